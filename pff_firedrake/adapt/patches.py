"""The patch ω_q of each node: the support of its basis function. A hanging node has none."""

import numpy as np

from ..meshes.grid import Floats, Grid, Mask
from ..meshes.jumps import Jumps


class Patches:
    """`cells`, `skeleton` and `boundary` are 0/1 matrices from cells or sides to nodes: ω_q, γ_q^I and γ_q^N."""

    def __init__(self, grid: Grid) -> None:
        self.jumps = jumps = Jumps(grid)
        self.cells = grid.support(grid.cells)
        self.exists: Mask = np.diff(self.cells.indptr) > 0
        self.skeleton = grid.support(jumps.ends).multiply(~jumps.on_boundary).tocsr()
        is_outer = np.isin(np.arange(len(grid.points)), grid.boundary)
        self.boundary = self.cells[:, jumps.cells[:, 0]].multiply(jumps.on_boundary).multiply(is_outer[:, None]).tocsr()

    def minimum(self, cell_values: Floats) -> Floats:
        """The least value on each patch, and 1 at hanging nodes."""
        least = np.ones(len(self.exists))
        least[self.exists] = np.minimum.reduceat(cell_values[self.cells.indices], self.cells.indptr[:-1][self.exists])
        return least
