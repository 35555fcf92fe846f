"""The patch of cells around each node, and whether the irreversibility bound is active on it.

The estimator treats a node by that state: free, in semi-contact, or in full contact.
"""

import numpy as np
from numpy.typing import NDArray

from ..meshes.arrays import Floats, Mask
from ..meshes.grid import Grid

FREE, SEMI_CONTACT, FULL_CONTACT = 0, 1, 2
TOLERANCE = 1e-9


class Patches:
    """The cells ω_q, the inner sides γ_q^I and the boundary sides γ_q^N of each node q.

    `cells` is a 0/1 matrix from cells to nodes, with this rank's share of each patch. The methods are collective, and
    see all of it.
    """

    def __init__(self, grid: Grid) -> None:
        sides, self._vertices = grid.sides, grid.vertices
        self.cells, self._sides, self._outer = (
            grid.support(grid.cells).tocsr(),
            grid.support(sides.vertices),
            sides.on_boundary,
        )
        self._boundary = self.cells[:, sides.cell[self._outer]].multiply(sides.boundary_vertices[:, None]).tocsr()
        self._here = np.diff(self.cells.indptr) > 0
        self.exists: Mask = self._vertices.reduced(self._here, np.logical_or)

    def minimum(self, cell_values: Floats) -> Floats:
        """The least value on each patch, and 1 at hanging nodes."""
        least = np.full(len(self.exists), np.inf)
        least[self._here] = np.minimum.reduceat(cell_values[self.cells.indices], self.cells.indptr[:-1][self._here])
        return np.where(self.exists, self._vertices.reduced(least, np.minimum), 1)

    def any(self, cells: Mask, sides: Mask) -> Mask:
        """Whether each patch has one of the cells, or one of the sides in γ_q^I or γ_q^N."""
        on_sides = self._sides @ (sides & ~self._outer).astype(np.int32) + self._boundary @ sides[self._outer].astype(
            np.int32
        )
        return self._vertices.reduced(self.cells @ cells.astype(np.int32) + on_sides) > 0

    def inside(self, weights: Floats) -> Floats:
        """For each side, the sum of the weights of the nodes that have it in γ_q^I."""
        return weights @ self._sides * ~self._outer

    def outside(self, weights: Floats) -> Floats:
        """The same for γ_q^N."""
        sums = np.zeros(len(self._outer))
        sums[self._outer] = weights @ self._boundary
        return sums


def classify(grid: Grid, patches: Patches, gap: Floats, cell_force: Floats, side_force: Floats) -> NDArray[np.int8]:
    """The contact state of each vertex, from the gap φⁿ⁻¹ − φ.

    Full contact: no gap on the whole patch, and ⟨Λ_h, ψ⟩ ≥ 0 for all ψ ≥ 0 that vanish outside it. Λ_h is a density
    in the cells plus one on the sides, so the least of each, given here without units, must not be negative.
    """
    touching = gap <= TOLERANCE
    pulls = ~touching[grid.cells].all(axis=1) | (cell_force < -TOLERANCE)
    full = ~patches.any(pulls, side_force < -TOLERANCE)
    state = np.where(full, FULL_CONTACT, np.where(touching, SEMI_CONTACT, FREE))
    return (grid.basis @ state).astype(np.int8)  # a vertex that is no node lies between those that it depends on
