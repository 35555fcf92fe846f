import firedrake as fd
import pytest
from helpers import CELLS, small, solve

from pff_firedrake import Case, CaseError, Mixed, ellipticity_constant, inf_sup_constant, register_formulation


@register_formulation("q1-p0")
class Unstable(Mixed):
    def spaces(self, mesh):
        return fd.VectorFunctionSpace(mesh, "CG", 1), fd.FunctionSpace(mesh, "DG", 0)


def constants(changes):
    case = small({"crack": [], "formulation": "mixed"} | changes)
    return [inf_sup_constant(case.replace({"mesh.size": size})) for size in (1, 0.5, 0.25)]


@pytest.mark.parametrize("cells", CELLS)
def test_our_pair_is_stable(cells):
    coarse, _, fine = constants({"mesh.cells": cells, "mesh.refine": [{"box": [[0, 0], [1, 1]]}]})
    assert 0.35 < fine < 0.5  # the square's own constant is close to √(1/2 − 1/π) = 0.43
    assert fine == pytest.approx(coarse, rel=0.1)


def test_an_unstable_pair_decays_like_h():
    held = [{"on": side, "displacement": [0, 0]} for side in ("left", "bottom", "right")]
    _, middle, fine = constants({"formulation": "q1-p0", "mesh.cells": "quadrilateral", "boundary": held})
    assert middle / fine == pytest.approx(2, abs=0.15)


def test_the_primal_formulation_has_no_inf_sup_constant():
    with pytest.raises(CaseError, match="no pressure"):
        inf_sup_constant(small())


@pytest.mark.parametrize("pressure", [0, 1, 30])
def test_ellipticity_under_uniform_compression(pressure):
    """The constant is the lowest mode: 1 + 2 p div u/(G_c/ε + σ:e), and negative under a high pressure."""
    case = Case(
        formulation="primal",
        mesh={"box": [[0, 0], [1, 1]]},
        material={"E": 2, "nu": 0, "Gc": 1},
        phase_field={"length": 0.5},
        boundary=[{"displacement": ["-0.1 * x", 0]}],
        load={"pressure": pressure},
        solver={"coupling": "lagged"},
    )
    assert ellipticity_constant(solve(case)) == pytest.approx(1 - 0.2 * pressure / 2.02, abs=1e-5)
