"""The Firedrake mesh of a grid, the elements on it, and the way between arrays by cell and Firedrake's functions."""

import gc
from collections.abc import Callable
from functools import cached_property

import firedrake as fd
import numpy as np
import ufl
from finat.point_set import PointSet
from finat.quadrature import QuadratureRule
from finat.ufl import FiniteElementBase
from firedrake.petsc import PETSc

from ...backend.compiler import prepare_firedrake
from ...backend.internals import cell_nodes, node_numbers, owned_nodes, seen_nodes
from .. import shapes
from ..arrays import Floats, Ints, Mask, find_rows
from ..grid import Grid
from ..shapes import corner_sets
from .assembly import assembler
from .plex import mesh_of

LARGE = 200_000  # cells; on such a mesh, memory counts for more than the time to set up a form


class Domain:
    """Arrays that go in or come out are this rank's, in the grid's order. All methods are collective."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.mesh, self._cells, corners = mesh_of(grid) if grid.source is None else _adopted(grid)
        self.comm = self.mesh.comm
        self.vertex_space = fd.FunctionSpace(self.mesh, "CG", 1)
        self.cell_space = fd.FunctionSpace(self.mesh, "DG", 0)
        self._order = np.argsort(self._cells)  # Firedrake's number for each of the grid's cells
        # For each of the grid's cells and each of Firedrake's corners, which of the grid's corners that is.
        self._corner = (corners[self._order][:, :, None] == grid.cells[:, None, :]).argmax(axis=2).astype(np.int8)
        self._corner_nodes = self._by_corner(self.vertex_space)

    def cell_field(self, values: Floats, name: str | None = None) -> fd.Function:
        field = fd.Function(self.cell_space, name=name)
        field.dat.data_wo[:] = values[self._cells]
        return field

    def vertex_field(self, values: Floats, name: str | None = None) -> fd.Function:
        field = fd.Function(self.vertex_space, name=name)
        field.dat.data_wo[:] = values[self.owned_vertices]
        return field

    def cell_values(self, field: fd.Function) -> Floats:
        return field.dat.data_ro[self._order]

    def vertex_values(self, field: fd.Function) -> Floats:
        return self.grid.at_vertices(field.dat.data_ro_with_halos[self._corner_nodes])

    def reader(self, function: fd.Function) -> Callable[[], Floats]:
        """Gives the function's values by cell and node: one if it is constant, corners if linear, or `Shape.nodes`."""
        if (nodes := self._nodal_layout(function.function_space())) is not None:
            return lambda: function.dat.data_ro_with_halos[nodes]
        sample = self.sampler(fd.as_vector([function[index] for index in np.ndindex(function.ufl_shape)]))
        return lambda: sample().reshape(len(self.grid.cells), len(self.grid.shape.nodes), *function.ufl_shape)

    def assign(self, function: fd.Function, values: Floats) -> None:
        """The inverse of a `reader`. A linear function also takes quadratic values, of which it keeps the corners."""
        space = function.function_space()
        if (nodes := self._nodal_layout(space)) is None:
            function.interpolate(self.field_from(values, function.name(), continuous=False))
        elif self.comm.size == 1:
            function.dat.data_wo[nodes] = values[:, : nodes.shape[1]]
        else:
            owned = nodes < owned_nodes(space)
            function.dat.data_wo[nodes[owned]] = values[:, : nodes.shape[1]][owned]

    def _nodal_layout(self, space: fd.FunctionSpace) -> Ints | None:
        """The nodes of each cell in the order of a `reader`, if the space has just those."""
        element = space.ufl_element().sub_elements[0] if space.value_shape else space.ufl_element()
        if element == self.vertex_space.ufl_element():
            return self._corner_nodes
        if element == self.cell_space.ufl_element():
            return self._order[:, None]
        if element == fd.BrokenElement(self.vertex_space.ufl_element()):
            return self._by_corner(space)
        quadratic = sample_element(self.mesh.ufl_cell())
        return self._sample_nodes(space) if element in (quadratic, fd.BrokenElement(quadratic)) else None

    def at_quadrature_points(self, space: fd.FunctionSpace) -> tuple[FiniteElementBase, int]:
        """The element and the degree of quadrature for internal variables, beside a displacement in this space.

        The rule has as many points as the element has nodes, so a function of that element is just its values at the
        points, and can still be drawn and refined. Only quadratic tetrahedra need more points, and take a projection.
        """
        order = space.ufl_element().embedded_superdegree
        if order == 1 and self.grid.shape.is_simplex:
            return fd.BrokenElement(self.vertex_space.ufl_element()), 2
        return fd.BrokenElement(sample_element(self.mesh.ufl_cell())), 5 if self.grid.dimension == 2 else 2 * order

    def by_part(self, space: fd.FunctionSpace) -> Ints:
        """All `nodes` of each cell, in an order that does not depend on how the mesh is numbered or shared."""
        return np.take_along_axis(self.nodes(space), np.argsort(self.node_parts(space), axis=1, kind="stable"), axis=1)

    def nodes(self, space: fd.FunctionSpace) -> Ints:
        """The nodes of each cell. Those past `owned_nodes` belong to other ranks."""
        return cell_nodes(space)[self._order]

    def node_parts(self, space: fd.FunctionSpace) -> Ints:
        """For each of `nodes`, the set of the corners of the part that it lies inside."""
        members = node_parts(space, self.vertex_space)[:, None] >> np.arange(self.grid.shape.corners) & 1
        return (1 << self._corner) @ members.T.astype(np.int8)

    def node_points(self, space: fd.FunctionSpace, nodes: Ints) -> Floats:
        """Where some of this rank's nodes of a vector space lie."""
        if max(len(entities[0]) for entities in space.finat_element.entity_dofs().values()) > 1:
            return fd.Function(space).interpolate(fd.SpatialCoordinate(self.mesh)).dat.data_ro[nodes]
        # Each is in the middle of its part. Firedrake would compile an interpolation in every process.
        by_cell, place = self.nodes(space), np.empty(seen_nodes(space), dtype=np.int64)
        place[by_cell.ravel()] = np.arange(by_cell.size)
        cell, local = np.divmod(place[nodes], by_cell.shape[1])
        return shapes.between(self.grid.corner_points[cell], self.node_parts(space)[cell, local, None])[:, 0]

    def along_edges(self, space: fd.FunctionSpace, cells: Ints, start: Ints, end: Ints) -> Ints:
        """The nodes of a Lagrange space from the corner `start` of each of the cells to its corner `end`."""
        parts, nodes = self.node_parts(space)[cells], self.nodes(space)[cells]
        dofs = space.finat_element.entity_dofs()
        first, last = (nodes[parts == 1 << corner[:, None]] for corner in (start, end))
        inner = nodes[parts == (1 << start | 1 << end)[:, None]].reshape(len(cells), len(dofs[1][0]))
        position, rows = np.argsort(self._corner[cells], axis=1), np.arange(len(cells))
        forward = position[rows, start] < position[rows, end]
        return np.column_stack([first, np.where(forward[:, None], inner, inner[:, ::-1]), last])

    def nodes_on(self, space: fd.FunctionSpace, closure: shapes.Parts) -> Ints:
        """The nodes that this rank owns on the given parts, whichever rank has the cells at them."""
        some = np.flatnonzero(closure)
        on = closure[some, None].astype(np.int64) >> self.node_parts(space)[some] & 1 > 0
        return np.flatnonzero(_flagged(space, self.nodes(space)[some][on]).dat.data_ro.ravel()[:: space.block_size])

    def facet_indicator(self, facets: Mask) -> fd.Function:
        """A field that is 1 on the facets given by cell and 0 on all others, to integrate over them with `ds`."""
        space = fd.FunctionSpace(self.mesh, "HDiv Trace", 0)
        field = fd.Function(space)
        field.dat.data[self.nodes_on(space, shapes.packed(facets, self.grid.shape.facets))] = 1
        return field

    def integrator(self, densities: list[ufl.core.expr.Expr], dx: ufl.Measure) -> Callable[[], Floats]:
        """Integrates scalar expressions over each cell; by expression and cell. `dx` may carry a weight."""
        test = fd.TestFunction(fd.VectorFunctionSpace(self.mesh, "DG", 0, dim=len(densities)))
        assemble = assembler(fd.inner(fd.as_vector(densities), test) * dx)
        return lambda: self.cell_values(assemble()).T

    def moments(self, densities: list[ufl.core.expr.Expr], dx: ufl.Measure) -> Callable[[], Floats]:
        """Integrates scalar expressions times each corner's basis function; by cell, corner and expression."""
        vector = fd.as_vector(densities)
        return self._by_cell(lambda test: fd.inner(vector, test) * dx, self.vertex_space.ufl_element(), len(vector), 1)

    def sampler(self, expression: ufl.core.expr.Expr, degree: int = 2) -> Callable[[], Floats]:
        """Evaluates a vector expression from inside each cell; by cell, node and component.

        The nodes are those of a polynomial of that `degree`: the centre, the corners, or `Shape.nodes`. It is assembled
        with a quadrature rule on them, because Firedrake 2026.10 compiles an interpolation again in every process.
        """
        element = [
            self.cell_space.ufl_element(),
            self.vertex_space.ufl_element(),
            sample_element(self.mesh.ufl_cell()),
        ][degree]
        if degree:
            parts = node_parts(self._sample_space if degree == 2 else self.vertex_space, self.vertex_space)
        else:
            parts = np.array([2**self.grid.shape.corners - 1])
        points = shapes.between(np.array(self.vertex_space.finat_element.cell.get_vertices())[None], parts[None])[0]
        dx, volume = self._at_points(points, 1.0), abs(fd.JacobianDeterminant(self.mesh))
        return self._by_cell(lambda test: fd.inner(expression, test) / volume * dx, element, len(expression), degree)

    @cached_property
    def lumped_dx(self) -> ufl.Measure:
        """The trapezoidal rule, with which the mass matrix of linear elements is diagonal."""
        cell = self.vertex_space.finat_element.cell
        return self._at_points(np.array(cell.get_vertices()), cell.volume() / self.grid.shape.corners)

    def _at_points(self, points: Floats, weight: float) -> ufl.Measure:
        rule = QuadratureRule(PointSet(points), np.full(len(points), weight))
        rule.ufl_signature = repr(rule)
        return fd.dx(self.mesh, scheme=rule, degree=2)

    def _by_cell(
        self, form: Callable[[fd.Argument], ufl.Form], element: FiniteElementBase, size: int, degree: int
    ) -> Callable[[], Floats]:
        """Assembles a linear form on the discontinuous space of that element; by cell, node and component.

        Firedrake keeps two arrays of that size. On a large mesh they are made anew each time, and freed.
        """

        def prepare() -> Callable[[], Floats]:
            space = fd.VectorFunctionSpace(self.mesh, fd.BrokenElement(element) if degree else element, dim=size)
            nodes = [lambda _: self._order[:, None], self._by_corner, self._sample_nodes][degree](space)
            assemble = assembler(form(fd.TestFunction(space)))
            return lambda: assemble().dat.data_ro.reshape(-1, size).take(nodes, axis=0)

        def once() -> Floats:
            values = prepare()()
            gc.collect()
            PETSc.garbage_cleanup(self.comm)
            return values

        return prepare() if self.grid.count < LARGE else once

    def field_from(self, samples: Floats, name: str, continuous: bool) -> fd.Function:
        """The field that takes the values of a `sampler`. Axes after the cell and the node are its shape."""
        element = sample_element(self.mesh.ufl_cell())
        element = element if continuous else fd.BrokenElement(element)
        if samples.ndim == 4:
            space = fd.TensorFunctionSpace(self.mesh, element, shape=samples.shape[2:])
        else:
            space = (fd.VectorFunctionSpace if samples.ndim == 3 else fd.FunctionSpace)(self.mesh, element)
        field, nodes = fd.Function(space, name=name), self._sample_nodes(space)
        owned = nodes < owned_nodes(space)
        field.dat.data_wo[nodes[owned]] = samples[owned]
        return field

    @cached_property
    def _sample_space(self) -> fd.FunctionSpace:
        return fd.FunctionSpace(self.mesh, sample_element(self.mesh.ufl_cell()))

    @cached_property
    def _sample_order(self) -> Ints:
        """For each cell, the position of each of `Shape.nodes` among Firedrake's nodes."""
        return np.argsort(self.grid.shape.node_at[self.node_parts(self._sample_space)], axis=1).astype(np.int8)

    def _sample_nodes(self, space: fd.FunctionSpace) -> Ints:
        return np.take_along_axis(self.nodes(space), self._sample_order, axis=1)

    def _by_corner(self, space: fd.FunctionSpace) -> Ints:
        return np.take_along_axis(self.nodes(space), np.argsort(self._corner, axis=1), axis=1)

    @cached_property
    def owned_vertices(self) -> Ints:
        """The grid's vertex for each of this rank's nodes of a linear space."""
        vertices = np.zeros(seen_nodes(self.vertex_space), dtype=np.int64)
        vertices[self._corner_nodes] = self.grid.cells
        return vertices[: owned_nodes(self.vertex_space)]


