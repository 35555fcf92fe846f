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
    """`cells`, `skeleton` and `boundary` are 0/1 matrices from cells or sides to nodes: ω_q, γ_q^I and γ_q^N.

    They hold this rank's share of each patch. The methods are collective, and see all of it.
    """

    def __init__(self, grid: Grid) -> None:
        sides, self._vertices = grid.sides, grid.vertices
        self.cells = grid.support(grid.cells)
        self.skeleton = grid.support(sides.vertices).multiply(~sides.on_boundary).tocsr()
        at_boundary = self.cells[:, sides.cell].multiply(sides.on_boundary)
        self.boundary = at_boundary.multiply(sides.boundary_vertices[:, None]).tocsr()
        self._here = np.diff(self.cells.indptr) > 0
        self.exists: Mask = self._vertices.reduced(self._here, np.logical_or)

    def minimum(self, cell_values: Floats) -> Floats:
        """The least value on each patch, and 1 at hanging nodes."""
        least = np.full(len(self.exists), np.inf)
        least[self._here] = np.minimum.reduceat(cell_values[self.cells.indices], self.cells.indptr[:-1][self._here])
        return np.where(self.exists, self._vertices.reduced(least, np.minimum), 1)

    def any(self, cells: Mask, sides: Mask) -> Mask:
        """Whether each patch has one of the cells, or one of the sides in γ_q^I or γ_q^N."""
        return self._vertices.reduced(self.cells @ cells + self.skeleton @ sides + self.boundary @ sides) > 0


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
