"""Loading, sampling and drawing any step, from states whose fields are known functions of the position."""

import shutil
import sys

import firedrake as fd
import meshio
import numpy as np
import pytest
from helpers import ROOT, execute
from test_storage import CASE, KINDS, row_of, snapshot_on, whole_grid, with_values
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLPUnstructuredGridReader

from pff_firedrake import CaseError, Result
from pff_firedrake.measuring.snapshot import RunRecord
from pff_firedrake.meshes import partition
from pff_firedrake.parallel import Ranks
from pff_firedrake.plotting import image_files
from pff_firedrake.storage import paraview
from pff_firedrake.storage.folder import Folder

# The level, the step, and the factor of its fields, which is 0 where it repeats a settled step.
STEPS = [(0, 1, 1), (0, 2, 2), (0, 3, 0), (1, 1, 3), (1, 2, 4), (1, 3, 5), (1, 4, 0)]


def stressed_on(grid, factor):
    """u = factor x. A shear of `factor` lies on a mean stress of u_x, and the energy density is u_y²."""
    snapshot = snapshot_on(grid, factor)
    x, y = np.moveaxis(snapshot.fields["u"].values[..., :2], 2, 0)
    shear = [factor + 0 * x, *[0 * x] * (2 * grid.dimension - 4)]
    phi = snapshot.fields["phi"].values / 10
    return with_values(snapshot, phi=phi, stress=np.dstack([x, x, x, *shear]), energy_density=y * y)


def stored(path, grid, case=CASE):
    folder, rows, openings = Folder(path, case, grid.ranks), [], []
    folder.open(False, False)
    for level, step, factor in STEPS:
        rows.append(row_of(step, level) | {"iterations": factor, "length": 0.5**level, "external_work": step})
        if (level, step) in ((0, 3), (1, 4)):
            openings = [*openings, {"level": level, "crack": 0, "position": 0, "x": 0, "y": 0, "z": 0, "opening": 1}]
        if factor:
            snapshot = stressed_on(grid, factor)
        folder.save(RunRecord(rows, snapshot, grid.centres.T[:2], not factor, openings), bool(factor))
    folder.close()
    return path


def line_in(result, dimension):
    return result.sample([0.1, 0.2, 0.3][:dimension], [0.9, 0.8, 0.3][:dimension], points=11)


def assert_exact(line, factor):
    x, y = np.linspace(0.1, 0.9, 11), np.linspace(0.2, 0.8, 11)
    exact = {"distance": np.linspace(0, 1, 11), "x": x, "y": y, "phi": factor * x / 10, "u_y": factor * y}
    exact |= {"stress_zz": factor * x, "stress_xy": factor, "energy_density": (factor * y) ** 2}
    exact |= {"von_mises": np.sqrt(3) * factor, "max_principal": factor * (x + 1)}
    for name, values in exact.items():
        assert line[name].to_numpy() == pytest.approx(values), name


@pytest.mark.parametrize("kind", KINDS)
def test_every_step_loads_with_its_own_fields_and_tables(tmp_path, kind):
    grid = whole_grid(kind)
    stored(tmp_path, grid)
    for count, ((level, step, _), factor) in enumerate(zip(STEPS, (1, 2, 2, 3, 4, 5, 5), strict=True), start=1):
        result = Result.load(tmp_path, step=step, level=level)
        line = line_in(result, grid.dimension)
        assert (len(result.table), len(result.opening)) == (count, (count >= 3) + (count == 7))
        assert line.u_x.to_numpy() == pytest.approx(factor * line.x)
        assert line.phi.to_numpy() == pytest.approx(factor * line.x / 10)
        assert line.von_mises.to_numpy() == pytest.approx(np.sqrt(3) * factor)
        assert line.stress_xx.to_numpy() == pytest.approx(factor * line.x, abs=factor * grid.sizes.max())
        if factor == 5:  # the checkpoint has it
            assert_exact(line, 5)
    assert [len(Result.load(tmp_path, **one).table) for one in ({"level": 0}, {"step": 2}, {})] == [3, 5, 7]


@pytest.mark.parametrize("kind", KINDS)
def test_the_stress_in_paraview_and_in_firedrake(tmp_path, kind):
    grid = whole_grid(kind)
    cells = meshio.read(stored(tmp_path, grid) / "fields/level-0-step-0002.vtu").cell_data
    x = 2 * grid.centres[:, :1]
    assert cells["stress"][0] == pytest.approx(x * [1, 1, 1, 0, 0, 0] + [0, 0, 0, 2, 0, 0])
    assert cells["max_principal"][0] == pytest.approx(x[:, 0] + 2)
    for step, factor in ((1, 3), (4, 5)):
        fields = Result.load(tmp_path, step=step).fields
        stress = fields["stress"].dat.data_ro
        shear = stress - stress[:, :1, :1] * np.eye(3)
        assert shear == pytest.approx(
            np.broadcast_to(factor * np.array([[0, 1, 0], [1, 0, 0], [0, 0, 0]]), shear.shape)
        )
        assert fields["max_principal"].dat.data_ro == pytest.approx(stress[:, 2, 2] + factor)


def test_a_line_may_leave_the_mesh_and_must_be_a_line(tmp_path):
    result = Result.load(stored(tmp_path, whole_grid("quadrilateral")))
    assert result.sample([-1, 1], [3, 1], 5).u_x.tolist() == pytest.approx([np.nan, 0, 5, 10, np.nan], nan_ok=True)
    assert result.sample([7, 7], [8, 8]).von_mises.isna().sum() == 101
    for arguments, text in [
        (([0, 0, 0], [1, 1]), r"start is \[0, 0, 0\].*Write \[x, y\]"),
        (([0, 0], "top"), "end is 'top'"),
        (([0, 0], [1, np.nan]), "end is"),
        (([0, 0], [1, 1], 1), "points is 1"),
        (([0, 0], [1, 1], 2.5), "whole number"),
    ]:
        with pytest.raises(CaseError, match=text):
            result.sample(*arguments)


