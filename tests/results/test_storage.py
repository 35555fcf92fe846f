"""Checkpoints, tables and ParaView files, from states whose fields are known functions of the position."""

import json
import os
import shutil
import sys
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import h5py
import meshio
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, execute, small, solve
from specimens import block
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLPUnstructuredGridReader

from pff_firedrake import CaseError, Result, SolveError
from pff_firedrake.case.case import storable
from pff_firedrake.case.schema import Mesh
from pff_firedrake.measuring.snapshot import RunRecord, Snapshot
from pff_firedrake.meshes import partition, shapes
from pff_firedrake.meshes.making.box import box_grid
from pff_firedrake.meshes.refining import quadtree
from pff_firedrake.parallel import ALONE, Ranks
from pff_firedrake.storage import checkpoint, paraview
from pff_firedrake.storage.folder import Folder
from pff_firedrake.storage.resuming import require_same

KINDS = ["triangle", "quadrilateral", "tetrahedron"]
CASE = small({"load.steps": 1000})


def whole_grid(kind, size=0.125):
    if kind == "tetrahedron":
        grid = box_grid(Mesh(box=[[0, 0, 0], [1, 1, 1]], size=2 * size))
    else:
        grid = box_grid(Mesh(box=[[0, 0], [2, 1]], size=size, cells=kind, slits=[[[0, 0.5], [1, 0.5]]] * (size < 0.5)))
    if kind == "quadrilateral":
        return quadtree.split(grid, grid.centres.sum(axis=1) < 1.3)[0]
    return replace(grid, cell_groups={"a/b é": grid.centres[:, 0] < 0.5}, group_faults={(1, "7"): "is empty."})


def snapshot_on(grid, time):
    nodes = shapes.between(grid.corner_points, np.tile(grid.shape.nodes, (len(grid.cells), 1)))
    x, y = np.moveaxis(grid.corner_points[..., :2], 2, 0)
    arrays = {"phi": time * x, "u": time * nodes, "p": time * nodes.sum(axis=2), "indicator": grid.centres[:, :1]}
    return Snapshot.of(grid, arrays | {"contact": (y > 0.5).astype(np.int8)})


def with_values(snapshot, **arrays):
    """With other values for some built-in fields."""
    return Snapshot.of(snapshot.grid, snapshot.cell_data() | arrays)


def row_of(step, level=0):
    quantities = dict.fromkeys(["pressure", "tcv", "bulk_energy", "crack_energy"], 0.1 * step + 0.5**level)
    return {"level": level, "step": step, "time": float(step)} | quantities


def state_on(grid, steps):
    return RunRecord([row_of(k + 1) for k in range(steps)], snapshot_on(grid, steps), grid.centres.T[:2], False, [])


def store(path, grid, steps, case=CASE, resume=True, overwrite=False):
    """Go on up to a number of steps."""
    folder = Folder(path, case, grid.ranks)
    try:
        stored = folder.open(resume and not overwrite, overwrite)
        for step in range(len(stored.rows) if stored else 0, steps):
            folder.save(state_on(grid, step + 1), True)
    finally:
        folder.close()


def assert_is(state, whole, steps):
    grid = state.snapshot.grid
    wanted = state_on(grid, steps)
    assert state.rows == wanted.rows
    assert np.array_equal(state.indicators, wanted.indicators)
    assert state.snapshot.continuous == wanted.snapshot.continuous
    for name, values in wanted.snapshot.cell_data().items():
        np.testing.assert_array_equal(state.snapshot.fields[name].values, values, strict=True)
    joined = partition.gathered(grid, {})[0]
    here, there = np.lexsort(joined.centres.T), np.lexsort(whole.centres.T)
    assert np.array_equal(joined.cells[here], whole.cells[there])
    assert np.array_equal(joined.points, whole.points)
    assert len(joined.hanging) == len(whole.hanging)
    assert grid.group_faults == whole.group_faults
    for kind in ("groups", "cell_groups"):
        assert list(getattr(joined, kind)) == list(getattr(whole, kind))
        for name, group in getattr(whole, kind).items():
            np.testing.assert_array_equal(getattr(joined, kind)[name][here], group[there], strict=True)


