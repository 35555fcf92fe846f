"""A field that a user adds is stored, probed and drawn like the built-in ones."""

import json
from dataclasses import replace

import firedrake as fd
import h5py
import meshio
import numpy as np
import pytest
from helpers import small, solve
from test_storage import CASE, KINDS, row_of, whole_grid
from test_stored_steps import line_in, stressed_on
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLPUnstructuredGridReader

from pff_firedrake import CaseError, Result
from pff_firedrake.measuring.probes import Probes
from pff_firedrake.measuring.snapshot import RunRecord, Snapshot, at_nodes, is_reserved
from pff_firedrake.meshes import partition
from pff_firedrake.meshes.arrays import CellValues
from pff_firedrake.parallel import ALONE, Ranks
from pff_firedrake.plotting import figures, image_files
from pff_firedrake.result import Solved
from pff_firedrake.storage import checkpoint
from pff_firedrake.storage.folder import Folder

ADDED = ["θ", "energy_used", "jumpy", "w", "s", "full"]


def extended(snapshot, factor):
    """With each kind of node and of value."""
    grid, corners = snapshot.grid, snapshot.grid.corner_points
    nodes, square = at_nodes(corners, grid.shape), np.arange(grid.dimension**2).reshape(grid.dimension, -1)
    added = {
        "θ": CellValues(300 + factor * corners[..., 0], True),
        "energy_used": CellValues(np.full((len(corners), 1), factor), False),
        "jumpy": CellValues(factor * (corners[..., 0] - 0.5), False),
        "w": CellValues(-factor * nodes, True),
        "s": CellValues(factor * corners[..., :1, None] * square, True),
        "full": CellValues(np.full((*nodes.shape[:2], 3, 3), factor * np.arange(9.0).reshape(3, 3)), False),
    }
    return Snapshot(grid, snapshot.fields | added)


def state_on(grid, steps):
    rows = [row_of(step + 1) | {"length": 1} for step in range(steps)]
    return RunRecord(rows, extended(stressed_on(grid, steps), steps), grid.centres.T[:2], False, [])


def store(path, grid, steps, overwrite=False, make=state_on):
    folder = Folder(path, CASE, grid.ranks)
    stored = folder.open(not overwrite, overwrite)
    for step in range(len(stored.rows) if stored else 0, steps):
        folder.save(make(grid, step + 1), True)
    folder.close()
    return path


def assert_stored(snapshot, steps):
    wanted = state_on(snapshot.grid, steps).snapshot
    assert list(snapshot.continuous.items()) == list(wanted.continuous.items())
    for name, values in wanted.cell_data().items():
        np.testing.assert_array_equal(snapshot.fields[name].values, values, strict=True)


def assert_sampled(result, dimension, factor):
    line = line_in(result, dimension)
    exact = {"θ": 300 + factor * line.x, "energy_used": factor, "w_y": -factor * line.y, "w": line.u}
    exact |= {"s_xy": factor * line.x, "s_yx": dimension * factor * line.x, "full_zy": 7 * factor}
    for name, values in exact.items():
        assert line[name].to_numpy() == pytest.approx(values), name
    assert ("s_zz" in line) == (dimension == 3)


@pytest.mark.parametrize("kind", KINDS)
def test_they_are_stored_and_read_back_for_every_step(tmp_path, kind):
    grid = whole_grid(kind)
    assert_stored(checkpoint.read(store(tmp_path, grid, 2))[0].snapshot, 2)
    mesh = meshio.read(tmp_path / "fields/level-0-step-0002.vtu")
    assert list(mesh.point_data) == ["u", "phi", "contact", "θ", "w", "s"]
    assert mesh.point_data["w"] == pytest.approx(-2 * mesh.points)
    assert mesh.point_data["s"][:, 3] == pytest.approx(2 * grid.dimension * mesh.points[:, 0])
    assert mesh.cell_data["jumpy"][0] == pytest.approx(2 * grid.centres[:, 0] - 1)
    for step in (1, 2):
        result = Result.load(tmp_path, step=step)
        assert_sampled(result, grid.dimension, step)
        assert list(result.fields)[-len(ADDED) :] == ADDED
        assert result.fields["s"].ufl_shape == (grid.dimension,) * 2
        assert result.fields["w"].dat.data_ro == pytest.approx(-result.fields["u"].dat.data_ro)
        assert result.fields["θ"].dat.data_ro == pytest.approx(300 + 10 * result.fields["phi"].dat.data_ro)
    moment = grid.volumes @ (2 * grid.centres[:, 0] - 1)
    assert fd.assemble(result.fields["jumpy"] * fd.dx) == pytest.approx(moment, abs=1e-12)


def test_a_solved_step_has_their_probe_columns_last_and_prefers_the_solvers_functions():
    case = small({"load.steps": 1, "probe": [{"name": "a", "at": [1, 2]}, {"name": "b", "at": [3, 2]}]})
    result = solve(case)
    snapshot = extended(result._record.snapshot, 2)
    columns = Probes(case, snapshot.grid).columns(snapshot)
    built_in = [name for name in result.table if name.startswith("probe_a_")]
    added = ["θ", "energy_used", "jumpy", "w", "w_x", "w_y", "s_xx", "s_xy", "s_yx", "s_yy", "full_xx"]
    assert list(columns)[: len(built_in) + len(added)] == built_in + [f"probe_a_{name}" for name in added]
    assert [columns[f"probe_b_{name}"] for name in added[:6]] == pytest.approx([306, 2, 5, np.sqrt(52), -6, -4])
    domain, functions = result._solved
    own = fd.Function(domain.vertex_space)
    fields = Result(replace(result._record, snapshot=snapshot), case, Solved(domain, functions | {"θ": own})).fields
    assert fields["θ"] is own and fields["u"] is functions["u"]


