"""The facets of a grid as each cell sees them: neighbours, the boundary, normals, and jumps of fluxes."""

from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import Floats, Ints, Mask, find_rows, number_rows
from .shapes import Shape, vector_areas
from .sharing import Sharing

# A quadratic on a side is held as its values at the corners and then at the midpoints of the edges.
_MASS = {
    2: np.array([[4, -1, 2], [-1, 4, 2], [2, 2, 16]]) / 30,
    3: np.block([[7 * np.eye(3) - 1, -4 * np.eye(3)[::-1]], [-4 * np.eye(3)[::-1], 16 * np.eye(3) + 16]]) / 180,
}
# From the whole edge to its first half, which starts at the old corner or else at the hanging vertex.
_HALF = np.array([[1, 0, 0], [0, 0, 1], [3 / 8, -1 / 8, 3 / 4]])[[[0, 1, 2], [1, 0, 2]]]


class Sides:
    """A row for each facet of each cell. An edge with a hanging vertex has two, one for each half.

    So an inner side has two rows, perhaps on two ranks. Both list its `vertices` in the same order. The arguments are
    those of a `Grid`, with `shared` for its `vertices`.
    """

    def __init__(
        self, shape: Shape, points: Floats, cells: Ints, centres: Floats, hanging: Ints, shared: Sharing
    ) -> None:
        facets, numbers = shape.facets, shared.keys[:, 0]
        self._shape, self._points, self._centres = shape, points, centres
        cell, facet = np.divmod(np.arange(len(cells) * len(facets)), len(facets))
        vertices = cells[:, facets].reshape(-1, shape.dimension)
        order = np.argsort(numbers[vertices], axis=1)
        corners, vertices = np.take_along_axis(facets[facet], order, 1), np.take_along_axis(vertices, order, 1)

        self._halves = self._turned = np.empty(0, dtype=np.int64)
        if len(hanging):
            ends = hanging[:, 1:]
            coarse = find_rows(np.take_along_axis(ends, np.argsort(numbers[ends], axis=1), 1), vertices)
            middle, coarse = np.tile(hanging[coarse >= 0, 0], 2), coarse[coarse >= 0]
            self._halves = np.concatenate([coarse, len(cell) + np.arange(len(coarse))])
            cell, facet = np.concatenate([cell, cell[coarse]]), np.concatenate([facet, facet[coarse]])
            corners, vertices = (np.concatenate([rows, rows[coarse, ::-1]]) for rows in (corners, vertices))
            kept = vertices[self._halves, 0]
            self._turned = (numbers[middle] < numbers[kept]).astype(np.int64)
            vertices[self._halves] = np.where(self._turned, [middle, kept], [kept, middle]).T
        self.cell, self.facet, self.vertices, self._corners = cell, facet, vertices, corners.astype(np.int8)

        self._once, self._side = number_rows(vertices)
        self._sharing = shared.of_entities(vertices[self._once])
        self.on_boundary: Mask = self.total(np.ones(len(cell))) == 1
        self.boundary_facets = np.zeros((len(cells), len(facets)), dtype=bool)
        self.boundary_facets[cell[self.on_boundary], facet[self.on_boundary]] = True
        outer = np.zeros(len(points), dtype=bool)
        outer[vertices[self.on_boundary]] = True
        self.boundary_vertices: Mask = shared.reduced(outer, np.logical_or)

    def total(self, values: Floats) -> Floats:
        """For each row, the sum over the rows of its side."""
        if values.ndim == 2:
            local = np.column_stack([np.bincount(self._side, column, len(self._once)) for column in values.T])
        else:
            local = np.bincount(self._side, values, len(self._once))
        return self._sharing.reduced(local.astype(float, copy=False))[self._side]

    def across(self, cell_values: NDArray[Any]) -> Floats:
        """For each row, the value of the cell on the other side, and 0 on the boundary. Exact for whole numbers."""
        return self.total(cell_values[self.cell]) - cell_values[self.cell]

    def jump(self, flux: Floats) -> Floats:
        """The sum of the outward normal fluxes at the nodes of each side, from samples at `Shape.nodes`.

        It is exact for a flux that is quadratic on the side.
        """
        samples = self._samples
        outward = sum(flux[..., axis].ravel()[samples] * normal[:, None] for axis, normal in enumerate(self.normals.T))
        outward[self._halves, :3] = np.einsum("sij,sj->si", _HALF[self._turned], outward[self._halves, :3])
        return self.total(outward)

    def squared_norms(self, values: Floats) -> Floats:
        """The integral of the square over each side."""
        return self.areas * np.einsum("si,si->s", values @ _MASS[self._shape.dimension], values)

    def to_cells(self, amounts: Floats) -> Floats:
        """Each side's amount, split equally between its cells."""
        shares = np.where(self.on_boundary, amounts, amounts / 2)
        return np.bincount(self.cell, shares, len(self._centres)).astype(float)

    @property
    def middles(self) -> Floats:
        return self._points[self.vertices].mean(axis=1)

    @cached_property
    def areas(self) -> Floats:
        """The area of each row's side, or its length in two dimensions."""
        return np.sqrt(np.einsum("si,si->s", *[self._vector_areas()] * 2))

    @cached_property
    def normals(self) -> Floats:
        """The unit normals, which point out of each row's cell."""
        vectors = self._vector_areas()
        side = np.einsum("si,si->s", vectors, self._points[self.vertices[:, 0]] - self._centres[self.cell])
        return vectors * (np.sign(side) / self.areas)[:, None]

    def _vector_areas(self) -> Floats:
        return vector_areas(self._points[self.vertices])

    @cached_property
    def _samples(self) -> NDArray[np.int32]:
        """For each row, where its nodes are in a flattened array of samples by cell and `Shape.nodes`."""
        shape, bits = self._shape, 1 << self._corners
        sets = np.column_stack([*bits.T, *(a | b for a, b in combinations(bits.T, 2))])
        return (self.cell[:, None] * len(shape.nodes)).astype(np.int32) + shape.node_at[sets]
