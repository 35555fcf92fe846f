import shutil

import firedrake as fd
import numpy as np
import pytest
from helpers import small, solve

from pff_firedrake import CaseError, Result
from pff_firedrake.case import Expression
from pff_firedrake.checks import prepare
from pff_firedrake.meshes.bridge.domain import Domain
from pff_firedrake.problem.coefficients import Coefficients


@pytest.fixture(scope="module")
def domain():
    return Domain(prepare(small({"mesh.size": 1})))


def term(domain, text, time):
    coefficients = Coefficients(domain)
    value = coefficients.scalar(Expression.parse(text), "load.pressure")
    coefficients.set_time(time)
    return value


def test_compiled_floor_forgives_rounding_and_is_whole(domain):
    space = fd.FunctionSpace(domain.mesh, "CG", 1)
    x = np.rint(fd.Function(space).interpolate(fd.SpatialCoordinate(domain.mesh)[0]).dat.data_ro)
    floors = fd.Function(space).interpolate(term(domain, "floor(x * 0.3 / 0.1)", 0.0))
    assert floors.dat.data_ro.tolist() == (3 * x).tolist()


def test_a_gradient_with_parts_in_time(domain):
    """On [−4, 4]² at t = 5, the slope in x is 2 for the first term, and 3 on a quarter of the area for the second."""
    pressure = term(domain, "(t % 3) * (x % 2) + (interp(x, [0, 2], [0, 6]) if t < 6 else x * log(t - 6))", 5.0)
    assert fd.assemble(fd.grad(pressure)[0] * fd.dx(degree=1)) == pytest.approx(2 * 64 + 3 * 16)


def test_a_run_from_a_table_is_self_contained(tmp_path):
    path = tmp_path / "pump.csv"

    def case(last):
        path.write_text("t;p\n" + "".join(f"{i / 5000};{min(i, last) / 5000}\n" for i in range(10_001)))
        quick = {"solver.coupling": "staggered", "output.plots": False, "output.fields": False}
        return small({"load.pressure": {"file": path, "scale": 1e-3}} | quick)

    first = case(7500)
    table = solve(first, tmp_path / "run").table
    assert table.tcv[1] == pytest.approx(1.5 * table.tcv[0], rel=1e-3)
    with pytest.raises(CaseError, match=r"load\.pressure: it was a table of 10,001 rows .{,250} cannot be resumed"):
        solve(case(7501), tmp_path / "run", resume=True)
    path.unlink()
    assert Result.load(shutil.move(tmp_path / "run", tmp_path / "moved")).case == first
