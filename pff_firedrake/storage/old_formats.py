"""Migrates the checkpoints of earlier releases.

Format 1 is one NumPy archive with the whole of a plane mesh. Format 2 has the files of the present one. Both keep u and
p in one array, `samples`, and format 2 keeps the stress and the energy density in another, `stresses`. Up to format 4,
the state's scalars were only in the table.
"""

import json
import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.npyio import NpzFile

from ..case.encodings import ordinary
from ..measuring.snapshot import TableRow
from ..meshes.arrays import ByCell
from ..meshes.grid import Grid
from ..meshes.refining.quadtree import Quadtree
from .checkpoint_history import Record
from .files import require_held

ARRAYS = ("phi", "contact", "samples", "indicator", "stresses", "strained_phi")  # the last two may be missing


def split(arrays: ByCell) -> ByCell:
    """The named fields in the `ARRAYS` of format 1 or 2."""
    fields = arrays | {"indicator": arrays["indicator"][:, None]}
    samples = fields.pop("samples")
    fields |= {"u": samples[..., :-1], "p": samples[..., -1]}
    if (stresses := fields.pop("stresses", None)) is not None:
        fields |= {"stress": stresses[..., :-1], "energy_density": stresses[..., -1]}
    return fields


def scalars(rows: list[TableRow]) -> dict[str, float]:
    """Those of the state after the last of these rows. A level starts at t = 0, unless its first step is earlier."""
    last = rows[-1]
    start = rows[-2]["time"] if last["step"] > 1 and len(rows) > 1 else min(0.0, last["time"])
    kept = ("pressure", "bulk_energy", "crack_energy", "fluid_volume", "drained_volume", "fluid_work")
    found = {name: value for name, value in last.items() if name in kept or name.startswith("well_")}
    return found | {
        "step": last["time"] - start,
        "work": last.get("external_work", math.nan) - last.get("fluid_work", 0),
    }


@contextmanager
def _opened(path: Path) -> Iterator[tuple[NpzFile, dict[str, Any]]]:
    with ordinary(path).open("rb") as file, NpzFile(file, allow_pickle=False) as arrays:
        archive: Any = arrays.zip
        require_held(sum(_stated(archive, member) for member in archive.infolist()), path)
        header = json.loads(arrays["header"].tobytes())
        if header["format"] != 1:
            raise ValueError("no other format is a NumPy archive")
        yield arrays, header


def _stated(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> int:
    """The bytes that NumPy would set aside for an array, before it reads any."""
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("it is packed in a way that has no bound")
    with archive.open(member) as file:
        if np.lib.format.read_magic(file) != (1, 0):
            raise ValueError("it holds more than numbers")
        shape, _, kind = np.lib.format.read_array_header_1_0(file)
    return math.prod(max(abs(length), 1) for length in (*shape, kind.itemsize))


def format_1_record(path: Path) -> Record:
    with _opened(path) as (_, header):
        return Record(header["rows"], header["openings"], header["case"], header["mesh_digest"])


def format_1_fields(path: Path) -> tuple[Grid, ByCell, bool]:
    """The whole grid, its fields and indicators by cell, and whether the level has settled."""
    with _opened(path) as (arrays, header):
        cells, by_vertex = arrays["cells"], [arrays[name].shape[1:] for name in ("phi", "contact", "points")]
        if cells.shape[1:] not in ((3,), (4,)) or by_vertex != [(), (), (2,)]:
            raise ValueError("this is no plane mesh")
        last = 2 * cells.shape[1]  # each corner was followed by a midpoint, and the centre came last
        cell_data = {name: arrays[name][cells] for name in ("phi", "contact")}
        cell_data["samples"] = arrays["samples"][:, np.r_[0:last:2, 1:last:2, last]]
        cell_data |= {"indicator": arrays["indicator"], "indicators": arrays["indicators"].T}
        return _grid(arrays, header["groups"]), split(cell_data), header["settled"]


def _grid(arrays: NpzFile, names: dict[str, list[str]]) -> Grid:
    if "tree_box" in arrays:
        return Quadtree(*(arrays[f"tree_{name}"] for name in ("box", "shape", "slits", "level", "index"))).grid()
    stored = {kind: {name: arrays[f"{kind}_{i}"] for i, name in enumerate(names[kind])} for kind in names}
    grid = Grid(arrays["points"], arrays["cells"], stored["cell_groups"])
    members = {name: points[:, None] for name, points in stored["point_groups"].items()} | stored["edge_groups"]
    return replace(grid, groups={name: grid.group_of(rows)[0] for name, rows in members.items()})
