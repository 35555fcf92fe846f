"""Writes the fields for ParaView, and reads them back for earlier steps and for the animation.

Each level has a PVD file, which lists a file for each step that changed the fields. On one rank that is a VTU file. On
several it is a PVTU file, which joins a VTU piece from each rank that has cells. Continuous fields are written at the
vertices, and the others at the centres of the cells.
"""

import math
import re
from base64 import b64decode
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any
from xml.etree import ElementTree

import numpy as np

from ..case.encodings import read_bytes
from ..measuring import stress
from ..measuring.snapshot import BUILT_IN, Snapshot, TableRow, at_nodes, is_reserved
from ..meshes import partition, shapes
from ..meshes.arrays import ByCell, Floats
from ..parallel import ALONE
from .files import GrowingFile, creating, reading, remove, replacing, write_text

if TYPE_CHECKING:
    from meshio import Mesh

_FIX = "remove the files of this step and choose another"
_TYPES = {name: name.lower() for name in ("Float64", "Int8", "Int32", "Int64", "UInt8")}
_COMPONENTS = {"Points": (3,), "u": (3,), "stress": (6,)}
_CELLS = {5: ("triangle", 3), 9: ("quad", 4), 10: ("tetra", 4)}  # by VTK's number, with their corners
_CELL_TYPES = {"triangle": "triangle", "quadrilateral": "quad", "tetrahedron": "tetra"}
_STEP_FILE = re.compile(r"level-(\d+)-step-(\d+)(-part-\d+\.vtu|\.p?vtu)")
_PVD_START = '<?xml version="1.0"?>\n<VTKFile type="Collection">\n<Collection>\n'
_PVD_END = "</Collection>\n</VTKFile>\n"
_PVTU = """<?xml version="1.0"?>
<VTKFile type="PUnstructuredGrid" version="0.1">
<PUnstructuredGrid GhostLevel="0">
<PPoints><PDataArray type="Float64" Name="Points" NumberOfComponents="3"/></PPoints>
<PPointData>
{point_data}</PPointData>
<PCellData>
{cell_data}</PCellData>
{pieces}</PUnstructuredGrid>
</VTKFile>
"""


def write_step(folder: Path, row: TableRow, snapshot: Snapshot) -> str:
    """Returns the name of the step's file. Collective."""
    import meshio

    ranks, stem, fields = snapshot.grid.ranks, _stem(row), folder / "fields"
    mesh = meshio.Mesh(**contents(snapshot))
    if ranks.size == 1:
        with replacing(fields / f"{stem}.vtu") as partial:
            meshio.vtu.write(partial, mesh, compression=None)
        return f"{stem}.vtu"
    piece = f"{stem}-part-{ranks.rank}.vtu" if len(snapshot.grid.cells) else None
    mesh.point_data["vertex"] = snapshot.grid.vertex_numbers  # positions cannot join the pieces, because of slits
    with ranks.together():
        if piece:
            with creating(fields / piece) as path:
                meshio.vtu.write(path, mesh, compression=None)
    pieces = "".join(f'<Piece Source="{name}"/>\n' for name in ranks.each(piece) if name)
    point_data = "".join(_declared(name, values) for name, values in mesh.point_data.items() if name != "vertex")
    cell_data = "".join(_declared(name, values, True) for name, (values,) in mesh.cell_data.items())
    text = _PVTU.format(point_data=point_data, cell_data=cell_data, pieces=pieces)
    ranks.on_first(lambda: write_text(fields / f"{stem}.pvtu", text))
    return f"{stem}.pvtu"


def _declared(name: str, values: Floats, counted: bool = False) -> str:
    """An array's line in a PVTU file."""
    count = f' NumberOfComponents="{math.prod(values.shape[1:])}"' if counted or values.ndim > 1 else ""
    return f'<PDataArray type="{values.dtype.name.capitalize()}" Name="{name}"{count}/>\n'