def _flagged(space: fd.FunctionSpace, nodes: Ints) -> fd.Function:
    """A function whose first component is positive at the nodes that any rank gives."""
    field = fd.Function(space)
    with field.dat.vec as vector:
        entries = (node_numbers(space)[nodes] * space.block_size).astype(PETSc.IntType)
        vector.setValues(entries, np.ones(len(entries)), addv=True)
        vector.assemble()
    return field


def _adopted(grid: Grid) -> tuple[fd.MeshGeometry, Ints, Ints]:
    """Like `mesh_of`, for the grid that describes a user's mesh."""
    prepare_firedrake(grid.ranks)
    space = fd.FunctionSpace(grid.source, "CG", 1)
    numbers = node_numbers(space)[cell_nodes(space)]
    corners = find_rows(numbers.reshape(-1, 1), grid.vertex_numbers[:, None]).reshape(numbers.shape)
    return grid.source, np.arange(len(grid.cells)), corners


def stable_quadratic(cell: ufl.Cell) -> FiniteElementBase:
    """Q2, or P2 with the bubbles that a discontinuous P1 pressure needs; all with a nodal basis."""
    element, dimension = fd.FiniteElement("CG", cell, 2), cell.topological_dimension
    if not cell.is_simplex:
        return element
    on_faces = [fd.FiniteElement("FB", cell, 3)] if dimension == 3 else []
    return fd.NodalEnrichedElement(element, *on_faces, fd.FiniteElement("B", cell, dimension + 1))


def sample_element(cell: ufl.Cell) -> FiniteElementBase:
    """The one whose nodes are `Shape.nodes`."""
    return stable_quadratic(cell) if cell.topological_dimension == 2 else fd.FiniteElement("CG", cell, 2)


def node_parts(space: fd.FunctionSpace, corners: fd.FunctionSpace) -> Ints:
    """For each node of a cell, the part that it lies inside, as a set of the nodes of the P1 or Q1 space `corners`."""
    element, closures = space.finat_element, corners.finat_element.entity_closure_dofs()
    parts = np.zeros(element.space_dimension(), dtype=np.int64)
    for dimension, entities in element.entity_dofs().items():
        for entity, nodes in entities.items():
            parts[nodes] = corner_sets(np.array(closures[dimension][entity]))
    return parts
