"""An output folder may come from anyone. Its files are only data, and a run has it to itself."""

import csv
import errno
import io
import json
import os
import subprocess
import sys
import zipfile
from xml.etree import ElementTree

import h5py
import meshio
import numpy as np
import pytest
from helpers import ROOT
from test_storage import CASE, store, whole_grid

from pff_firedrake import CaseError, Result
from pff_firedrake.parallel import ALONE
from pff_firedrake.storage import checkpoint, checkpoint_parts, paraview
from pff_firedrake.storage.files import csv_lines
from pff_firedrake.storage.folder import LOCK, Folder

GRID, PART, STEP = whole_grid("triangle", 1), "checkpoint/part-2-0.h5", "fields/level-0-step-0001.vtu"


@pytest.fixture
def out(tmp_path):
    store(tmp_path / "out", GRID, 2)
    return tmp_path / "out"


@pytest.mark.parametrize("name", ["checkpoint/header.json", "checkpoint/history.jsonl", PART, STEP])
@pytest.mark.parametrize("make", [os.mkfifo, lambda path: path.symlink_to("/dev/zero")], ids=["pipe", "device"])
def test_a_pipe_or_a_device_is_not_read(out, name, make):
    (out / name).unlink()
    make(out / name)
    with pytest.raises(CaseError, match=name):
        Result.load(out, step=1)


def test_a_history_is_no_longer_than_its_file(out):
    header = json.loads((out / "checkpoint/header.json").read_text())
    del header["crc32"]
    header["history"]["size"] = 2**50
    (out / "checkpoint/header.json").write_text(json.dumps(header | {"crc32": checkpoint._checksum(header)}))
    with pytest.raises(CaseError, match=r"history\.jsonl is damaged"):
        Result.load(out)


@pytest.mark.parametrize("kind", ["shape", "chunk", "link", "external"])
def test_a_part_holds_what_it_states(out, kind):
    with h5py.File(out / PART, "r+") as part:
        shape = part.pop("phi").shape
        if kind == "link":
            part["phi"] = h5py.ExternalLink("other.h5", "phi")
        else:
            keys = {
                "shape": {"shape": (shape[0], 2**40), "chunks": (1, 1)},
                "chunk": {"shape": shape, "maxshape": (None,), "chunks": (2**28,), "compression": "gzip"},
                "external": {"shape": shape, "external": out / "results.csv"},
            }
            part.create_dataset("phi", dtype=float, **keys[kind])
    with pytest.raises(CaseError, match=f"{PART} is damaged"):
        Result.load(out)


@pytest.mark.parametrize("shape", [(2**45,), (2**45, 0)])
def test_so_does_format_1(tmp_path, shape):
    with zipfile.ZipFile(ROOT / "tests/format-1/checkpoint.npz") as old:
        members = {name: old.read(name) for name in old.namelist() if name != "phi.npy"}
    with zipfile.ZipFile(tmp_path / "checkpoint.npz", "w") as new:
        for name, content in members.items():
            new.writestr(name, content)
        with new.open("phi.npy", "w") as file:
            np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": shape})
    with pytest.raises(CaseError, match="damaged"):
        Result.load(tmp_path)


def test_a_paraview_file_is_read_as_meshio_does_but_not_unpacked(out):
    ours, theirs = paraview.read(out / STEP), meshio.read(out / STEP)
    for part in ("points", "cells_dict", "point_data", "cell_data"):
        np.testing.assert_equal(getattr(ours, part), getattr(theirs, part))
    meshio.vtu.write(out / STEP, theirs, compression="lzma")
    with pytest.raises(CaseError, match="damaged"):
        Result.load(out, step=1)


@pytest.mark.parametrize(
    ("module", "name", "error"),
    [
        (checkpoint_parts, "read", MemoryError()),
        (checkpoint_parts, "read", OSError(errno.ENOMEM, "Cannot allocate memory")),
        (
            checkpoint_parts,
            "read",
            OSError("Can't synchronously read data (memory allocation failed for raw data chunk)"),
        ),
        (ElementTree, "fromstring", ElementTree.ParseError("out of memory: line 1, column 0")),
    ],
)
def test_a_lack_of_memory_is_no_damage(out, monkeypatch, module, name, error):
    def fail(*arguments):
        raise error

    monkeypatch.setattr(module, name, fail)
    with pytest.raises(MemoryError):
        Result.load(out, step=1)


def test_resuming_writes_through_no_link(out, tmp_path):
    (mine := tmp_path / "mine.txt").write_text("mine")
    (out / ".partial.csv").symlink_to(mine)
    os.mkfifo(out / "checkpoint/.partial.json")
    store(out, GRID, 3)
    assert mine.read_text() == "mine"


def test_no_name_starts_a_formula():
    assert csv_lines([], ["level", "reaction_top edge-1_é", 'a,"b"']) == 'level,reaction_top edge-1_é,"a,""b"""\n'
    plain = [f"probe_a{end}b" for end in ";\t\r\n"]
    assert next(csv.reader(io.StringIO(csv_lines([], plain), newline=""))) == plain
    names = [f"probe_a{end}{start}1+1;" for end in ",;\t\r\n" for start in ("=", "+", "-", "@", " =", '"=')]
    for separator in ",;\t":
        rows = csv.reader(io.StringIO(csv_lines([], ["level", *names]), newline=""), delimiter=separator)
        assert not [cell for row in rows for cell in row if cell.lstrip(' "').startswith(tuple("=+-@"))]


def test_a_folder_is_locked_until_its_run_ends_or_is_killed(out):
    first = Folder(out, CASE, ALONE)
    first.open(True, False)
    for _ in range(2):  # a refused run must not take the lock with it
        with pytest.raises(CaseError, match="in use"):
            store(out, GRID, 3)
    first.close()
    script = (
        "import fcntl, sys; fcntl.flock(file := open(sys.argv[1], 'r+'), fcntl.LOCK_EX); print(flush=True); input()"
    )
    with subprocess.Popen([sys.executable, "-c", script, out / LOCK], stdin=-1, stdout=-1) as other:
        other.stdout.readline()
        with pytest.raises(CaseError, match="in use"):
            store(out, GRID, 3)
        other.kill()
    store(out, GRID, 3)