def test_a_step_that_cannot_be_had_is_explained(tmp_path):
    grid = whole_grid("triangle", 1)
    out, bare = stored(tmp_path / "out", grid), stored(tmp_path / "bare", grid, CASE.replace({"output.fields": False}))
    (out / "fields/level-0-step-0002.vtu").unlink()
    (out / "fields/level-1-step-0001.vtu").write_text("<VTKFile")
    for folder, step, level, text in [
        (out, 4, 0, "level 0 of .* has no step 4. Give a whole number from 1 to 3"),
        (out, 0, None, "has no step 0"),
        (out, 1.5, None, "has no step 1.5"),
        (out, np.nan, None, "has no step nan"),
        (out, np.float64(9), None, r"has no step 9\."),
        (out, "1", None, "has no step '1'"),
        (out, None, 2, "has no level 2. Give a whole number from 0 to 1"),
        (out, 3, 0, "step 3 of level 0 has no file"),
        (out, 1, 1, r"step-0001\.vtu is damaged"),
        (bare, 2, 1, "output.fields = false"),
    ]:
        with pytest.raises(CaseError, match=text):
            Result.load(folder, step=step, level=level)
    assert_exact(line_in(Result.load(bare, step=3), 2), 5)
    row = Result.load(bare).table.iloc[-1]
    assert len(Result.load(bare, step=row.step, level=row.level).sample([0, 0], [1, 1], row.step)) == row.step


def test_a_folder_of_release_1_0_has_all_but_the_stress(tmp_path):
    out = shutil.copytree(ROOT / "tests/format-1", tmp_path / "out")
    last = Result.load(out)
    paraview.write_step(out, {"level": 0, "step": 1}, last._record.snapshot)
    for result in (last, Result.load(out, step=1)):
        line = result.sample([0, 0], [0, 2], 3)
        assert list(line) == ["distance", "x", "y", "phi", "u", "u_x", "u_y", "p", "indicator", "contact"]
        assert line.u_y.to_numpy() == pytest.approx(last.sample([0, 0], [0, 2], 3).u_y)
        with pytest.raises(CaseError, match="stored no stress"):
            result.fields["stress"]
        with pytest.raises(CaseError, match="stored no external_work"):
            result.plot("energy")
    assert [path.stem for path in image_files.redraw(out, None, None, None)] == ["fields", "mesh", "opening", "curve"]


def test_pff_plot_and_sampling_need_no_firedrake(tmp_path):
    for name in ("a", "_b $"):
        stored(tmp_path / name, whole_grid("triangle", 1))
    script = """
import sys
sys.modules.update(firedrake=None, petsc4py=None, mpi4py=None)
import matplotlib
from pff_firedrake import Result
from pff_firedrake.cli import app
matplotlib.rcParams["svg.fonttype"] = "none"
print(Result.load("a", step=1).sample([0, 0], [2, 0]).u_x.max())
for arguments in (["a", "--step", "1"], ["a", "_b $", "--level", "0"], ["a", "_b $", "-o", "new/both.svg"]):
    app(["plot", *arguments], standalone_mode=False)
app(["plot", "a", "-o", "a/results.csv"])
"""
    done = execute([sys.executable, "-c", script], cwd=tmp_path)
    drawn = [f"a/plots/level-1-step-0001/{name}.png" for name in ("fields", "mesh", "opening", "curve", "energy")]
    drawn += [*(f"comparison/{name}.png" for name in ("opening", "curve", "energy")), "new/both.svg"]
    assert done.stdout.splitlines() == ["6.0", *(f"Drew {name}" for name in drawn)], done.stderr
    assert all((tmp_path / name).stat().st_size for name in drawn)
    assert "_b $</text>" in (tmp_path / "new/both.svg").read_text(encoding="utf-8")
    assert (done.returncode, done.stderr) == (
        2,
        "error: cannot make the folder a/results.csv: File exists. Choose another with -o.\n",
    )


@pytest.mark.slow
@pytest.mark.parallel(2)
def test_ranks_sample_together_and_their_pieces_are_joined(tmp_path):
    world = Ranks.world()
    base = world.on_first(lambda: tmp_path)
    for kind in KINDS:
        whole = whole_grid(kind)
        grid = partition.spread(whole, world, {})[0]
        state = RunRecord([row_of(1)], stressed_on(grid, 2), None, False, [])
        assert_exact(line_in(Result(state, None), grid.dimension), 2)
        result = Result.load(stored(base / kind, grid), step=2, level=0)
        assert len(result._record.snapshot.grid.points) == len(whole.points)
        assert line_in(result, grid.dimension).u_y.to_numpy() == pytest.approx(np.linspace(0.4, 1.6, 11))
        assert fd.assemble(result.fields["stress"][0, 1] * fd.dx) == pytest.approx(2 * whole.volumes.sum())
        reader = vtkXMLPUnstructuredGridReader()
        reader.SetFileName(str(base / kind / "fields/level-0-step-0002.pvtu"))
        reader.Update()
        stress = vtk_to_numpy(reader.GetOutput().GetCellData().GetArray("stress"))
        assert stress.sum(axis=0) == pytest.approx([*[2 * whole.centres[:, 0].sum()] * 3, 2 * len(whole.cells), 0, 0])