def contents(snapshot: Snapshot) -> dict[str, Any]:
    """The arguments of a `meshio.Mesh`."""
    grid, fields = snapshot.grid, snapshot.fields

    def central(name: str) -> Floats:
        values = fields[name].values
        if values.shape[1] == 1 or (grid.dimension == 2 and values.shape[1] > grid.shape.corners):
            return values[:, -1]
        return values[:, : grid.shape.corners].mean(axis=1)

    by_vertex = {"u": _in_3d(snapshot.displacement()), "phi": snapshot.phi}
    by_vertex["contact"] = snapshot.at_vertices("contact").astype(np.int8)
    by_cell = {name: central(name) for name in ("p", "indicator")}
    if "stress" in fields:
        stresses = central("stress")
        by_cell["stress"] = np.pad(stresses, [(0, 0), (0, 6 - stresses.shape[1])])
        by_cell |= {name: stress.scalar(name, stresses) for name in stress.INVARIANTS}
        by_cell["energy_density"] = central("energy_density")
    for name in snapshot.user_fields:
        if fields[name].continuous and fields[name].values.shape[1] > 1:
            by_vertex[name] = _in_3d(snapshot.at_vertices(name))
        else:
            by_cell[name] = _in_3d(central(name))
    return {
        "points": _in_3d(grid.points),
        "cells": [(_CELL_TYPES[grid.shape.name], grid.cells.astype(np.int32))],
        "point_data": by_vertex,
        "cell_data": {name: [values] for name, values in by_cell.items()},
    }


def _in_3d(values: Floats) -> Floats:
    """Pads vectors to the 3 components, and tensors to the 9, by which ParaView knows them."""
    padded = np.pad(values.astype(float, copy=False), [(0, 0), *((0, 3 - size) for size in values.shape[1:])])
    return padded.reshape(-1, 9) if values.ndim == 3 else padded


def series(folder: Path, rows: list[TableRow]) -> list[tuple[TableRow, list[Path]]]:
    """The steps of the last level that have a file of their own, each with its VTU files."""
    steps = _stored(folder, [row for row in rows if row["level"] == rows[-1]["level"]])
    return [(row, listed_in(path)) for row, path in steps]


