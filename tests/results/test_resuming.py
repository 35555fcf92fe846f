"""Nothing that has been computed is lost."""

import json
import resource
import shutil
import signal
import subprocess
import time

import firedrake as fd
import h5py
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, command, growing, pff, small, solve, written

from pff_firedrake import Case, CaseError, Result, SolveError
from pff_firedrake.parallel import ALONE
from pff_firedrake.storage import checkpoint

QUIET = {"output.plots": False}


def assert_same(table, other, rtol=1e-6):
    columns = ["level", "step", "time", "cells", "dofs", "pressure", "tcv", "bulk_energy", "crack_energy", "eta"]
    pd.testing.assert_frame_equal(table[columns], other[columns], rtol=rtol, atol=0)


def interrupted(path, out, number, delay=0.0):
    """Send a signal to a run, `delay` seconds after its first step has been stored."""
    process = subprocess.Popen(command("run", path, "-o", out), stderr=subprocess.PIPE, text=True)
    while not (out / "results.csv").exists() and process.poll() is None:
        time.sleep(0.01)
    time.sleep(delay)
    process.send_signal(number)
    return process.communicate()[1], process.returncode


@pytest.mark.parametrize(
    ("number", "delay", "ranks"),
    [
        pytest.param(signal.SIGKILL, 0.1, 2, marks=pytest.mark.slow),
        (signal.SIGINT, 0, 1),
        pytest.param(signal.SIGTERM, 0.2, 1, marks=pytest.mark.slow),
        *(pytest.param(signal.SIGKILL, 0.07 * k, 1, marks=pytest.mark.slow) for k in range(6)),
    ],
)
def test_a_stopped_run_resumes_to_the_same_table(tmp_path, number, delay, ranks):
    case, out = growing(QUIET | {"load.steps": 5}), tmp_path / "out"
    unbroken, path = solve(case).table, written(case, tmp_path)
    message, status = interrupted(path, out, number, delay)
    if number != signal.SIGKILL:
        assert status == 128 + number
        assert "--resume" in message
        assert "Traceback" not in message
    assert len(Result.load(out).table) < 5
    done = pff("run", path, "-o", out, "--resume", ranks=ranks)
    assert done.returncode == 0, done.stderr
    assert_same(pd.read_csv(out / "results.csv"), unbroken, rtol=1e-6 if ranks == 1 else 1e-3)


def test_a_finished_run_can_take_more_steps_and_levels(tmp_path):
    case = small(QUIET | {"load.pressure": "0.05 * t", "load.steps": 3, "adapt.levels": 3})
    solve(case.replace({"load.steps": 2, "adapt.levels": 1}), tmp_path)
    resumed, unbroken = solve(case, tmp_path, resume=True), solve(case)
    assert_same(resumed.table, unbroken.table)
    pd.testing.assert_frame_equal(resumed.opening, unbroken.opening)
    assert solve(case, tmp_path, resume=True).table.equals(resumed.table)


@pytest.mark.parametrize(("key", "value"), [("material.nu", 0.3), ("load.steps", 3), ("adapt.levels", 1)])
def test_a_changed_case_is_refused_by_key(tmp_path, key, value):
    case = small(QUIET | {"adapt.levels": 2})
    solve(case, tmp_path)
    with pytest.raises(CaseError, match=f"^{key}: "):
        solve(case.replace({key: value}), tmp_path, resume=True)


def test_overwriting_replaces_only_results_and_only_with_results(tmp_path):
    solve(small(QUIET | {"adapt.levels": 2}), tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(SolveError):
        solve(small(QUIET | {"solver.coupling": "staggered", "solver.max_iterations": 1}), tmp_path, overwrite=True)
    assert len(Result.load(tmp_path).levels) == 2
    solve(small(QUIET), tmp_path, overwrite=True)
    assert not list(tmp_path.glob("fields/level-1*"))
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_disk_that_takes_no_more_keeps_the_earlier_steps(tmp_path):
    case = small(QUIET | {"adapt.levels": 2})
    solve(case.replace({"adapt.levels": 1}), tmp_path)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (next(tmp_path.glob("checkpoint/*.h5")).stat().st_size, limits[1]))
    try:
        with pytest.raises(SolveError, match=r"cannot write .*--resume"):
            solve(case, tmp_path, resume=True)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert len(Result.load(tmp_path).table) == 2
    assert_same(solve(case, tmp_path, resume=True).table, solve(case).table)


def test_a_damaged_checkpoint_of_format_1_is_named(tmp_path):
    (tmp_path / "checkpoint.npz").write_bytes(b"PK\x03\x04 and no more")
    with pytest.raises(CaseError, match="damaged"):
        solve(small(), tmp_path, resume=True)


