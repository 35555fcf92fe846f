"""The `Grid`: this rank's part of a mesh as NumPy arrays, with its geometry and its named groups."""

from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from itertools import combinations
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..parallel import ALONE, Ranks
from . import shapes
from .arrays import Floats, Ints, Mask, find_rows, number_rows
from .shapes import Parts
from .sharing import Sharing
from .sides import Sides

if TYPE_CHECKING:
    from firedrake import MeshGeometry


class Tree(Protocol):
    """What a grid's users need of the `refining.quadtree.Quadtree` whose leaves its cells are."""

    def outline(self) -> dict[str, Any]: ...
    def rows(self, leaves: Ints) -> Ints: ...
    def split(self, marked: Mask) -> tuple["Tree", Ints]: ...
    def grid(self) -> "Grid": ...


@dataclass(frozen=True, eq=False)
class Grid:
    """This rank's vertices, cells and groups. Each cell is on one rank, and a rank may have none.

    Groups are listed under their name and their number. On a grid of several `ranks`, whatever speaks of the whole mesh
    is collective when it is first asked for.
    """

    points: Floats
    cells: Ints  # counter-clockwise or right-handed
    cell_groups: dict[str, Mask] = field(default_factory=dict)
    groups: dict[str, Parts] = field(default_factory=dict)  # of faces, edges and corners
    group_faults: dict[tuple[int, str], str] = field(default_factory=dict)  # why not to use one, by dimension and name
    ranks: Ranks = ALONE
    numbers: Ints | None = None  # of the vertices, over all ranks; None if they are their positions here
    # A vertex and the two ends of its coarse edge. All three are among the points, even if no cell here has them.
    hanging: Ints = field(default_factory=lambda: np.empty((0, 3), dtype=np.int64))
    tree: Tree | None = None  # the whole quadtree, if the cells are leaves of one
    leaves: Ints | None = None  # which of its leaves the cells are; None for all
    source: "MeshGeometry | None" = None  # the user's Firedrake mesh, if these are its cells on this rank
    # The arrays of a mesh file that the case names: by cell and corner, or with one column if constant in each cell.
    arrays: dict[str, Floats] = field(default_factory=dict)
    unnamed_groups: tuple[tuple[str, bool], ...] = ()  # those of the file that no key names, and whether they are cells

    @cached_property
    def shape(self) -> shapes.Shape:
        return shapes.SHAPES[self.dimension, self.cells.shape[1]]

    @property
    def dimension(self) -> int:
        return self.points.shape[1]

    @property
    def refinable(self) -> bool:
        return self.shape.is_simplex or self.tree is not None

    @cached_property
    def count(self) -> int:
        """The number of cells in the whole mesh."""
        return self.ranks.sum(len(self.cells))

    @cached_property
    def box(self) -> Floats:
        """The lowest and the highest corner of the box around the whole mesh."""
        return self.ranks.box(self.points)

    @property
    def extent(self) -> float:
        return float(np.ptp(self.box, axis=0).max())

    @cached_property
    def corner_points(self) -> Floats:
        return self.points.take(self.cells, axis=0)

    @cached_property
    def centres(self) -> Floats:
        return reduce(np.add, self.corner_points.swapaxes(0, 1)) / self.shape.corners

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """The lowest and the highest corner of the box around each cell."""
        corners = self.corner_points.swapaxes(0, 1)  # NumPy is slow to reduce along a short axis
        return reduce(np.minimum, corners), reduce(np.maximum, corners)

    def touching(self, low: Floats, high: Floats) -> Mask:
        """The cells whose own box touches the given one."""
        return ~reduce(np.logical_or, ((self.bounds[1] < low) | (self.bounds[0] > high)).T)

    @cached_property
    def volumes(self) -> Floats:
        """The volume of each cell, or its area in two dimensions."""
        return shapes.signed_volumes(self.corner_points)

    @cached_property
    def sizes(self) -> Floats:
        """The side of the square or cube that the cell is, or that 2 such triangles or 6 such tetrahedra fill."""
        return (self.volumes * self.shape.per_cube) ** (1 / self.dimension)

    @cached_property
    def diameters(self) -> Floats:
        chords = (b - a for a, b in combinations(self.corner_points.swapaxes(0, 1), 2))
        return np.sqrt(reduce(np.maximum, (reduce(np.add, chord.T**2) for chord in chords)))

    @cached_property
    def vertex_numbers(self) -> Ints:
        return np.arange(len(self.points)) if self.numbers is None else self.numbers

    @cached_property
    def vertices(self) -> Sharing:
        return Sharing(self.ranks, self.vertex_numbers[:, None])

    def edges(self) -> tuple[Ints, Ints]:
        """The two vertices of each distinct edge, and the edges of each cell."""
        a, b = (self.cells[:, end].ravel() for end in self.shape.edges.T)
        ends = np.column_stack([np.minimum(a, b), np.maximum(a, b)])
        once, numbers = number_rows(ends)
        return ends[once], numbers.reshape(-1, len(self.shape.edges))

    @cached_property
    def sides(self) -> Sides:
        return Sides(self.shape, self.points, self.cells, self.centres, self.hanging, self.vertices)

    def at_vertices(self, by_corner: NDArray[Any]) -> NDArray[Any]:
        """Values by vertex from values by cell and corner: the inverse of `values[grid.cells]`."""
        values = np.full((len(self.points), *by_corner.shape[2:]), -np.inf)
        values[self.cells] = by_corner
        if self.leaves is not None:
            values = self.vertices.reduced(values, np.maximum)
        return values.astype(by_corner.dtype, copy=False)

    def group_of(self, rows: Ints) -> tuple[Parts, Mask]:
        """The faces, edges or corners that have the vertices `rows`, and which of the rows are such."""
        parts, group = self.shape.parts(rows.shape[1] - 1), np.zeros(len(self.cells), dtype=np.uint16)
        near = np.flatnonzero(np.isin(self.cells, rows).any(axis=1))
        own, rows = np.sort(self.cells[near][:, parts].reshape(-1, rows.shape[1]), axis=1), np.sort(rows, axis=1)
        group[near] = shapes.packed(find_rows(own, rows).reshape(-1, len(parts)) >= 0, parts)
        return group, find_rows(rows, own) >= 0

    def members(self, group: Parts, dimension: int) -> Ints:
        """The vertices of a group's distinct corners, edges or faces on this rank."""
        parts = self.shape.parts(dimension)
        cell, part = np.nonzero(shapes.unpacked(group, parts))
        return np.unique(np.sort(self.cells[cell[:, None], parts[part]], axis=1), axis=0)

    def group_names(self, of_cells: bool) -> list[str]:
        """The names of the groups of cells, or of the other groups, whether or not the case uses them."""
        own = self.cell_groups if of_cells else self.groups
        return [*own, *(name for name, cells in self.unnamed_groups if cells == of_cells)]

    def handed_down(self, parent: Ints, origins: Ints) -> dict[str, Any]:
        """The groups and arrays of child cells, as arguments of `Grid`. `origins` is as in `shapes.inherited`."""
        return {
            "cell_groups": {name: group[parent] for name, group in self.cell_groups.items()},
            "groups": {name: shapes.inherited(group[parent], origins) for name, group in self.groups.items()},
            "arrays": {
                name: shapes.between(values[parent], origins) if values.shape[1] > 1 else values[parent]
                for name, values in self.arrays.items()
            },
            "group_faults": self.group_faults,
            "unnamed_groups": self.unnamed_groups,
            "ranks": self.ranks,
        }

    def subset(self, chosen: Ints | Mask, ranks: Ranks) -> "Grid":
        """Some of the cells, as this rank's part of a mesh that `ranks` hold."""
        used = np.zeros(len(self.points), dtype=bool)
        used[self.cells[chosen]] = True
        hanging = self.hanging[used[self.hanging[:, 0]] | used[self.hanging[:, 1:]].all(axis=1)]
        used[hanging] = True
        position = used.cumsum() - 1
        return replace(
            self,
            points=self.points[used],
            cells=position[self.cells[chosen]],
            cell_groups={name: group[chosen] for name, group in self.cell_groups.items()},
            groups={name: group[chosen] for name, group in self.groups.items()},
            arrays={name: values[chosen] for name, values in self.arrays.items()},
            ranks=ranks,
            numbers=self.vertex_numbers[used],
            hanging=position[hanging],
            tree=None,
            leaves=None,
            source=None,
        )

    @cached_property
    def basis(self) -> sparse.csr_array:
        """Column q holds the vertex values of the continuous nodal basis function φ_q; it is empty if q hangs."""
        count = len(self.points)
        middle, start, end = self.hanging.T
        free = np.delete(np.arange(count), middle)
        values = np.repeat([1.0, 0.5], [len(free), 2 * len(middle)])
        index = np.concatenate([free, middle, middle]), np.concatenate([free, start, end])
        return sparse.csr_array((values, index), shape=(count, count))

    def support(self, entities: Ints) -> sparse.csc_array:
        """A matrix with a 1 at (q, i) if φ_q is not zero on the cell or side whose vertices are `entities[i]`."""
        count, width = entities.shape
        starts = np.arange(0, entities.size + 1, width, dtype=entities.dtype)
        touched = sparse.csr_array(
            (np.ones(entities.size, dtype=np.int8), entities.ravel(), starts), (count, len(self.points))
        )
        if len(self.hanging):
            touched = touched @ self.basis
            touched.data[:] = 1
        return touched.T
