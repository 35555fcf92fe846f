"""Which cracks are joined to each other, and which crack each point belongs to."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...meshes.arrays import Floats, Ints, Mask, kd_tree
from ...meshes.grid import Grid

REACH = 5  # in ε; so far from its broken vertices, a crack holds fluid


class CrackNetwork:
    """The `count` cracks that the `broken` vertices form. Those that share a cell are in one crack. Collective.

    Each vertex belongs to the crack of the nearest broken one, which is its foot. So the damaged zones of two cracks
    may overlap, and the cracks still keep their own fluid.

    Attributes:
        crack: By vertex, the number of its crack.
        wet: The cells that are near a crack, and belong to no other.
    """

    def __init__(self, grid: Grid, broken: Mask, length: float) -> None:
        self._ranks, self.broken = grid.ranks, broken
        self._points, self._once, copy_of = np.unique(grid.ranks.joined(grid.points[broken]), True, True, axis=0)
        self.count, self.wet = 0, np.zeros(len(grid.cells), dtype=bool)
        self.crack: Ints = np.zeros(len(grid.points), dtype=np.int64)
        if not len(self._points):
            return
        self.count, cracks = _joined_over_ranks(grid, broken, copy_of.ravel())
        self.distance, self._foot = kd_tree(self._points).query(grid.points)
        self.crack = cracks[self._foot]
        corners = self.crack[grid.cells]
        self.wet = (self.distance <= REACH * length)[grid.cells].all(axis=1) & (corners == corners[:, :1]).all(axis=1)

    @property
    def feet(self) -> Floats:
        """By vertex."""
        return self._points[self._foot]

    def at_feet(self, values: NDArray[Any]) -> NDArray[Any]:
        """For each vertex, the value that its foot has."""
        return self._ranks.joined(values[self.broken])[self._once][self._foot]


def _joined_over_ranks(grid: Grid, broken: Mask, names: Ints) -> tuple[int, Ints]:
    """Each rank finds its own pieces, and those that share a point are one. `names` numbers the points of all ranks."""
    touching = grid.cells[broken[grid.cells].any(axis=1)]
    cell, corner = broken[touching].nonzero()
    vertex = (broken.cumsum() - 1)[touching[cell, corner]]
    members = sparse.csr_array((np.ones(len(cell)), (cell, vertex)), shape=(len(touching), broken.sum()))
    count, pieces = connected_components(members.T @ members, directed=False) if broken.any() else (0, vertex)
    pieces = grid.ranks.joined(pieces + grid.ranks.before(count))
    members = sparse.csr_array((np.ones(len(names)), (names, pieces)))
    count, joined = connected_components(members.T @ members, directed=False)
    cracks = np.empty(names.max() + 1, dtype=np.int64)
    cracks[names] = joined[pieces]
    return count, cracks
