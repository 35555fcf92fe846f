"""The facets of a grid as each cell sees them: neighbours, the boundary, normals, and jumps of fluxes."""

from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import Floats, Ints, Mask, batches, find_rows, number_rows
from .shapes import Shape, vector_areas
from .sharing import Sharing

# A polynomial on a side is held as its values at the corners and then at the midpoints of the edges. These are the mass
# matrices, by the dimension of the mesh and the number of values.
_MASS = {
    **{(dimension, 1): np.ones((1, 1)) for dimension in (2, 3)},
    (3, 3): (np.eye(3) + 1) / 12,
    (2, 3): np.array([[4, -1, 2], [-1, 4, 2], [2, 2, 16]]) / 30,
    (3, 6): np.block([[7 * np.eye(3) - 1, -4 * np.eye(3)[::-1]], [-4 * np.eye(3)[::-1], 16 * np.eye(3) + 16]]) / 180,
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
        cell = np.arange(len(cells), dtype=np.int32).repeat(len(facets))
        facet = np.tile(np.arange(len(facets), dtype=np.int8), len(cells))
        # With each cell's corners in the order of their numbers, those of a side come in that order too.
        ranking = np.argsort(np.argsort(numbers[cells], axis=1), axis=1).astype(np.int8)
        kinds, kind = np.unique(ranking @ 4.0 ** np.arange(shape.corners), return_index=True, return_inverse=True)[1:]
        ordered = np.take_along_axis(facets[None], np.argsort(ranking[kinds][:, facets], axis=2), axis=2)
        corners = ordered.astype(np.int8)[kind].reshape(-1, shape.dimension)
        vertices = np.take_along_axis(cells.astype(np.int32), corners.reshape(len(cells), facets.size), axis=1)
        vertices = vertices.reshape(corners.shape)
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
        self.cell, self.facet, self.vertices, self._corners = cell, facet, vertices, corners

        once, side = number_rows(vertices)
        self._count, self._side, self._sharing = len(once), side.astype(np.int32), shared.of_entities(vertices[once])
        self._sample_places: dict[int, Ints] = {}
        self.on_boundary: Mask = self.total(np.ones(len(cell))) == 1
        self.boundary_facets = np.zeros((len(cells), len(facets)), dtype=bool)
        self.boundary_facets[cell[self.on_boundary], facet[self.on_boundary]] = True
        outer = np.zeros(len(points), dtype=bool)
        outer[vertices[self.on_boundary]] = True
        self.boundary_vertices: Mask = shared.reduced(outer, np.logical_or)

    def total(self, values: Floats) -> Floats:
        """For each row, the sum over the rows of its side."""
        if values.ndim == 2:
            local = np.column_stack([np.bincount(self._side, column, self._count) for column in values.T])
        else:
            local = np.bincount(self._side, values, self._count)
        return self._sharing.reduced(local.astype(float, copy=False))[self._side]

    def across(self, cell_values: NDArray[Any]) -> Floats:
        """For each row, the value of the cell on the other side, and 0 on the boundary. Exact for whole numbers."""
        return self.total(cell_values[self.cell]) - cell_values[self.cell]

    def jump(self, flux: Floats) -> Floats:
        """The sum of the outward normal fluxes at the nodes of each side, from the values of a `Domain.sampler`.

        It is exact for a flux of the sampler's degree.
        """
        samples, components = self._samples(flux.shape[1]), flux.reshape(-1, flux.shape[2]).T
        outward = sum(part[samples] * normal for part, normal in zip(components, self.normals.T, strict=True)).T
        if len(self._halves):
            outward[self._halves] = np.einsum("sij,sj->si", _HALF[self._turned], outward[self._halves])
        return self.total(outward)

    def squared_norms(self, values: Floats) -> Floats:
        """The integral of the square over each side."""
        return self.areas * np.einsum("si,si->s", values @ _MASS[self._shape.dimension, values.shape[1]], values)

    def to_cells(self, amounts: Floats) -> Floats:
        """Each side's amount, split equally between its cells."""
        shares = np.where(self.on_boundary, amounts, amounts / 2)
        return np.bincount(self.cell, shares, len(self._centres)).astype(float)

    @property
    def middles(self) -> Floats:
        return sum(self._points.take(corner, axis=0) for corner in self.vertices.T) / self._shape.dimension

    @property
    def areas(self) -> Floats:
        """The area of each row's side, or its length in two dimensions."""
        return self._areas_and_normals[0]

    @property
    def normals(self) -> Floats:
        """The unit normals, which point out of each row's cell."""
        return self._areas_and_normals[1]

    @cached_property
    def _areas_and_normals(self) -> tuple[Floats, Floats]:
        areas, normals = np.empty(len(self.cell)), np.empty(self.vertices.shape)
        for rows in batches(len(areas)):
            corners = self._points.take(self.vertices[rows], axis=0)
            vectors = vector_areas(corners)
            areas[rows] = np.sqrt(np.einsum("si,si->s", vectors, vectors))
            side = np.einsum("si,si->s", vectors, corners[:, 0] - self._centres.take(self.cell[rows], axis=0))
            normals[rows] = vectors * (np.sign(side) / areas[rows])[:, None]
        return areas, normals

    def _samples(self, nodes: int) -> Ints:
        """For each node of a side, where it is in a flattened array of samples by cell and node."""
        if nodes not in self._sample_places:
            places = [0] if nodes == 1 else list(self._corners.T)
            if nodes > self._shape.corners:
                places += [self._shape.node_at[1 << a | 1 << b] for a, b in combinations(self._corners.T, 2)]
            self._sample_places[nodes] = np.array([self.cell * nodes + place for place in places])
        return self._sample_places[nodes]
