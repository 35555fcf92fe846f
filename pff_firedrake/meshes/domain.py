"""A grid as a distributed Firedrake mesh, and the way between the grid's numbering and Firedrake's."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np
from finat.point_set import PointSet
from finat.quadrature import QuadratureRule
from firedrake.petsc import PETSc

from .adoption import Source, by_entity
from .assembly import assembler
from .grid import Floats, Grid, Ints, Mask


class Domain:
    """Arrays that go in or come out are in the grid's order, and whole on every rank. All methods are collective."""

    def __init__(self, grid: Grid, comm: Any = fd.COMM_WORLD) -> None:
        self.grid = grid
        source: Source = grid.source or _distribute(grid, comm)
        self.mesh, self.cell_ids, corner_ids = source
        self.comm = self.mesh.comm
        self.vertex_space = fd.FunctionSpace(self.mesh, "CG", 1)
        self.cell_space = fd.FunctionSpace(self.mesh, "DG", 0)
        self.vertex_ids = np.empty(self.vertex_space.node_set.total_size, dtype=np.int64)
        self.vertex_ids[self.vertex_space.cell_node_map().values_with_halo] = corner_ids
        # For each local cell and each of the grid's corners, which of Firedrake's corners that is.
        self._corner = (grid.cells[self.cell_ids][:, :, None] == corner_ids[:, None, :]).argmax(axis=2)
        self._owned_cells = self.cell_ids[: self.mesh.cell_set.size]

    def cell_field(self, values: Any, name: str | None = None) -> Any:
        field = fd.Function(self.cell_space, name=name)
        field.dat.data_wo[:] = values[self._owned_cells]
        return field

    def vertex_field(self, values: Any, name: str | None = None) -> Any:
        field = fd.Function(self.vertex_space, name=name)
        field.dat.data_wo[:] = values[self.vertex_ids[: self.vertex_space.node_set.size]]
        return field

    def cell_values(self, field: Any) -> Floats:
        return self._gather(self._owned_cells, field.dat.data_ro)

    def vertex_values(self, field: Any) -> Floats:
        return self._gather(self.vertex_ids[: self.vertex_space.node_set.size], field.dat.data_ro)

    def corner_values(self, field: Any) -> Floats:
        """The values of a field in `corner_space`, by cell and corner."""
        nodes = np.take_along_axis(field.function_space().cell_node_map().values_with_halo, self._corner, axis=1)
        return self._gather(self._owned_cells, field.dat.data_ro[nodes[: len(self._owned_cells)]])

    def corner_space(self, components: int) -> Any:
        """Discontinuous P1 or Q1, with a nodal basis at the corners."""
        return fd.VectorFunctionSpace(self.mesh, fd.BrokenElement(self.vertex_space.ufl_element()), dim=components)

    def edge_nodes(self, space: Any) -> Ints:
        """The nodes of a Lagrange space along each edge of each local cell, in the direction of the grid's edge."""
        return _pick(space, self._along_edges(space.finat_element))

    def nodes_on(self, space: Any, edges: Ints, vertices: Ints) -> Ints:
        """The nodes that this rank owns on the given edges and vertices."""
        nodes = self.edge_nodes(space)
        at_vertices = nodes[:, :, 0][np.isin(self.grid.cells[self.cell_ids], vertices)]
        found = np.union1d(at_vertices, nodes[self._among(edges)])
        return found[found < space.node_set.size]

    def edge_indicator(self, edges: Ints) -> Any:
        """A facet field that is 1 on the given edges and 0 on all others, to integrate over them with `ds`."""
        field = fd.Function(fd.FunctionSpace(self.mesh, "HDiv Trace", 0))
        nodes = _pick(field.function_space(), self._local_edges)
        field.dat.data_wo_with_halos[nodes[self._among(edges)]] = 1
        return field

    def sampler(self, expression: Any) -> Callable[[], Floats]:
        """Evaluates a vector expression at each cell's corners, edge midpoints and centre, from inside the cell.

        The result is by cell, sample and component. It is assembled with a quadrature rule on those points, because
        Firedrake 2026.10 compiles an interpolation again in every process.
        """
        space = fd.VectorFunctionSpace(self.mesh, fd.BrokenElement(self.sample_element), dim=len(expression))
        corners = np.array(space.finat_element.cell.get_vertices())
        ends = by_entity(self.vertex_space.finat_element.entity_closure_dofs()[1])
        points = np.concatenate([corners, corners[ends].mean(axis=1), [corners.mean(axis=0)]])
        rule = QuadratureRule(PointSet(points), np.ones(len(points)))
        rule.ufl_signature = repr(rule)
        density = fd.inner(expression, fd.TestFunction(space)) / abs(fd.JacobianDeterminant(self.mesh))
        assemble = assembler(density * fd.dx(scheme=rule))
        nodes = _pick(space, self.sample_order)[: self.mesh.cell_set.size]
        return lambda: self._gather(self._owned_cells, assemble().dat.data_ro[nodes])

    @cached_property
    def sample_element(self) -> Any:
        """P2 with a bubble, or Q2: one node at each corner, at each edge's midpoint and at the centre."""
        return quadratic_element(self.mesh.ufl_cell())

    @cached_property
    def sample_order(self) -> Ints:
        """The nodes of `sample_element` in the order of samples: corner, midpoint, corner, ..., centre."""
        element = fd.FunctionSpace(self.mesh, self.sample_element).finat_element
        ring = self._along_edges(element)[:, :, :2].reshape(len(self.cell_ids), 2 * self.grid.corners)
        return np.column_stack([ring, np.full(len(ring), element.entity_dofs()[2][0][0])])

    def field_from(self, samples: Floats, name: str, continuous: bool) -> Any:
        """The field that takes the values of a `sampler`."""
        element = self.sample_element if continuous else fd.BrokenElement(self.sample_element)
        space = (fd.VectorFunctionSpace if samples.ndim == 3 else fd.FunctionSpace)(self.mesh, element)
        field = fd.Function(space, name=name)
        field.dat.data_wo_with_halos[_pick(space, self.sample_order)] = samples[self.cell_ids]
        return field

    @cached_property
    def _local_edges(self) -> Ints:
        """Which of Firedrake's edges each of the grid's edges is."""
        table = np.zeros((self.grid.corners,) * 2, dtype=np.int64)
        for edge, (a, b) in self.vertex_space.finat_element.entity_closure_dofs()[1].items():
            table[a, b] = table[b, a] = edge
        return table[self._corner, np.roll(self._corner, -1, axis=1)]

    def _along_edges(self, element: Any) -> Ints:
        at_corner, inside = (by_entity(element.entity_dofs()[dim]) for dim in (0, 1))
        start, end = self._corner, np.roll(self._corner, -1, axis=1)
        between = inside[self._local_edges]
        between = np.where((start < end)[:, :, None], between, between[:, :, ::-1])
        return np.concatenate([at_corner[start], between, at_corner[end]], axis=2)

    def _among(self, edges: Ints) -> Mask:
        local = self.grid.edges.reshape(-1, self.grid.corners, 2)[self.cell_ids].reshape(-1, 2)
        return np.isin(self.grid.edge_keys(local), self.grid.edge_keys(edges)).reshape(-1, self.grid.corners)

    def _gather(self, ids: Ints, values: Floats) -> Floats:
        parts = self.comm.allgather((ids, values)) if self.comm.size > 1 else [(ids, values)]
        whole = np.empty((sum(len(part) for part, _ in parts), *values.shape[1:]))
        for part, part_values in parts:
            whole[part] = part_values
        return whole


