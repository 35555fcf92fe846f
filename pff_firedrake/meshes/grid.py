"""A plane mesh as arrays, whole on every rank."""

from dataclasses import dataclass, field
from functools import cached_property, reduce
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]


class Sides(NamedTuple):
    """The interfaces between cells, and the boundary. Edge j of cell c, from corner j to j + 1, is c * corners + j."""

    edge: Ints  # on a hanging side, the finer cell's edge
    other: Ints  # the edge across it, which runs the other way; -1 on the boundary
    part: Ints  # how much of `other` it covers: 0 all, 1 its first half, 2 its second half


@dataclass(frozen=True, eq=False)
class Grid:
    """Triangles or quadrilaterals, counter-clockwise. Groups are listed under their name and under their number."""

    points: Floats
    cells: Ints
    cell_groups: dict[str, Mask] = field(default_factory=dict)
    edge_groups: dict[str, Ints] = field(default_factory=dict)  # pairs of vertices
    point_groups: dict[str, Ints] = field(default_factory=dict)
    hanging: Ints = field(default_factory=lambda: np.empty((0, 3), dtype=np.int64))  # vertex, coarse edge's two ends
    tree: Any = None  # the Quadtree whose leaves the cells are
    source: Any = None  # the user's Firedrake mesh that this grid describes
    group_faults: dict[tuple[int, str], str] = field(default_factory=dict)  # why not to use one, by dimension and name

    @property
    def corners(self) -> int:
        return self.cells.shape[1]

    @property
    def refinable(self) -> bool:
        return self.corners == 3 or self.tree is not None

    @cached_property
    def corner_points(self) -> Floats:
        return self.points[self.cells]

    @cached_property
    def centres(self) -> Floats:
        return reduce(np.add, self.corner_points.swapaxes(0, 1)) / self.corners

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """The lower left and upper right corner of the box around each cell."""
        corners = self.corner_points.swapaxes(0, 1)  # NumPy is slow to reduce along a short axis
        return reduce(np.minimum, corners), reduce(np.maximum, corners)

    def touching(self, low: Floats, high: Floats) -> Mask:
        """The cells whose own box touches the given one."""
        apart = (self.bounds[1] < low) | (self.bounds[0] > high)
        return ~(apart[:, 0] | apart[:, 1])

    @cached_property
    def areas(self) -> Floats:
        return signed_areas(self.corner_points)

    @cached_property
    def sizes(self) -> Floats:
        """The side of a square of the cell's area, or of twice its area for a triangle."""
        return np.sqrt(self.areas * (2 if self.corners == 3 else 1))

    @cached_property
    def diameters(self) -> Floats:
        chords = (b - a for a, b in combinations(self.corner_points.swapaxes(0, 1), 2))
        return np.sqrt(reduce(np.maximum, (chord[:, 0] ** 2 + chord[:, 1] ** 2 for chord in chords)))

    @property
    def box(self) -> Floats:
        """The box around the whole grid, as [[x_min, y_min], [x_max, y_max]]."""
        return np.array([[axis.min(), axis.max()] for axis in self.points.T]).T

    @cached_property
    def extent(self) -> float:
        return float(np.ptp(self.box, axis=0).max())

    @cached_property
    def edges(self) -> Ints:
        """The two vertices of each edge of each cell."""
        return np.stack([self.cells, np.roll(self.cells, -1, axis=1)], axis=2).reshape(-1, 2)

    def edge_keys(self, pairs: Ints) -> Ints:
        """One number per pair of vertices, whichever comes first."""
        a, b = pairs[:, 0].astype(np.int64), pairs[:, 1]
        return np.minimum(a, b) * len(self.points) + np.maximum(a, b)

    @cached_property
    def sides(self) -> Sides:
        keys = self.edge_keys(self.edges)
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
        shared = np.flatnonzero(keys[1:] == keys[:-1])
        middle, start, end = self.hanging.T
        coarse, first, second = (
            order[np.searchsorted(keys, self.edge_keys(np.column_stack(pair)))]
            for pair in ((start, end), (start, middle), (middle, end))
        )
        alone = np.ones(len(keys), dtype=bool)
        alone[np.concatenate([order[shared], order[shared + 1], coarse, first, second])] = False
        boundary = np.flatnonzero(alone)
        return Sides(
            np.concatenate([order[shared], first, second, boundary]),
            np.concatenate([order[shared + 1], coarse, coarse, np.full(len(boundary), -1)]),
            np.repeat([0, 1, 2, 0], [len(shared), len(first), len(second), len(boundary)]),
        )

    @cached_property
    def boundary(self) -> Ints:
        """The vertex pairs of the boundary's edges. A hanging edge is not among them."""
        return self.edges[self.sides.edge[self.sides.other < 0]]

    @cached_property
    def basis(self) -> sparse.csr_array:
        """Column q holds the vertex values of the continuous nodal basis function φ_q; it is empty if q hangs."""
        count = len(self.points)
        middle, start, end = self.hanging.T
        free = np.delete(np.arange(count), middle)
        values = np.repeat([1.0, 0.5], [len(free), 2 * len(middle)])
        index = np.concatenate([free, middle, middle]), np.concatenate([free, start, end])
        return sparse.csr_array((values, index), shape=(count, count))

    def support(self, entities: Ints) -> sparse.csr_array:
        """A matrix with a 1 at (q, i) if φ_q is not zero on the cell or edge whose vertices are `entities[i]`."""
        count, width = entities.shape
        starts = np.arange(0, entities.size + 1, width)
        incidence = sparse.csr_array((np.ones(entities.size), entities.ravel(), starts), (count, len(self.points)))
        touched = (incidence @ self.basis).T.tocsr()
        touched.data[:] = 1
        return touched


def signed_areas(corner_points: Floats) -> Floats:
    x, y = np.moveaxis(corner_points[:, 1:] - corner_points[:, :1], 2, 0)
    return (x[:, :-1] * y[:, 1:] - x[:, 1:] * y[:, :-1]).sum(axis=1) / 2


def counter_clockwise(points: Floats, cells: Ints) -> Ints:
    return np.where(signed_areas(points[cells])[:, None] < 0, cells[:, ::-1], cells)


def box_sides(points: Floats, edges: Ints) -> dict[str, Ints]:
    """The edges along each side of a box, as groups."""
    low, high = ([extreme(axis) for axis in points.T] for extreme in (np.min, np.max))
    lines = {"left": (0, low), "right": (0, high), "bottom": (1, low), "top": (1, high)}
    on_line = {name: points[:, axis] == corner[axis] for name, (axis, corner) in lines.items()}
    return {name: edges[on[edges[:, 0]] & on[edges[:, 1]]] for name, on in on_line.items()}