@pytest.mark.parametrize("kind", ["triangle", "tetrahedron"])
def test_their_colour_scale_is_centred_only_if_they_straddle_zero(kind):
    grid = whole_grid(kind)
    result, width = Result(state_on(grid, 2), None), grid.box[1, 0]
    scales = {"θ": (300, 300 + 2 * width), "w_x": (-2 * width, 0), "jumpy": (1 - 2 * width, 2 * width - 1)}
    for name, scale in (scales | {"energy_used": (1.9, 2.1), "s_xy": (0, 2 * width)}).items():
        bar = result.plot(name).axes[0].collections[-1].colorbar
        assert (bar.vmin, bar.vmax, bar.extend) == (*map(pytest.approx, scale), "neither"), name
    assert np.asarray(result.plot("stress").axes[0].collections[-1].get_array()) == pytest.approx(2 * np.sqrt(3))
    with pytest.raises(CaseError, match="Did you mean 'jumpy'"):
        result.plot("jumpi")


def test_each_gets_a_plot_which_overwriting_removes(tmp_path):
    def plain(grid, steps):
        return replace(state_on(grid, steps), snapshot=stressed_on(grid, steps))

    grid = whole_grid("triangle", 1)
    image_files.draw_run(store(tmp_path, grid, 1), state_on(grid, 1), CASE)
    assert {path.stem for path in tmp_path.glob("plots/*")} == {"fields", "mesh", *ADDED}
    (tmp_path / "plots/w_x.png").write_text("mine")
    store(tmp_path, grid, 1, overwrite=True, make=plain)
    assert [path.name for path in tmp_path.glob("plots/*")] == ["w_x.png"]


def test_names_that_are_taken(tmp_path):
    state = state_on(whole_grid("quadrilateral"), 1)
    with h5py.File(store(tmp_path, state.snapshot.grid, 1) / "checkpoint/part-1-0.h5") as part:
        stored = {name for name in part if name.isidentifier()} - set(ADDED)
    plots = set(figures.NAMES) - {"opening"}
    assert all(map(is_reserved, [*plots, *stored, "strained_phi", "distance", "z", "vertex", "array_0"]))
    assert not any(map(is_reserved, [*ADDED, "T", "P", "u_old", "stress_history"]))
    clash = Snapshot(state.snapshot.grid, state.snapshot.fields | {"w_x": state.snapshot.fields["θ"]})
    with pytest.raises(CaseError, match="'w' and 'w_x' both give 'w_x'"):
        Result(replace(state, snapshot=clash), None).sample([0, 0], [1, 1])


@pytest.mark.parametrize("name", ["../mine", "*", "points", "absent"])
def test_a_header_names_only_fields(tmp_path, name):
    grid = whole_grid("triangle", 1)
    path = store(tmp_path, grid, 1) / "checkpoint/header.json"
    header = json.loads(path.read_text())
    del header["crc32"]
    header["fields"][name] = {"continuous": False}
    path.write_text(json.dumps(header | {"crc32": checkpoint._checksum(header)}))
    with pytest.raises(CaseError, match="damaged"):
        Result.load(tmp_path)
    (tmp_path / "plots").mkdir()
    for mine in ("mine.png", "plots/mine.png"):
        (tmp_path / mine).touch()
    store(tmp_path, grid, 1, overwrite=True)
    assert len(list(tmp_path.rglob("mine.png"))) == 2


@pytest.mark.parametrize(("name", "shape"), [("θ", (5,)), ("w", (3, 4)), ("s", (3, 2, 3)), ("u", (3, 2))])
def test_a_stored_field_fits_its_cells(tmp_path, name, shape):
    with h5py.File(store(tmp_path, whole_grid("triangle", 1), 1) / "checkpoint/part-1-0.h5", "r+") as part:
        part[name] = np.zeros((len(part.pop(name)), *shape))
    with pytest.raises(CaseError, match=r"part-1-0\.h5 is damaged"):
        Result.load(tmp_path)


@pytest.mark.slow
@pytest.mark.parallel(2)
def test_they_resume_on_other_ranks(tmp_path):
    world = Ranks.world()
    base = world.on_first(lambda: tmp_path)
    for kind in KINDS:
        whole, out = whole_grid(kind), base / kind
        for steps, ranks in enumerate([world, ALONE, world], 1):
            if world.rank < ranks.size:
                store(out, partition.spread(whole, ranks, {})[0], steps)
            world.comm.Barrier()
            for readers in (world, ALONE):
                state = checkpoint.read(out, readers)[0]
                assert_stored(state.snapshot, steps)
                assert_sampled(Result(state, None), whole.dimension, steps)
            world.comm.Barrier()
        first = Result.load(out, step=1)
        assert_sampled(first, whole.dimension, 1)
        assert fd.assemble(first.fields["full"][2, 1] * fd.dx) == pytest.approx(7 * whole.volumes.sum())
        reader = vtkXMLPUnstructuredGridReader()
        reader.SetFileName(str(out / "fields/level-0-step-0003.pvtu"))
        reader.Update()
        mesh = reader.GetOutput()
        points = vtk_to_numpy(mesh.GetPoints().GetData())
        assert vtk_to_numpy(mesh.GetPointData().GetArray("w")) == pytest.approx(-3 * points)
        assert vtk_to_numpy(mesh.GetPointData().GetArray("θ")) == pytest.approx(300 + 3 * points[:, 0])
        assert vtk_to_numpy(mesh.GetCellData().GetArray("full"))[:, 7] == pytest.approx(21)
