"""Jumps of a flux across the sides of a grid, hanging ones included."""

import numpy as np

from .grid import Floats, Grid

# A quadratic along an edge is held as its values at the start, the middle and the end.
_MASS = np.array([[4, 2, -1], [2, 16, 2], [-1, 2, 4]]) / 30
_SEEN_FROM_ACROSS = np.array(  # by Sides.part: the other edge's values at this edge's three points
    [
        [[0, 0, 1], [0, 1, 0], [1, 0, 0]],
        [[0, 1, 0], [3 / 8, 3 / 4, -1 / 8], [1, 0, 0]],
        [[0, 0, 1], [-1 / 8, 3 / 4, 3 / 8], [0, 1, 0]],
    ]
)


class Jumps:
    """Works on the samples of `Domain.sampler`. It is exact for fluxes that are quadratic along each edge."""

    def __init__(self, grid: Grid) -> None:
        sides, corners = grid.sides, grid.corners
        self.ends = grid.edges[sides.edge]
        self.on_boundary = sides.other < 0
        other = np.where(self.on_boundary, sides.edge, sides.other)
        self.cells = np.column_stack([sides.edge, other]) // corners  # twice the same on the boundary
        tangent = grid.points[self.ends[:, 1]] - grid.points[self.ends[:, 0]]
        self.lengths = np.hypot(*tangent.T)
        self._normals = tangent[:, ::-1] * [1, -1] / self.lengths[:, None]
        self._samples = [
            edge[:, None] // corners * (2 * corners + 1) + (2 * (edge[:, None] % corners) + [0, 1, 2]) % (2 * corners)
            for edge in (sides.edge, other)
        ]
        self._across = _SEEN_FROM_ACROSS[sides.part] * ~self.on_boundary[:, None, None]
        self._cell_count = len(grid.cells)

    def along(self, samples: Floats) -> Floats:
        """A scalar's values at each side's start, middle and end, as its first cell sees them."""
        return samples.ravel()[self._samples[0]]

    def normal(self, flux: Floats) -> Floats:
        """The sum of the outward normal fluxes of the cells at each side, at its start, middle and end."""
        x, y = flux[..., 0].ravel(), flux[..., 1].ravel()
        inside, outside = (x[at] * self._normals[:, :1] + y[at] * self._normals[:, 1:] for at in self._samples)
        return inside - np.einsum("sij,sj->si", self._across, outside)

    def squared_norms(self, values: Floats) -> Floats:
        """The integral of the square along each side."""
        return self.lengths * np.einsum("si,si->s", values @ _MASS, values)

    def share(self, amounts: Floats) -> Floats:
        """Each side's amount, split equally between its cells."""
        return np.bincount(self.cells.ravel(), np.repeat(amounts / 2, 2), self._cell_count).astype(float)
