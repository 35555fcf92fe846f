"""Splits other cells into triangles and tetrahedra, and refuses cells that are flat, non-convex or inverted."""

import numpy as np

from ...errors import CaseError
from ..arrays import Floats, Ints, Mask, number_rows, written
from ..grid import Grid
from ..shapes import QUADRILATERAL, fan_corners, signed_volumes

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
_OUTWARD = [[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]]  # the faces of a right-handed tetrahedron
FLAT = 1e-12  # the least volume of a cell whose diameter is 1
STRAIGHT = 1e-9  # of its area; a quadrilateral may turn the wrong way by this much at a straight corner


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
    """Split solids into tetrahedra, and return these and the solid of each. They are not oriented.

    Each solid's lowest vertex is joined to the `fan`s of its faces. Neighbours cut their common face alike, so the
    result is conforming.
    """
    if solids.shape[1] == 4:
        return solids, np.arange(len(solids))
    triangles = np.concatenate([fan(solids[:, face]) for face in FACES[solids.shape[1]]], axis=1)
    apex = solids.min(axis=1)
    parent, triangle = np.nonzero(triangles[..., 0] != apex[:, None])
    return np.column_stack([apex[parent], triangles[parent, triangle]]), parent


def require_valid_cells(grid: Grid, subject: str) -> None:
    """Refuse oriented cells that are flat, non-convex or overlap a neighbour on this rank. Collective."""
    flat = ~(grid.volumes > FLAT * grid.diameters**grid.dimension)
    if grid.shape is QUADRILATERAL:
        flat |= _non_convex(grid)
    # Two oriented cells go round a facet in the same direction only if they lie on the same side of it.
    _, same = number_rows(_directed_facets(grid))
    overlapping = (np.bincount(same)[same] > 1).reshape(grid.cells.shape).any(axis=1)
    for fault, bad in {"flat or non-convex": flat, "inverted or overlapping": overlapping}.items():
        if count := grid.ranks.sum(int(bad.sum())):
            centre = grid.ranks.first(grid.centres[bad])
            raise CaseError(f"{subject} has {count} {fault} cells, one at {written(centre)}. Mesh it again.")


def _non_convex(grid: Grid) -> Mask:
    edge = np.roll(grid.corner_points, -1, axis=1) - grid.corner_points
    next_edge = np.roll(edge, -1, axis=1)
    turn = edge[..., 0] * next_edge[..., 1] - edge[..., 1] * next_edge[..., 0]
    return (abs(edge).sum(axis=2).min(axis=1) == 0) | (turn.min(axis=1) < -STRAIGHT * grid.volumes)


def _directed_facets(grid: Grid) -> Ints:
    if grid.dimension == 2:
        return grid.cells[:, grid.shape.edges].reshape(-1, 2)
    return fan(grid.cells[:, _OUTWARD].reshape(-1, 3))[:, 0]
