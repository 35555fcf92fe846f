"""The facets that only one cell has: the boundary, the faces of slits, and wherever cells fail to join."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, number_rows, written
from ..grid import Grid

DIGITS = 2e-5  # of the largest coordinate; rounding to six digits moves two points by less than this together
DECIMALS = 2e-6  # likewise for six decimals, in the mesh's units


class Skin(NamedTuple):
    """Those of all ranks, in their order. In a plane, each edge has its cell on the left."""

    points: Floats  # of the facets' cells
    numbers: Ints  # of these points, over all ranks
    facets: Ints
    cells: Ints  # the corners of each facet's cell
    here: tuple[Ints, Ints]  # for this rank's facets: the grid's cell, and which of its facets it is

    @classmethod
    def of(cls, grid: Grid) -> "Skin":
        """Collective."""
        rows = np.sort(grid.cells[:, grid.shape.facets].reshape(-1, grid.dimension), axis=1)
        once, same = number_rows(rows)
        single = np.sort(once[np.bincount(same) == 1])
        cell, facet = np.divmod(single[~grid.sharing(rows[single]).mask], len(grid.shape.facets))
        joined, corners = grid.ranks.joined, grid.cells[cell]
        numbers, first, cells = np.unique(joined(grid.vertex_numbers[corners.ravel()]), True, True)
        cells = cells.reshape(-1, grid.shape.corners)
        facets = np.take_along_axis(cells, grid.shape.facets[joined(facet)], axis=1)
        return cls(joined(grid.points[corners.ravel()])[first], numbers, facets, cells, (cell, facet))

    @property
    def rounding(self) -> float:
        """The gap that the digits of a file may have opened between a node and a facet."""
        has_six_decimals = np.allclose(self.points, self.points.round(6), rtol=2e-7, atol=0)
        return max(DIGITS * abs(self.points).max(), DECIMALS * has_six_decimals)


def first_of(points: Floats) -> str:
    """One of the points for a message, the same one in whatever order they come."""
    return written(points[np.lexsort(points.T[::-1])[0]])