def listed(path, level=0):
    return [entry.get("file") for entry in ElementTree.parse(path / f"fields/level-{level}.pvd").iter("DataSet")]


def names(path):
    return sorted(file.name for file in path.iterdir())


@pytest.mark.parametrize("kind", KINDS)
def test_a_moved_folder_gives_the_state_back(tmp_path, kind):
    grid = whole_grid(kind)
    store(tmp_path / "here", grid, 3)
    out = (tmp_path / "here").rename(tmp_path / "there")
    state, keys, _ = checkpoint.read(out)
    assert_is(state, grid, 3)
    assert keys == storable(CASE)
    assert checkpoint.rows(out) == state.rows
    assert names(out / "checkpoint") == ["header.json", "history.jsonl", "part-3-0.h5"]
    with h5py.File(out / "checkpoint/part-3-0.h5") as part:
        assert np.array_equal(part["phi"], 3 * part["points"][..., 0])
    mesh = meshio.read(out / "fields" / listed(out)[-1])
    assert mesh.point_data["u"] == pytest.approx(3 * mesh.points)
    assert mesh.cell_data["p"][0] == pytest.approx(3 * grid.centres.sum(axis=1))


@pytest.mark.slow
@pytest.mark.parallel(3)
def test_any_ranks_go_on_from_any_others(tmp_path):
    world = Ranks.world()
    pair = Ranks(world.comm.Split(world.rank // 2))
    base = world.on_first(lambda: tmp_path)
    for kind, size in [*((kind, 0.125) for kind in KINDS), ("triangle", 2)]:  # the last leaves a rank empty
        whole, out = whole_grid(kind, size), base / f"{kind}-{size}"
        for steps, ranks in enumerate([world, pair, ALONE, world], 1):
            if world.rank < ranks.size and ranks.rank == world.rank:
                store(out, partition.spread(whole, ranks, {})[0], steps)
            world.comm.Barrier()
            assert len(names(out / "checkpoint")) == 2 + world.on_first(lambda: ranks.size)  # noqa: B023
            for readers in (world, pair, ALONE):
                state = checkpoint.read(out, readers)[0]
                assert_is(state, whole, steps)
                assert len(state.snapshot.grid.cells) <= 1.1 * len(whole.cells) / readers.size + 1
            world.comm.Barrier()
        assert [Path(name).suffix for name in listed(out)] == [".pvtu", ".pvtu", ".vtu", ".pvtu"]
        for _, pieces in paraview.series(out, state.rows):
            assert sum(len(meshio.read(piece).cells[0]) for piece in pieces) == len(whole.cells)
        reader = vtkXMLPUnstructuredGridReader()
        reader.SetFileName(str(out / "fields" / listed(out)[-1]))
        reader.Update()
        mesh = reader.GetOutput()
        points, at_points = vtk_to_numpy(mesh.GetPoints().GetData()), mesh.GetPointData()
        assert mesh.GetNumberOfCells() == len(whole.cells)
        assert vtk_to_numpy(at_points.GetArray("u")) == pytest.approx(4 * points)
        assert vtk_to_numpy(at_points.GetArray("phi")) == pytest.approx(4 * points[:, 0])
        assert np.array_equal(vtk_to_numpy(at_points.GetArray("contact")), points[:, 1] > 0.5)
        assert vtk_to_numpy(mesh.GetCellData().GetArray("p")).sum() == pytest.approx(4 * whole.centres.sum())


@pytest.mark.slow
@pytest.mark.parallel(2)
def test_a_fault_on_one_rank_is_raised_on_all(tmp_path):
    world = Ranks.world()
    out, whole = world.on_first(lambda: tmp_path), whole_grid("triangle")
    grid, folder = partition.spread(whole, world, {})[0], Folder(out, CASE, world)
    folder.open(False, False)
    folder.save(state_on(grid, 1), True)
    with pytest.raises(CaseError, match="in use"):
        store(out, grid, 2)
    world.on_first((out / "checkpoint/part-2-1.h5").mkdir)
    with pytest.raises(SolveError, match=r"cannot write .*part-2-1"):
        folder.save(state_on(grid, 2), True)
    folder.close()
    assert_is(checkpoint.read(out, world)[0], whole, 1)
    world.on_first((out / "checkpoint/part-1-1.h5").unlink)
    with pytest.raises(CaseError, match=r"part-1-1\.h5 is missing"):
        checkpoint.read(out, world)


def test_the_folder_is_whole_whenever_a_file_is_synced_or_moved(tmp_path, monkeypatch):
    """A copy made at such a moment is what a kill would leave."""
    grid, out, copies = whole_grid("triangle", 1), tmp_path / "out", []
    store(out, grid, 1)

    def copying(action):
        def around(*arguments, **keywords):
            copies.append(shutil.copytree(out, tmp_path / str(len(copies))))
            action(*arguments, **keywords)
            copies.append(shutil.copytree(out, tmp_path / str(len(copies))))

        return around

    with monkeypatch.context() as patch:
        for name in ("fsync", "replace", "unlink"):
            patch.setattr(os, name, copying(getattr(os, name)))
        store(out, grid, 3)
    assert {len(checkpoint.rows(copy)) for copy in copies} == {1, 2, 3}
    for copy in copies:
        assert_is(checkpoint.read(copy)[0], grid, len(checkpoint.rows(copy)))
        store(copy, grid, 3)
        assert (copy / "results.csv").read_text() == (out / "results.csv").read_text()
        assert listed(copy) == listed(out)
        assert list(copy.glob("checkpoint/part-*")) == [copy / "checkpoint/part-3-0.h5"]


def test_torn_lines_and_files_of_an_unfinished_step_do_no_harm(tmp_path):
    grid = whole_grid("triangle", 1)
    store(tmp_path, grid, 2)
    for name in ("results.csv", "checkpoint/history.jsonl", "fields/level-0.pvd", "fields/level-0-step-0003.pvtu"):
        with (tmp_path / name).open("a") as file:
            file.write('{"row": 0,3,')
    assert_is(checkpoint.read(tmp_path)[0], grid, 2)
    store(tmp_path, grid, 3)
    assert_is(checkpoint.read(tmp_path)[0], grid, 3)
    assert list(pd.read_csv(tmp_path / "results.csv").step) == [1, 2, 3]
    assert listed(tmp_path) == names(tmp_path / "fields")[:-1] == [f"level-0-step-000{k}.vtu" for k in (1, 2, 3)]


def test_a_step_writes_only_what_is_new(tmp_path):
    def stamps():
        return {str(path.relative_to(tmp_path)): path.stat() for path in tmp_path.rglob("*") if path.is_file()}

    def save(row, changed):
        """The files that were made anew, and the bytes that were added to the others."""
        before = stamps()
        state.rows.append(row)
        folder.save(state, changed)
        after = stamps()
        new = {name for name in after if name not in before or after[name].st_ino != before[name].st_ino}
        return new, sum(after[name].st_size - before[name].st_size for name in set(after) - new)

    folder = Folder(tmp_path, small({"load.steps": None, "load.times": list(range(1, 5000))}), ALONE)
    state = replace(state_on(whole_grid("triangle", 1), 50), openings=[{"level": 0, "opening": 1.0}])
    folder.open(False, False)
    folder.save(state, True)
    new, added = save(row_of(51), True)
    assert new == {"checkpoint/header.json", "checkpoint/part-2-0.h5", "fields/level-0-step-0051.vtu"}
    assert 0 < added < 400
    assert save(row_of(52), False)[0] == {"checkpoint/header.json"}
    save(row_of(52, level=1), True)
    assert "extrapolation.csv" in save(row_of(52, level=2), True)[0]
    assert "extrapolation.csv" not in save(row_of(1, level=3), True)[0]
    (tmp_path / "results.csv").unlink()
    state.openings = [*state.openings, {"level": 1, "opening": 2.0}]
    assert save(row_of(2, level=3), False)[0] == {"checkpoint/header.json", "results.csv", "opening.csv"}
    folder.close()
    assert len(pd.read_csv(tmp_path / "results.csv")) == len(state.rows)
    assert checkpoint.read(tmp_path)[0].openings == state.openings


@pytest.mark.parametrize("name", ["header.json", "history.jsonl", "part-1-0.h5"])
@pytest.mark.parametrize("damage", ["cut", "changed"])
def test_a_damaged_file_is_named(tmp_path, name, damage):
    grid, path = whole_grid("triangle"), tmp_path / "checkpoint" / name
    store(tmp_path, grid, 1)
    raw = path.read_bytes()
    changed = raw.replace(np.float64(0.875).tobytes(), bytes(8)) if name.endswith("h5") else raw.replace(b": 1", b": 3")
    path.write_bytes(raw[: len(raw) // 2] if damage == "cut" else changed)
    with pytest.raises(CaseError, match=f"{name} is damaged"):
        checkpoint.read(tmp_path)
    store(tmp_path, grid, 2, overwrite=True)
    assert_is(checkpoint.read(tmp_path)[0], grid, 2)


def test_a_later_format_and_a_folder_without_a_run_are_refused(tmp_path):
    with pytest.raises(CaseError, match="output folder of a run"):
        checkpoint.read(tmp_path)
    (tmp_path / "checkpoint").mkdir()
    (tmp_path / "checkpoint/header.json").write_text(json.dumps({"format": 6}))
    with pytest.raises(CaseError, match=r"format 6.*Upgrade"):
        checkpoint.read(tmp_path)


def test_format_1_is_not_read_beside_a_later_one(tmp_path):
    grid = whole_grid("triangle", 1)
    store(tmp_path, grid, 1)
    shutil.copy(ROOT / "tests/format-1/checkpoint.npz", tmp_path)
    assert_is(checkpoint.read(tmp_path)[0], grid, 1)
    store(tmp_path, grid, 1)
    assert not (tmp_path / "checkpoint.npz").exists()


def test_a_key_that_a_checkpoint_lacks_had_its_default(tmp_path):
    case, state = small({"mesh.refine": [{"times": 1}]}), state_on(whole_grid("triangle", 1), 1)
    keys = storable(case)
    del keys["phase_field"]["compressible_crack"], keys["mesh"]["refine"][0]["times"], keys["region"], keys["output"]
    require_same(case, keys, True, state, tmp_path)
    for key, value in {"phase_field.compressible_crack": True, "mesh.refine.0.times": 2}.items():
        with pytest.raises(CaseError, match=f"^{key}: it was (False|1) and is now {value}"):
            require_same(case.replace({key: value}), keys, True, state, tmp_path)


def test_reading_needs_neither_firedrake_nor_mpi(tmp_path):
    store(tmp_path, whole_grid("tetrahedron"), 2)
    script = (
        "import sys; sys.modules.update(firedrake=None, petsc4py=None, mpi4py=None); from pff_firedrake import Result;"
        "print([len(Result.load(folder).table) for folder in sys.argv[1:]])"
    )
    done = execute([sys.executable, "-c", script, tmp_path, ROOT / "tests/format-1-gmsh"])
    assert done.stdout == "[2, 2]\n", done.stderr


@pytest.mark.parallel([1, 2])
def test_linear_tetrahedra_are_stored_compactly_and_exactly(tmp_path):
    """Most cells are intact, and have one stress at all of their corners."""
    crack = {"centre": [0, 0, 0], "normal": [1, 0, 0], "radius": 0.3, "half_width": 0.125}
    case = block({"mesh.size": 0.125, "crack": [crack], "phase_field": {"length": 0.25, "model": "AT1"}})
    out = Ranks.world().each(tmp_path)[0]
    result = solve(case.replace({"output.plots": False}), out)
    assert sum(path.stat().st_size for path in out.glob("checkpoint/*")) < 208 * result.table.cells[0]
    here, stored = (one.sample([0.01, 0.02, 0.03], [1.9, 1.7, 1.8]) for one in (result, Result.load(out)))
    assert here.phi.min() < 0.1
    pd.testing.assert_frame_equal(stored, here, rtol=1e-12)
