"""Fields for ParaView: a file for each step that changed them, and a PVD file for each level.

On one rank a step is a VTU file. On several it is a PVTU file that joins the pieces of the ranks that have cells.

Reads ParaView files back. A piece is a VTU file: a whole step, or one rank's part of it.
"""

import re
from base64 import b64decode
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any
from xml.etree import ElementTree

import numpy as np

from ..case.encodings import read_bytes
from ..measuring import stress
from ..measuring.snapshot import Row, Snapshot
from ..meshes import partition, shapes
from ..meshes.arrays import ByCell, Floats
from ..parallel import ALONE
from .files import Growing, creating, reading, remove, replacing, write_text

_CELL_TYPES = {"triangle": "triangle", "quadrilateral": "quad", "tetrahedron": "tetra"}
_STEP_FILE = re.compile(r"level-(\d+)-step-(\d+)(-part-\d+\.vtu|\.p?vtu)")
_PVD_START = '<?xml version="1.0"?>\n<VTKFile type="Collection">\n<Collection>\n'
_PVD_END = "</Collection>\n</VTKFile>\n"
_PVTU = """<?xml version="1.0"?>
<VTKFile type="PUnstructuredGrid" version="0.1">
<PUnstructuredGrid GhostLevel="0">
<PPoints><PDataArray type="Float64" Name="Points" NumberOfComponents="3"/></PPoints>
<PPointData>
<PDataArray type="Float64" Name="u" NumberOfComponents="3"/>
<PDataArray type="Float64" Name="phi"/>
<PDataArray type="Int8" Name="contact"/>
</PPointData>
<PCellData>
{cell_data}</PCellData>
{pieces}</PUnstructuredGrid>
</VTKFile>
"""


def write_step(folder: Path, row: Row, snapshot: Snapshot) -> str:
    """Returns the name of the step's file. Collective."""
    import meshio

    ranks, stem, fields = snapshot.grid.ranks, _stem(row), folder / "fields"
    mesh = meshio.Mesh(**_arrays(snapshot))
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
    cell_data = "".join(
        f'<PDataArray type="Float64" Name="{name}" NumberOfComponents="{np.prod(values.shape[1:], dtype=int)}"/>\n'
        for name, (values,) in mesh.cell_data.items()
    )
    ranks.on_first(lambda: write_text(fields / f"{stem}.pvtu", _PVTU.format(cell_data=cell_data, pieces=pieces)))
    return f"{stem}.pvtu"


def _arrays(snapshot: Snapshot) -> dict[str, Any]:
    grid, u = snapshot.grid, snapshot.displacement()
    to_3d = [(0, 0), (0, 3 - grid.dimension)]

    def central(samples: Floats) -> Floats:
        return samples[:, -1] if grid.dimension == 2 else samples[:, : grid.shape.corners].mean(axis=1)

    by_cell = {"p": central(snapshot.samples[..., -1]), "indicator": snapshot.indicator}
    if snapshot.stresses is not None:
        stresses = central(snapshot.stresses)
        by_cell["stress"] = np.pad(stresses[:, :-1], [(0, 0), (0, 6 - 2 * grid.dimension)])
        by_cell |= {name: stress.scalar(name, stresses) for name in stress.DERIVED}
    return {
        "points": np.pad(grid.points, to_3d),
        "cells": [(_CELL_TYPES[grid.shape.name], grid.cells.astype(np.int32))],
        "point_data": {"u": np.pad(u, to_3d), "phi": snapshot.phi, "contact": snapshot.contact.astype(np.int8)},
        "cell_data": {name: [values] for name, values in by_cell.items()},
    }


def series(folder: Path, rows: list[Row]) -> list[tuple[Row, list[Path]]]:
    """The steps of the last level that have a file of their own, each with its VTU files."""
    steps = _stored(folder, [row for row in rows if row["level"] == rows[-1]["level"]])
    return [(row, listed_in(path)) for row, path in steps]


class Collections:
    """The PVD files. They follow from the checkpoint and from the steps' files, so they can be added to in place."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._levels: dict[int, tuple[Growing, list[str]]] = {}

    def add(self, steps: list[tuple[Row, str]]) -> None:
        """Each step comes with the name of its file."""
        for level, some in groupby(steps, lambda step: step[0]["level"]):
            path = self._folder / "fields" / f"level-{level}.pvd"
            file, entries = self._levels.setdefault(level, (Growing(path, _PVD_END), []))
            new = [f'<DataSet timestep="{row["time"]}" file="{name}"/>\n' for row, name in some]
            entries += new
            if file.is_intact():
                file.add("".join(new))
            else:
                file.start(_PVD_START + "".join(entries))

    def rebuild(self, rows: list[Row]) -> None:
        """List the files of these steps, and remove those of a later one that was not stored in full."""
        last = rows[-1]["level"], rows[-1]["step"]
        found = ((path, _STEP_FILE.fullmatch(path.name)) for path in self._folder.glob("fields/level-*"))
        remove([path for path, match in found if match and (int(match[1]), int(match[2])) > last])
        self.add([(row, path.name) for row, path in _stored(self._folder, rows)])


def _stem(row: Row) -> str:
    return f"level-{row['level']}-step-{row['step']:04d}"


def _stored(folder: Path, rows: list[Row]) -> list[tuple[Row, Path]]:
    files = {path.stem: path for suffix in ("vtu", "pvtu") for path in folder.glob(f"fields/level-*.{suffix}")}
    return [(row, files[_stem(row)]) for row in rows if _stem(row) in files]


if TYPE_CHECKING:
    from meshio import Mesh

_FIX = "remove the files of this step and choose another"
_TYPES = {name: name.lower() for name in ("Float64", "Int8", "Int32", "Int64", "UInt8")}
_COMPONENTS = {"Points": (3,), "u": (3,), "stress": (6,)}
_CELLS = {5: ("triangle", 3), 9: ("quad", 4), 10: ("tetra", 4)}  # by VTK's number, with their corners


def joined(paths: list[Path]) -> Snapshot:
    """The whole of a step. In each cell u is linear, and p and the stresses are constant."""
    pieces, first = [], 0
    for mesh in map(read, paths):
        pieces.append(_cell_data(mesh, first))
        first += len(mesh.points)
    cell_data = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
    return Snapshot.of(partition.from_corners(cell_data["vertices"], cell_data["points"], ALONE), cell_data)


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
            found[name] = values.reshape(int(piece.attrib[count]), *_COMPONENTS.get(name, ())) if count else values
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


def _cell_data(mesh: "Mesh", first: int) -> ByCell:
    """Vertices without numbers of their own count from `first`."""
    cells, dimension = mesh.cells[0].data.astype(np.int64), mesh.cells[0].dim
    nodes = np.tile(shapes.SHAPES[dimension, cells.shape[1]].nodes, (len(cells), 1))

    def constant(name: str) -> Floats:
        return mesh.cell_data[name][0].reshape(len(cells), 1, -1).repeat(nodes.shape[1], axis=1)

    u = shapes.between(mesh.point_data["u"][cells, :dimension], nodes)
    cell_data = {name: mesh.point_data[name][cells] for name in ("phi", "contact")}
    cell_data |= {"samples": np.dstack([u, constant("p")]), "indicator": mesh.cell_data["indicator"][0]}
    if "stress" in mesh.cell_data:
        cell_data["stresses"] = np.dstack([constant("stress")[..., : 2 * dimension], constant("energy_density")])
    vertices = mesh.point_data["vertex"][cells] if "vertex" in mesh.point_data else first + cells
    return cell_data | {"vertices": vertices, "points": mesh.points[cells, :dimension]}
