"""Reads ParaView files back. A piece is a VTU file: a whole step, or one rank's part of it."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..errors import CaseError
from ..meshes import moving, shapes
from ..meshes.arrays import ByCell, Floats
from ..parallel import ALONE
from .state import Snapshot

if TYPE_CHECKING:
    from meshio import Mesh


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
    try:
        text = path.read_text(encoding="utf-8")
        if "</VTKFile>" not in text:
            raise ValueError("it is cut short")
        return [path.with_name(name) for name in re.findall(r'Source="(.*?)"', text)]
    except (OSError, ValueError) as error:
        raise _unreadable(path, error) from None


def read(path: Path) -> "Mesh":
    import meshio

    try:
        mesh = meshio.vtu.read(path)
        if not ({"u", "phi", "contact"} <= set(mesh.point_data) and {"p", "indicator"} <= set(mesh.cell_data)):
            raise ValueError("fields are missing")
    except MemoryError:
        raise
    except Exception as error:  # meshio has no one error for a bad file
        raise _unreadable(path, error) from None
    return mesh


def _unreadable(path: Path, error: Exception) -> CaseError:
    return CaseError(
        f"{path}: {error.strerror if isinstance(error, OSError) else 'it is damaged'}. "
        "Restore it from a copy, or remove the files of this step and choose another."
    )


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