def quadratic_element(cell: Any) -> Any:
    """P2 with a cubic bubble on triangles, Q2 on quadrilaterals; both with a nodal basis."""
    element = fd.FiniteElement("CG", cell, 2)
    if not cell.is_simplex:
        return element
    return fd.NodalEnrichedElement(element, fd.FiniteElement("B", cell, cell.topological_dimension + 1))


def _pick(space: Any, local: Ints) -> Ints:
    """Local node numbers from positions in each cell's list of nodes."""
    nodes = space.cell_node_map().values_with_halo
    return nodes[np.arange(len(nodes)).reshape(-1, *[1] * (local.ndim - 1)), local]


def _distribute(grid: Grid, comm: Any) -> Source:
    plex = fd.mesh.plex_from_cell_list(2, grid.cells, grid.points, comm)
    parameters = {}
    if comm.size > 1:
        parts = _bisect(grid.centres, np.arange(len(grid.cells)), comm.size)
        shares = ([len(part) for part in parts], np.concatenate(parts).astype(fd.utils.IntType))
        parameters = {"partition": shares if comm.rank == 0 else (None, None)}
    else:  # Firedrake would label the points one by one, which is a third of its time for a mesh
        for label in ("pyop2_core", "pyop2_owned", "pyop2_ghost"):
            plex.createLabel(label)
        plex.getLabel("pyop2_core").setStratumIS(1, PETSc.IS().createStride(plex.getChart()[1], comm=fd.COMM_SELF))
    mesh = fd.Mesh(plex, reorder=False, distribution_parameters=parameters, comm=comm)
    closure = mesh.cell_closure.astype(np.int64)
    if comm.size > 1:  # back to the numbers that the points had before they were distributed
        _, local, remote = mesh.sfBC.getGraph()
        original = np.empty(len(local), dtype=np.int64)
        original[local] = remote[:, 1]
        closure = original[closure]
    return Source(mesh, closure[:, -1], closure[:, : grid.corners] - len(grid.cells))


def _bisect(centres: Floats, cells: Ints, parts: int) -> list[Ints]:
    """Equal shares by coordinate bisection. A graph partitioner would not see neighbours across hanging edges."""
    if parts == 1 or not len(cells):
        return [np.sort(cells)] * parts
    cells = cells[np.argsort(centres[cells, centres[cells].std(axis=0).argmax()], kind="stable")]
    cut = len(cells) * (parts // 2) // parts
    return _bisect(centres, cells[:cut], parts // 2) + _bisect(centres, cells[cut:], parts - parts // 2)
