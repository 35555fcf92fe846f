"""What multigrid must know of the displacement's space: its linear part, and its rigid-body modes."""

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc
from scipy import sparse

from ..meshes.arrays import Floats
from ..meshes.bridge.domain import node_numbers
from ..meshes.bridge.elements import node_parts
from ..problem import Problem


def has_linear_part(space: fd.FunctionSpace) -> bool:
    """Whether there is a node at each vertex, and the others lie in the middle of edges, faces or cells."""
    counts = [len(entities[0]) for entities in space.finat_element.entity_dofs().values()]
    return counts[0] == max(counts[1:]) == 1


class LinearPart:
    """P1 or Q1, as the coarse level of a richer space.

    It is Cartesian and knows no supports. They reach it through the Galerkin product, as stiff springs.
    """

    def __init__(self, problem: Problem) -> None:
        self.interpolation = _interpolation(problem)
        domain, free = problem.domain, problem.phi_constraints.free
        points = np.column_stack([domain.vertex_field(x).dat.data_ro[free] for x in domain.grid.points.T])
        self._modes = _null_space(problem, _rigid_motions(problem, points))
        self._matrix: PETSc.Mat = None

    def attach(self, pc: PETSc.PC) -> None:
        """Give a two-level PCMG the coarse level for its present matrix."""
        if self._matrix is None:
            pc.setMGInterpolation(1, self.interpolation)
        self._matrix = pc.getOperators()[1].ptap(self.interpolation, result=self._matrix)
        self._matrix.setNearNullSpace(self._modes)
        pc.getMGCoarseSolve().setOperators(self._matrix)


def rigid_body_modes(problem: Problem) -> PETSc.NullSpace:
    """On the displacement's free nodes."""
    space = problem.u.function_space()
    points = fd.Function(space).interpolate(fd.SpatialCoordinate(space.mesh())).dat.data_ro
    return _null_space(problem, [problem.constraints[0].reduce(mode) for mode in _rigid_motions(problem, points)])


def _rigid_motions(problem: Problem, points: Floats) -> list[Floats]:
    x, axes = points - problem.domain.grid.box.mean(axis=0), np.eye(points.shape[1])
    modes = [np.tile(axis, len(x)) for axis in axes]
    return modes + [(x @ (np.outer(a, b) - np.outer(b, a))).ravel() for i, a in enumerate(axes) for b in axes[:i]]


def _null_space(problem: Problem, modes: list[Floats]) -> PETSc.NullSpace:
    vectors: list[PETSc.Vec] = []
    for mode in modes:
        vector = PETSc.Vec().createWithArray(mode, comm=problem.comm)
        for earlier in vectors:
            vector.axpy(-vector.dot(earlier), earlier)
        vector.normalize()
        vectors.append(vector)
    return PETSc.NullSpace().create(vectors=vectors, comm=problem.comm)


def _interpolation(problem: Problem) -> PETSc.Mat:
    """From the components at the free vertices to the displacement's unknowns, in whichever frame a node has them."""
    constraints, size = problem.constraints[0], len(problem.u)
    scalar = _from_vertices(problem)
    if problem.phi_constraints.matrix is not None:
        scalar = scalar.matMult(problem.phi_constraints.matrix)
    (nodes, _), (vertices, all_vertices) = scalar.getSizes()
    weights = sparse.csr_array(scalar.getValuesCSR()[::-1], shape=(nodes, all_vertices))
    weights = weights[constraints.free[::size] // size]
    frames = np.stack([constraints.reduce(np.tile(axis, nodes)).reshape(-1, size) for axis in np.eye(size)], axis=2)
    blocks = weights.data[:, None, None] * frames.repeat(np.diff(weights.indptr), axis=0)
    shape = len(constraints.free), size * all_vertices
    matrix = sparse.bsr_array((blocks, weights.indices, weights.indptr), shape=shape).tocsr()
    return _distributed(problem, matrix, size * vertices, size)


def _from_vertices(problem: Problem) -> PETSc.Mat:
    """Each node gets the mean of the corners of the part that it lies inside."""
    space, corners = problem.u.function_space(), problem.domain.vertex_space
    nodes, vertices = (each.cell_node_map().values_with_halo for each in (space, corners))
    place = np.empty(space.node_set.total_size, dtype=np.int64)
    place[nodes.ravel()] = np.arange(nodes.size)
    cell, local = np.divmod(place[: space.node_set.size], nodes.shape[1])
    members = node_parts(space, corners)[local, None] >> np.arange(vertices.shape[1]) & 1
    rows, corner = members.nonzero()
    entries = 1 / members.sum(axis=1)[rows], (rows, node_numbers(corners)[vertices[cell[rows], corner]])
    return _distributed(problem, sparse.csr_array(entries, shape=(len(cell), corners.dim())), corners.node_set.size, 1)


def _distributed(problem: Problem, rows: sparse.csr_array, own_columns: int, block_size: int) -> PETSc.Mat:
    rows.eliminate_zeros()
    rows.sort_indices()
    csr = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data
    sizes = (rows.shape[0], None), (own_columns, None)
    return PETSc.Mat().createAIJ(sizes, bsize=block_size, csr=csr, comm=problem.comm)
