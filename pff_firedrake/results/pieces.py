"""Reads ParaView files back. A piece is a VTU file: a whole step, or one rank's part of it."""

import re
from base64 import b64decode
from pathlib import Path
from typing import TYPE_CHECKING, Any
from xml.etree import ElementTree

import numpy as np

from ..case.text import read_bytes
from ..meshes import moving, shapes
from ..meshes.arrays import ByCell, Floats
from ..parallel import ALONE
from .files import reading
from .state import Snapshot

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
        pieces.append(_cargo(mesh, first))
        first += len(mesh.points)
    cargo = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
    return Snapshot.of(moving.from_corners(cargo["vertices"], cargo["points"], ALONE), cargo)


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


def _cargo(mesh: "Mesh", first: int) -> ByCell:
    """Vertices without numbers of their own count from `first`."""
    cells, dimension = mesh.cells[0].data.astype(np.int64), mesh.cells[0].dim
    nodes = np.tile(shapes.SHAPES[dimension, cells.shape[1]].nodes, (len(cells), 1))

    def constant(name: str) -> Floats:
        return mesh.cell_data[name][0].reshape(len(cells), 1, -1).repeat(nodes.shape[1], axis=1)

    u = shapes.between(mesh.point_data["u"][cells, :dimension], nodes)
    cargo = {name: mesh.point_data[name][cells] for name in ("phi", "contact")}
    cargo |= {"samples": np.dstack([u, constant("p")]), "indicator": mesh.cell_data["indicator"][0]}
    if "stress" in mesh.cell_data:
        cargo["stresses"] = np.dstack([constant("stress")[..., : 2 * dimension], constant("energy_density")])
    vertices = mesh.point_data["vertex"][cells] if "vertex" in mesh.point_data else first + cells
    return cargo | {"vertices": vertices, "points": mesh.points[cells, :dimension]}
