"""Triangles and tetrahedra from other cells."""

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..grid import Grid
from ..shapes import fan_corners, signed_volumes

TIE = 1e-9  # relative; rounding must not choose between a square's diagonals, or pass a triangle without area
_HALVES = np.array([[[0, 1, 2], [0, 2, 3]], [[0, 1, 3], [1, 2, 3]]])  # along either diagonal
AROUND = np.array([0, 1, 3, 2, 4, 5, 7, 6])  # from the corners of a square or cube by coordinates to Gmsh's order
# The faces of a tetrahedron, pyramid, prism and hexahedron, by their number of corners, which are in Gmsh's order.
FACES = {
    4: [[0, 1, 2], [0, 1, 3], [1, 2, 3], [2, 0, 3]],
    5: [[0, 1, 2, 3], [0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]],
    6: [[0, 1, 2], [3, 4, 5], [0, 1, 4, 3], [1, 2, 5, 4], [2, 0, 3, 5]],
    8: [[0, 1, 2, 3], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]],
}


def distinct(rows: Ints) -> Mask:
    """The rows in which no vertex is repeated."""
    return np.count_nonzero(np.diff(np.sort(rows, axis=1)), axis=1) == rows.shape[1] - 1


def halves(corner_points: Floats, second_diagonal: Mask | None = None) -> Ints:
    """The corners of each plane quadrilateral's two triangles, along the shorter inner diagonal unless told which."""
    if second_diagonal is None:
        first, second = (np.linalg.norm(corner_points[:, k] - corner_points[:, k + 2], axis=1) for k in (0, 1))
        areas = signed_volumes(corner_points[:, _HALVES].reshape(-1, 3, 2)).reshape(-1, 2, 2)
        inside = areas.prod(axis=2) > TIE * areas.sum(axis=2) ** 2
        second_diagonal = np.where(inside.all(axis=1), second < first * (1 - TIE), inside[:, 1])
    return _HALVES[second_diagonal.astype(int)]


def triangulated(grid: Grid, second_diagonal: Mask | None = None) -> Grid:
    """A conforming quadrilateral grid as the triangles of `halves`."""
    corners = halves(grid.corner_points, second_diagonal).reshape(-1, 3)
    parent = np.repeat(np.arange(len(grid.cells)), 2)
    cells = grid.cells[parent[:, None], corners]
    return Grid(grid.points, cells, numbers=grid.numbers, **grid.handed_down(parent, 1 << corners))


def fan(polygons: Ints) -> Ints:
    """The triangles of each face, all from its vertex with the lowest number, by face, triangle and corner."""
    count = polygons.shape[1]
    turned = np.take_along_axis(polygons, (polygons.argmin(axis=1)[:, None] + np.arange(count)) % count, axis=1)
    return turned[:, fan_corners(count)]


def tetrahedra(solids: Ints) -> tuple[Ints, Ints]:
    """Those that join each solid's vertex with the lowest number to the `fan`s of its faces, and the solid of each.

    Neighbours cut their common face alike, so the result is conforming. It is not oriented.
    """
    if solids.shape[1] == 4:
        return solids, np.arange(len(solids))
    triangles = np.concatenate([fan(solids[:, face]) for face in FACES[solids.shape[1]]], axis=1)
    apex = solids.min(axis=1)
    parent, triangle = np.nonzero(triangles[..., 0] != apex[:, None])
    return np.column_stack([apex[parent], triangles[parent, triangle]]), parent
