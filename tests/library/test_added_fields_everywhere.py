"""The temperature of the quenched slab's demo goes wherever a built-in field goes, with no code but its term."""

import ast
import runpy
import shutil

import firedrake as fd
import matplotlib.pyplot as plt
import meshio
import numpy as np
import pytest
from helpers import ROOT, imbalance, pff, solve, written
from scipy.special import erfc

from pff_firedrake import Case, Result, steps

pytestmark = pytest.mark.slow
STEPS, BREAK, PROBE = 16, 12, (11, 2)


@pytest.fixture(scope="module")
def term(tmp_path_factory):
    """A file with the demo's imports and functions, and nothing that solves."""
    demo = ast.parse((ROOT / "demos/14_quenched_slab.py").read_text(encoding="utf-8"))
    demo.body = [node for node in demo.body if isinstance(node, ast.Import | ast.ImportFrom | ast.FunctionDef)]
    path = tmp_path_factory.mktemp("term") / "quench.py"
    path.write_text(ast.unparse(demo), encoding="utf-8")
    runpy.run_path(str(path))
    return path


def slab(count=STEPS):
    """One notch picks the crack, so that rounding does not. The rest is tough, so one rank gains the cells."""
    return Case(
        formulation="primal",
        geometry="plane-stress",
        mesh={"box": [[0, 0], [16, 16]], "size": 1},
        material={"E": 1, "nu": 0.3, "Gc": 8 / 3},
        region=[{"where": "x > 6", "Gc": 100}],
        crack=[{"points": [[3, 0], [3, 2]]}],
        phase_field={"length": 1, "model": "AT1"},
        term=[{"name": "quench", "parameters": {"expansion": 2.5}}],
        boundary=[{"on": side, "displacement": {"normal": 0}} for side in ("left", "right", "top")],
        probe=[{"name": "gauge", "at": PROBE}],
        load={"times": [n / 2 for n in range(1, count + 1)]},
        adapt={"min_size": 0.5},
        solver={"tolerance": 1e-6},
        output={"plots": False},
    )


def exact(y, time):
    return -erfc(y / (2 * np.sqrt(time)))


def run_command(term, case, folder, *options, ranks):
    done = pff("run", written(case, folder.parent), "-o", folder, "--import", term, *options, ranks=ranks)
    assert done.returncode == 0, done.stderr
    return Result.load(folder)


def pieces(folder, step):
    return [meshio.read(path) for path in sorted(folder.glob(f"fields/level-0-step-{step:04}*.vtu"))]


@pytest.fixture(scope="module")
def unbroken(term, tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken") / "out"
    solve(slab().replace({"output.plots": True}), folder)
    return folder


@pytest.fixture(scope="module")
def halfway(term, tmp_path_factory):
    """The first steps, on two ranks."""
    folder = tmp_path_factory.mktemp("halfway") / "out"
    run_command(term, slab(BREAK), folder, ranks=2)
    return folder


def test_refining_keeps_its_integral(term):
    """After the first step no heat flows, and a rising expansion drives the crack."""
    frozen = {"diffusivity": "8 if t < 0.75 else 0", "expansion": "0.5 + 0.8 * t"}
    cells, heat = [], []
    for step in steps(slab(4).replace({"term.0.parameters": frozen}), progress=False):
        cells.append(step.row["cells"])
        heat.append(fd.assemble(step.fields["temperature"] * step.dx))
    assert cells[-1] > cells[0]
    assert heat[0] == pytest.approx(-16 * np.sqrt(8 * 0.5), rel=0.02)  # one step of backward Euler: −exp(−y/√(k dt))
    assert heat == pytest.approx([heat[0]] * 4, rel=1e-10)


def test_its_closed_form_holds_in_the_checkpoint_of_the_refined_mesh(unbroken):
    result = Result.load(unbroken)
    assert result.table.cells.iloc[-1] > result.table.cells[BREAK - 1] > result.table.cells[0]
    T = result.fields["temperature"]
    y = T.function_space().mesh().coordinates.dat.data_ro[:, 1]
    assert T.dat.data_ro == pytest.approx(exact(y, STEPS / 2), abs=0.015)


def test_it_is_probed(unbroken):
    result = Result.load(unbroken)
    late = result.table[STEPS // 2 :]
    assert late.probe_gauge_temperature.tolist() == pytest.approx(exact(PROBE[1], late.time).tolist(), abs=0.02)
    assert late.probe_gauge_temperature.iloc[-1] == pytest.approx(result.sample(PROBE, [16, 16]).temperature[0])


def test_it_is_written_for_paraview(unbroken):
    (mesh,) = pieces(unbroken, STEPS)
    assert mesh.point_data["temperature"].ravel() == pytest.approx(exact(mesh.points[:, 1], STEPS / 2), abs=0.015)


def test_it_is_plotted_also_without_the_import(unbroken, tmp_path):
    done = pff("plot", unbroken, "-o", tmp_path)
    assert done.returncode == 0, done.stderr
    first, again = (plt.imread(folder / "temperature.png") for folder in (unbroken / "plots", tmp_path))
    assert first.std() > 0
    assert np.array_equal(first, again)


def test_its_strain_does_the_work_that_the_energies_gain(unbroken):
    result = Result.load(unbroken)
    assert imbalance(result.table) < 0.03
    assert result.plot("energy").axes[0].get_xlabel() == "external work"


def test_it_moves_with_its_cells_between_two_ranks(unbroken, halfway):
    before, after = pieces(halfway, 1), pieces(halfway, BREAK)
    old, new = ([set(map(tuple, piece.points)) for piece in both] for both in (before, after))
    assert (old[0] - old[1]) - new[0] or (old[1] - old[0]) - new[1], "no vertex has changed its rank"
    shares = [len(piece.cells[0]) for piece in after]
    assert max(shares) <= 1.1 * np.mean(shares) + 1
    (whole,) = pieces(unbroken, BREAK)
    expected = dict(zip(map(tuple, whole.points), whole.point_data["temperature"].ravel(), strict=True))
    for piece in after:
        values = [expected[tuple(point)] for point in piece.points]
        assert piece.point_data["temperature"].ravel() == pytest.approx(values, abs=1e-6)


def test_it_resumes_on_another_number_of_ranks(term, unbroken, halfway, tmp_path):
    folder = shutil.copytree(halfway, tmp_path / "out")
    refused = pff("run", written(slab(), tmp_path), "-o", folder, "--resume")
    assert refused.returncode == 2
    assert "quench" in refused.stderr
    resumed, expected = run_command(term, slab(), folder, "--resume", ranks=1).table, Result.load(unbroken).table
    assert resumed.seconds[:BREAK].tolist() == Result.load(halfway).table.seconds.tolist()  # so not solved again
    assert resumed.columns.tolist() == expected.columns.tolist()
    scale = expected.drop(columns=["seconds", "iterations"]).abs().max().clip(lower=1)
    differences = (resumed - expected)[scale.index].abs().max(skipna=False) / scale
    assert differences.max(skipna=False) < slab().solver.tolerance
