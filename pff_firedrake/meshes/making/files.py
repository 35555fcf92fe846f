"""A valid grid from what a Gmsh file holds."""

from pathlib import Path

import numpy as np

from ...errors import CaseError, warn
from ..arrays import Floats, Ints, number_rows
from ..grid import Grid
from ..shapes import oriented
from . import gmsh, physical
from .simplices import halves, tetrahedra
from .soundness import require_sound

_SOLIDS = {8: "hexahedra", 6: "prisms", 5: "pyramids"}


def read_grid(path: Path) -> Grid:
    """The whole mesh, which is plane unless the file has solid cells."""
    content = gmsh.read(path)
    dimension = max((block.dimension for block in content.blocks), default=0)
    if dimension < 2:
        raise CaseError(
            f"mesh.file: {path} has no triangles or quadrilaterals, and no solid cells. Mesh it with gmsh -2 and put "
            "the surface in a Physical Surface, or with gmsh -3 and a Physical Volume."
        )
    blocks = [block for block in content.blocks if block.dimension == dimension]
    if any(block.curved for block in blocks):
        _warn(f"{path.name} has second- or higher-order cells; only their corners are used", "Mesh.ElementOrder = 1")

    used = np.unique(np.concatenate([block.corners.ravel() for block in blocks]))
    points = content.points[np.searchsorted(content.tags, used)]
    pieces = [np.searchsorted(used, block.corners) for block in blocks]
    if dimension == 2:
        points = _plane(points, path)
        pieces = _polygons(points, pieces, path)
    else:
        pieces = _tetrahedra(pieces, path)
    # Format 2.2 repeats an element once for each group that it is in.
    listed = np.concatenate(pieces)
    once, cell_of = number_rows(np.sort(listed, axis=1))
    grid = Grid(points, oriented(points, listed[once]))
    require_sound(grid, f"mesh.file: {path}")

    cells = np.split(cell_of, np.cumsum([len(piece) for piece in pieces])[:-1])
    physical.add_groups(grid, content, used, list(zip(blocks, cells, strict=True)))
    return grid


def _warn(cause: str, option: str) -> None:
    warn(f"mesh.file: {cause}. To avoid this, mesh with {option}.")


def _plane(points: Floats, path: Path) -> Floats:
    extent = np.ptp(points, axis=0)
    if not extent[2] <= 1e-9 * extent.max():
        raise CaseError(
            f"mesh.file: {path} has no solid cells, and does not lie in a plane of constant z. Rotate it into the "
            "x-y plane, or mesh it with gmsh -3 and put the volume in a Physical Volume."
        )
    return np.ascontiguousarray(points[:, :2])


def _polygons(points: Floats, pieces: list[Ints], path: Path) -> list[Ints]:
    """All of one kind."""
    if len({piece.shape[1] for piece in pieces}) == 1:
        return pieces
    _warn(f"{path.name} mixes cell types; its quadrilaterals are split into triangles", "Mesh.RecombineAll = 0")
    return [
        np.take_along_axis(piece[:, None], halves(points[piece]), 2).reshape(-1, 3) if piece.shape[1] == 4 else piece
        for piece in pieces
    ]


def _tetrahedra(pieces: list[Ints], path: Path) -> list[Ints]:
    if kinds := [name for corners, name in _SOLIDS.items() if any(piece.shape[1] == corners for piece in pieces)]:
        listed = " and ".join(filter(None, [", ".join(kinds[:-1]), kinds[-1]]))
        _warn(f"{path.name} has {listed}, which are split into tetrahedra", "no Recombine")
    return [tetrahedra(piece)[0] for piece in pieces]
