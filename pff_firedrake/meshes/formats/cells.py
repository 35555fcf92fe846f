"""Makes a valid grid of a file's elements: drops unused nodes, splits into simplices where needed, and orients."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import CaseError, warn
from ..arrays import Floats, Ints, number_rows
from ..grid import Grid
from ..making.simplices import distinct, halves, require_valid_cells, tetrahedra
from ..shapes import oriented

PLANE = 1e-9  # of its extent; a thinner mesh is plane
_SOLIDS = {8: "hexahedra", 6: "prisms", 5: "pyramids"}
_PLANES = [[0, 1], [0, 2], [1, 2]]

Piece = tuple[Ints, Ints]  # cells, and the row of a block that each comes from


class MeshingAdvice(NamedTuple):
    """How to make a better mesh, in the terms of the program that wrote it."""

    linear: str = "linear elements"
    triangles: str = "triangles alone"
    tetrahedra: str = "tetrahedra"
    solid: str = "save its solid cells too"


class FileCells(NamedTuple):
    """The grid of a mesh file, and which of the file's nodes and elements its vertices and cells come from."""

    grid: Grid
    nodes: Ints  # of each vertex, in increasing order
    axes: list[int]  # the file's coordinates that the grid has
    pieces: list[Piece]  # for each block, with the cells as their numbers in the grid

    def origins(self, numbers: Sequence[Ints]) -> tuple[Ints, Ints]:
        """Pairs of a cell and an element that it comes from, as two arrays. `numbers` are the elements', by block."""
        elements = [own[rows] for own, (_, rows) in zip(numbers, self.pieces, strict=True)]
        return np.concatenate([cells for cells, _ in self.pieces]), np.concatenate(elements)


def cells_from_elements(
    points: Floats,
    blocks: Sequence[Ints],
    dimension: int,
    curved: bool,
    path: Path,
    advice: MeshingAdvice,
    collapsed: bool = False,
) -> FileCells:
    """The grid of the elements whose corners are `blocks`. If `collapsed`, a corner may be repeated."""
    if curved:
        _warn(f"{path.name} has second- or higher-order cells; only their corners are used", advice.linear)
    used = np.unique(np.concatenate([block.ravel() for block in blocks]))
    axes = _plane(points[used], path, advice) if dimension == 2 else [0, 1, 2]
    points, blocks = np.ascontiguousarray(points[used][:, axes]), [np.searchsorted(used, block) for block in blocks]
    if dimension == 3:
        pieces = _tetrahedra(blocks, path, advice)
    elif len({block.shape[1] for block in blocks}) > 1 or (collapsed and not all(distinct(b).all() for b in blocks)):
        _warn(f"{path.name} mixes cell types; its quadrilaterals are split into triangles", advice.triangles)
        pieces = [_triangles(points, block) for block in blocks]
    else:
        pieces = [(block, np.arange(len(block))) for block in blocks]
    if collapsed:
        pieces = [_without_collapsed(*piece) for piece in pieces]

    # Some formats repeat an element once for each group that it is in.
    listed = np.concatenate([cells for cells, _ in pieces])
    if not len(listed):
        raise CaseError(f"mesh.file: {path} has only cells whose corners coincide. Mesh it again.")
    once, cell_of = number_rows(np.sort(listed, axis=1))
    grid = Grid(points, oriented(points, listed[once]))
    require_valid_cells(grid, f"mesh.file: {path}")
    cells = np.split(cell_of, np.cumsum([len(rows) for _, rows in pieces])[:-1])
    return FileCells(grid, used, axes, [(own, rows) for own, (_, rows) in zip(cells, pieces, strict=True)])


def _warn(cause: str, option: str) -> None:
    warn(f"mesh.file: {cause}. To avoid this, mesh with {option}.")


def _plane(points: Floats, path: Path, advice: MeshingAdvice) -> list[int]:
    extent = np.ptp(points, axis=0)
    for axes in _PLANES:
        if np.delete(extent, axes)[0] <= PLANE * extent.max():
            if axes != _PLANES[0]:
                first, second = ("xyz"[axis] for axis in axes)
                warn(
                    f"mesh.file: {path.name} lies in the {first}-{second} plane, so its {first} is the case's x and "
                    f"its {second} is the case's y."
                )
            return axes
    raise CaseError(
        f"mesh.file: {path} has no solid cells, and does not lie in a plane of constant x, y or z. Rotate it into the "
        f"x-y plane, or {advice.solid}."
    )


def _triangles(points: Floats, block: Ints) -> Piece:
    if block.shape[1] == 3:
        return block, np.arange(len(block))
    return np.take_along_axis(block[:, None], halves(points[block]), 2).reshape(-1, 3), np.arange(len(block)).repeat(2)


def _tetrahedra(blocks: Sequence[Ints], path: Path, advice: MeshingAdvice) -> list[Piece]:
    if kinds := [name for corners, name in _SOLIDS.items() if any(block.shape[1] == corners for block in blocks)]:
        listed = " and ".join(filter(None, [", ".join(kinds[:-1]), kinds[-1]]))
        _warn(f"{path.name} has {listed}, which are split into tetrahedra", advice.tetrahedra)
    return [tetrahedra(block) for block in blocks]


def _without_collapsed(cells: Ints, rows: Ints) -> Piece:
    """Drops the cells with a repeated corner. An element that has no others stays, and is refused as flat."""
    kept = distinct(cells)
    kept |= ~np.isin(rows, rows[kept])
    return cells[kept], rows[kept]