class Collections:
    """The PVD files. They follow from the checkpoint and from the steps' files, so they can be added to in place."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._levels: dict[int, tuple[GrowingFile, list[str]]] = {}

    def add(self, steps: list[tuple[TableRow, str]]) -> None:
        """Each step comes with the name of its file."""
        for level, some in groupby(steps, lambda step: step[0]["level"]):
            path = self._folder / "fields" / f"level-{level}.pvd"
            file, entries = self._levels.setdefault(level, (GrowingFile(path, _PVD_END), []))
            new = [f'<DataSet timestep="{row["time"]}" file="{name}"/>\n' for row, name in some]
            entries += new
            if file.is_intact():
                file.add("".join(new))
            else:
                file.start(_PVD_START + "".join(entries))

    def rebuild(self, rows: list[TableRow]) -> None:
        """List the files of these steps, and remove those of a later one that was not stored in full."""
        last = rows[-1]["level"], rows[-1]["step"]
        found = ((path, _STEP_FILE.fullmatch(path.name)) for path in self._folder.glob("fields/level-*"))
        remove([path for path, match in found if match and (int(match[1]), int(match[2])) > last])
        self.add([(row, path.name) for row, path in _stored(self._folder, rows)])


def _stem(row: TableRow) -> str:
    return f"level-{row['level']}-step-{row['step']:04d}"


def _stored(folder: Path, rows: list[TableRow]) -> list[tuple[TableRow, Path]]:
    files = {path.stem: path for suffix in ("vtu", "pvtu") for path in folder.glob(f"fields/level-*.{suffix}")}
    return [(row, files[_stem(row)]) for row in rows if _stem(row) in files]


def read_step(paths: list[Path], last: Snapshot) -> Snapshot:
    """The whole of a step, from its pieces. In each cell a continuous field is linear, and any other is constant.

    The `last` step of the run tells which fields a user has added, and their shapes.
    """
    added = {name: last.fields[name].values.shape[2:] for name in last.user_fields}
    pieces, first = [], 0
    for path in paths:
        mesh = read(path)
        with reading(path, _FIX):
            pieces.append(_cell_data(mesh, first, added))
        first += len(mesh.points)
    with reading(paths[0], _FIX):
        cell_data = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
    grid = partition.from_corners(cell_data["vertices"], cell_data["points"], ALONE)
    return Snapshot.of(grid, cell_data, BUILT_IN | {name: name in mesh.point_data for name in added})


def listed_in(path: Path) -> list[Path]:
    """The pieces of a VTU or PVTU file."""
    if path.suffix == ".vtu":
        return [path]
    with reading(path, _FIX):
        text = read_bytes(path).decode()
        if "</VTKFile>" not in text:
            raise ValueError("it is cut short")
        return [path.with_name(name) for name in dict.fromkeys(re.findall(r'Source="(.*?)"', text))]


def read(path: Path) -> "Mesh":
    """Only what a run writes: base64, not compressed. meshio would unpack anything, and believe the sizes it states."""
    import meshio

    def arrays(section: str, count: str | None) -> dict[str, Any]:
        found = {}
        for array in piece.iterfind(f"{section}/DataArray"):
            name, raw = array.attrib["Name"], b64decode(array.text or "")
            if int.from_bytes(raw[:4], "little") != (len(raw) - 4) % 2**32:
                raise ValueError("an array is cut short")
            values = np.frombuffer(raw, _TYPES[array.attrib["type"]], offset=4).copy()
            stated = [int(size) for size in array.get("NumberOfComponents", "").split()]
            components = _COMPONENTS.get(name, ()) if is_reserved(name) else stated
            found[name] = values.reshape(int(piece.attrib[count]), *components) if count else values
        return found

    with reading(path, _FIX):
        (piece,) = ElementTree.fromstring(read_bytes(path)).iter("Piece")
        points, cells = arrays("Points", "NumberOfPoints")["Points"], arrays("Cells", None)
        at_points, by_cell = arrays("PointData", "NumberOfPoints"), arrays("CellData", "NumberOfCells")
        kind, corners = _CELLS[cells["types"][0]]
        vertices = cells["connectivity"].reshape(len(by_cell["p"]), corners)
        if not ({"u", "phi", "contact"} <= set(at_points) and "indicator" in by_cell and vertices.max() < len(points)):
            raise ValueError("fields or points are missing")
        return meshio.Mesh(points, [(kind, vertices)], at_points, {name: [values] for name, values in by_cell.items()})


def _cell_data(mesh: "Mesh", first: int, added: dict[str, tuple[int, ...]]) -> ByCell:
    """A piece's arrays by cell. Vertices without numbers of their own count from `first`."""
    cells, dimension = mesh.cells[0].data.astype(np.int64), mesh.cells[0].dim
    shape = shapes.SHAPES[dimension, cells.shape[1]]
    stored = {name: values[cells] for name, values in mesh.point_data.items()}
    stored |= {name: values[:, None] for name, (values,) in mesh.cell_data.items()}
    cell_data = {name: stored[name] for name in ("phi", "contact", "indicator")}
    cell_data |= {"u": at_nodes(stored["u"][..., :dimension], shape), "p": at_nodes(stored["p"], shape)}
    if "stress" in stored:
        cell_data["stress"] = at_nodes(stored["stress"][..., : 2 * dimension], shape)
        cell_data["energy_density"] = at_nodes(stored["energy_density"], shape)
    for name, sizes in added.items():
        if name in stored:
            padded = stored[name].reshape(*stored[name].shape[:2], *[3] * len(sizes))
            cell_data[name] = padded[(..., *map(slice, sizes))]
    vertices = mesh.point_data["vertex"][cells] if "vertex" in mesh.point_data else first + cells
    return cell_data | {"vertices": vertices, "points": mesh.points[cells, :dimension]}
