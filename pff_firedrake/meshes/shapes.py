"""The three cell shapes, their corners, edges and faces, and their volumes and orientation.

A part of a cell (a corner, an edge, a face) is named by its corners, as a bit set from 1 to 15. Any set of one cell's
parts then fits in 16 bits. Groups are stored in that way, by cell, so that they move and split with their cells.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from .arrays import Floats, Ints, Mask

Parts = NDArray[np.uint16]  # by cell; bit s is set if the part with the corners s is meant

_MEMBERS = (np.arange(16)[:, None] >> np.arange(4)) & 1
SIZES = _MEMBERS.sum(axis=1)  # the number of corners in each set
UNIT_SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])


@dataclass(frozen=True, eq=False)
class Shape:
    """A reference cell: the triangle, the quadrilateral or the tetrahedron."""

    name: str
    plural: str
    dimension: int
    corners: int
    edges: Ints
    facets: Ints

    @property
    def is_simplex(self) -> bool:
        return self.corners == self.dimension + 1

    @property
    def per_cube(self) -> int:
        """How many cells fill a square or a cube that has their size."""
        return math.factorial(self.dimension) if self.is_simplex else 1

    def parts(self, dimension: int) -> Ints:
        """The corners of each part of a dimension below the cell's."""
        return (np.arange(self.corners)[:, None], self.edges, self.facets)[dimension]

    @cached_property
    def nodes(self) -> Ints:
        """Where fields are sampled, as sets of corners: the corners, the edges' midpoints, and a polygon's centre."""
        centre = [2**self.corners - 1] * (self.dimension == 2)
        return np.array([*corner_sets(self.parts(0)), *corner_sets(self.edges), *centre])

    @cached_property
    def node_at(self) -> NDArray[np.int8]:
        """The inverse of `nodes`: for each set of corners, its position among them."""
        position = np.zeros(len(SIZES), dtype=np.int8)
        position[self.nodes] = np.arange(len(self.nodes))
        return position


def _polygon(name: str, corners: int) -> Shape:
    edges = np.column_stack([np.arange(corners), (np.arange(corners) + 1) % corners])
    return Shape(name, f"{name}s", 2, corners, edges, edges)


TRIANGLE, QUADRILATERAL = _polygon("triangle", 3), _polygon("quadrilateral", 4)
TETRAHEDRON = Shape("tetrahedron", "tetrahedra", 3, 4, *(np.array(list(combinations(range(4), k))) for k in (2, 3)))
SHAPES = {(shape.dimension, shape.corners): shape for shape in (TRIANGLE, QUADRILATERAL, TETRAHEDRON)}


def fan_corners(corners: int) -> list[list[int]]:
    """The triangles that cover a polygon, all from its first corner."""
    return [[0, k, k + 1] for k in range(1, corners - 1)]


def corner_sets(corners: Ints) -> Ints:
    """The bit set of each row of corners."""
    return (1 << corners).sum(axis=-1)


def packed(chosen: Mask, parts: Ints) -> Parts:
    """A group, from a mask by cell and by part. `parts` has the corners of each, as `Shape.parts` gives them."""
    return (chosen @ (1 << corner_sets(parts))).astype(np.uint16)


def unpacked(group: Parts, parts: Ints) -> Mask:
    """The inverse of `packed`: which of the `parts` of each cell are in the group."""
    return group[:, None] & (1 << corner_sets(parts)).astype(np.uint16) > 0


def closure(group: Parts) -> Parts:
    """The group with the edges and corners of its parts added."""
    below = [sum(1 << t for t in range(1, 16) if t & s == t) for s in range(16)]
    distinct, numbers = np.unique(group, return_inverse=True)
    closed = np.bitwise_or.reduce((distinct[:, None] >> np.arange(16) & 1) * below, axis=1)
    return closed.astype(np.uint16)[numbers]


def inherited(group: Parts, origins: Ints) -> Parts:
    """The parts of children that lie in their parents' `group`. Each corner lies between its parent's `origins`."""
    result, some = np.zeros_like(group), np.flatnonzero(group)
    for part in range(1, 2 ** origins.shape[1]):
        host = np.bitwise_or.reduce(origins[some][:, np.flatnonzero(_MEMBERS[part])], axis=1)
        result[some] |= (((group[some] >> host) & 1) * (SIZES[host] == SIZES[part]) << part).astype(np.uint16)
    return result


def between(values: Floats, origins: Ints) -> Floats:
    """From values by cell and corner, their mean over each set of corners in `origins`."""
    weights = _MEMBERS[:, : values.shape[1]] / SIZES.clip(min=1)[:, None]
    return np.einsum("cij,cj...->ci...", weights[origins], values)


def signed_volumes(corner_points: Floats) -> Floats:
    spokes = corner_points[:, 1:] - corner_points[:, :1]
    if spokes.shape[2] == 3:
        return np.einsum("ci,ci->c", np.cross(spokes[:, 0], spokes[:, 1]), spokes[:, 2]) / 6
    x, y = np.moveaxis(spokes, 2, 0)
    return (x[:, :-1] * y[:, 1:] - x[:, 1:] * y[:, :-1]).sum(axis=1) / 2


def vector_areas(corner_points: Floats) -> Floats:
    """Normal times size, of edges in a plane or triangles in space. The corners are on the last axis but one."""
    first, *others = np.moveaxis(corner_points, -2, 0)
    if len(others) == 2:
        return np.cross(others[0] - first, others[1] - first) / 2
    return (others[0] - first)[..., ::-1] * [1, -1]


def positive_order(corner_points: Floats) -> Ints:
    """For each cell, an order of its corners that is counter-clockwise or right-handed."""
    order = np.arange(corner_points.shape[1])
    return np.where(signed_volumes(corner_points)[:, None] < 0, np.r_[0, order[:0:-1]], order)


def oriented(points: Floats, cells: Ints) -> Ints:
    return np.take_along_axis(cells, positive_order(points[cells]), axis=1)
