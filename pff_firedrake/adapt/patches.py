"""The patch ω_q of each node: the support of its basis function. A hanging node has none."""

import numpy as np

from ..meshes.arrays import Floats, Mask
from ..meshes.grid import Grid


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