def test_stored_results_load_back(tmp_path):
    solved = solve(small(QUIET | {"formulation": "mixed", "mesh.cells": "quadrilateral"}), tmp_path)
    loaded = Result.load(tmp_path)
    assert loaded.case == solved.case
    assert loaded.table.equals(solved.table)
    for name, field in solved.fields.items():
        assert fd.norm(loaded.fields[name]) == pytest.approx(fd.norm(field))
    for name in ("fields", "mesh", "opening", "curve", "u", "indicator", "contact"):
        assert loaded.plot(name)._repr_png_().startswith(b"\x89PNG")


def test_format_1_opens_and_resumes(tmp_path):
    """A quadtree with hanging nodes, written by release 1.0. These files must never be regenerated."""
    out = shutil.copytree(ROOT / "tests" / "format-1", tmp_path / "out")
    stored = Result.load(out).table
    pd.testing.assert_frame_equal(stored, pd.read_csv(out / "results.csv"))
    case = Case.load(out / "resolved-case.toml", {"adapt.levels": 2})
    assert_same(solve(case, out, resume=True).table, solve(case).table)
    assert not (out / "checkpoint.npz").exists()
    assert Result.load(out).table[stored.columns].iloc[:2].equals(stored)


@pytest.mark.parametrize("name", ["format-1", "format-1-gmsh"])
def test_the_fields_of_format_1_have_the_stored_volume(name):
    result = Result.load(ROOT / "tests" / name)
    u, phi = result.fields["u"], result.fields["phi"]
    assert fd.assemble(fd.dot(u, fd.grad(phi)) * fd.dx(degree=4)) == pytest.approx(result.table.tcv.iloc[-1], rel=1e-9)


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_format_1_resumes_on_a_gmsh_mesh_that_followed_a_crack(tmp_path, ranks):
    """Written before format 2 existed, like the values of the third step. These files must never be regenerated."""
    out = shutil.copytree(ROOT / "tests" / "format-1-gmsh", tmp_path / "out")
    stored = Result.load(out).table
    pd.testing.assert_frame_equal(stored, pd.read_csv(out / "results.csv"))
    case = Case.load(out / "resolved-case.toml", {"load.steps": None, "load.times": [1, 2, 2.1]})
    done = pff("run", written(case, tmp_path), "-o", out, "--resume", ranks=ranks)
    assert done.returncode == 0, done.stderr
    table, grid = Result.load(out).table, checkpoint.read(out)[0].snapshot.grid
    assert table[stored.columns].iloc[:2].equals(stored)
    assert list(table.iloc[2][["pressure", "crack_energy"]]) == pytest.approx([0.411513, 4.267], rel=1e-3)
    assert grid.volumes[grid.cell_groups["cap"]].sum() == pytest.approx(16)
    assert grid.points[grid.members(grid.groups["pin"], 0)].tolist() == [[[4, 4]]]
    for name, length in {"base": 8, "interface": 8, "1": 8, "walls": 16}.items():
        ends = grid.points[grid.members(grid.groups[name], 1)]
        assert np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1).sum() == pytest.approx(length)


def test_format_2_opens_and_resumes(tmp_path):
    """These files were written by release 1.1 on two ranks. They must never be regenerated."""
    out = shutil.copytree(ROOT / "tests" / "format-2", tmp_path / "out")
    pd.testing.assert_frame_equal(Result.load(out).table, pd.read_csv(out / "results.csv"))
    sampled = Result.load(out).sample([1, 1, 1], [2, 2, 2], 2).iloc[0]
    assert sampled.stress_zz == pytest.approx(Result.load(out).table.probe_a_stress_zz[0])
    case = Case.load(out / "resolved-case.toml", {"load.steps": 2})
    assert_same(solve(case, out, resume=True).table, solve(case).table, rtol=1e-4)


def test_format_2_is_split_into_named_fields_and_rewritten_even_by_a_settled_step(tmp_path):
    out = shutil.copytree(ROOT / "tests" / "format-2", tmp_path / "out")
    state, keys, digest = checkpoint.read(out)
    arrays = state.snapshot.cell_data()
    with h5py.File(out / "checkpoint/part-1-0.h5") as part:
        assert np.array_equal(np.dstack([arrays["u"], arrays["p"]])[:192], part["samples"])
        assert np.array_equal(np.dstack([arrays["stress"], arrays["energy_density"]])[:192], part["stresses"])
    writer = checkpoint.Writer(out, keys, digest, ALONE)
    writer.go_on(state)
    writer.write(state, changed=False)
    assert json.loads((out / "checkpoint/header.json").read_text())["format"] == 5
    np.testing.assert_equal(checkpoint.read(out)[0].snapshot.cell_data(), arrays)
