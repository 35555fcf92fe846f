"""Refuses cells that are flat, non-convex or folded over their neighbours."""

import numpy as np

from ...errors import CaseError
from ..arrays import Ints, Mask, number_rows, written
from ..grid import Grid
from ..shapes import QUADRILATERAL
from .simplices import fan

_OUTWARD = [[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]]  # the faces of a right-handed tetrahedron
FLAT = 1e-12  # the least volume of a cell whose diameter is 1
STRAIGHT = 1e-9  # of its area; a quadrilateral may turn the wrong way by this much at a straight corner


def require_sound(grid: Grid, subject: str) -> None:
    """The cells must be oriented already. Collective; neighbours on two ranks are not compared."""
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
    following = np.roll(edge, -1, axis=1)
    turn = edge[..., 0] * following[..., 1] - edge[..., 1] * following[..., 0]
    return (abs(edge).sum(axis=2).min(axis=1) == 0) | (turn.min(axis=1) < -STRAIGHT * grid.volumes)


def _directed_facets(grid: Grid) -> Ints:
    if grid.dimension == 2:
        return grid.cells[:, grid.shape.edges].reshape(-1, 2)
    return fan(grid.cells[:, _OUTWARD].reshape(-1, 3))[:, 0]
