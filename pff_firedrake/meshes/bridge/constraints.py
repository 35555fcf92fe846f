"""The continuous subspace of a Firedrake space on a mesh that may have hanging nodes.

Firedrake assembles as if the cells on either side of a hanging edge were not connected. A sparse matrix C gives all
nodal values from those at the free nodes, and the solvers work on CᵀAC and Cᵀb. C also turns the axes at an
inclined roller.
"""

import firedrake as fd
import numpy as np
import ufl
from firedrake.petsc import PETSc
from scipy import sparse

from ...backend.internals import node_numbers, owned_nodes
from ..arrays import Floats, Ints, Mask, find_rows
from .assembly import CellMatrix
from .domain import Domain


class Constraints:
    """The constraint matrix C of a space: maps this rank's values between all nodes and the free nodes."""

    def __init__(self, domain: Domain, space: fd.FunctionSpace) -> None:
        self.block_size = size = space.block_size
        is_free = np.ones(owned_nodes(space), dtype=bool)
        self.matrix: PETSc.Mat | None = None
        self._comm = domain.comm
        self._turned: sparse.csr_array | None = None
        if domain.grid.ranks.any(len(domain.grid.hanging)) and space.finat_element.entity_dofs()[0][0]:
            self.matrix = _prolongation(domain, space, is_free)
            self._free, self._all = self.matrix.createVecs()
        self.free: Ints = np.flatnonzero(np.repeat(is_free, size))

    def extend(self, free_values: Floats) -> Floats:
        """C x: the values at all nodes."""
        if self.matrix is None:
            return free_values
        self._free.array[:] = free_values
        self.matrix.mult(self._free, self._all)
        return self._all.array_r.copy()

    def reduce(self, values: Floats) -> Floats:
        """The inverse of `extend`."""
        return values[self.free] if self._turned is None else self._turned.T @ values[self.free]

    def turn(self, frames: list[tuple[Ints, Floats]]) -> None:
        """Rotate the axes at some free nodes: their values are then along their frame's columns. Collective."""
        size, count = self.block_size, len(self.free) // self.block_size
        blocks = np.tile(np.eye(size), (count, 1, 1))
        for nodes, frame in frames:
            blocks[nodes] = frame
        diagonal = blocks, np.arange(count), np.arange(count + 1)
        self._turned = rows = sparse.bsr_array(diagonal, (len(self.free),) * 2).tocsr()
        rows.eliminate_zeros()
        first = self._comm.exscan(len(self.free)) or 0
        csr = rows.indptr.astype(PETSc.IntType), (first + rows.indices).astype(PETSc.IntType), rows.data
        turn = PETSc.Mat().createAIJ(((len(self.free), None),) * 2, bsize=size, csr=csr, comm=self._comm)
        self.matrix = turn if self.matrix is None else self.matrix.matMult(turn)
        self._free, self._all = self.matrix.createVecs()

    def restrict(self, forces: Floats) -> Floats:
        """Cᵀ b: the forces on the free nodes."""
        if self.matrix is None:
            return forces.copy()
        self._all.array[:] = forces
        self.matrix.multTranspose(self._all, self._free)
        return self._free.array_r.copy()


class ReducedMatrix:
    """A bilinear form as the matrix `full` on all nodes, and as `reduced` on the free ones. Both keep their pattern.

    Where they would be equal, they are one `single_matrix` if that names a type: "aij", or "baij" for a block for
    each pair of nodes.
    """

    def __init__(self, form: ufl.Form, rows: Constraints, columns: Constraints, single_matrix: str = "") -> None:
        self._single_matrix = bool(single_matrix) and rows.matrix is None and columns.matrix is None
        self._blocked = (
            not self._single_matrix and rows.block_size == columns.block_size == 3
        )  # such blocks assemble quicker
        self.cells = CellMatrix(form, single_matrix if self._single_matrix else "baij" if self._blocked else "aij")
        self._unblocked = PETSc.Mat()
        self._left, self._right = rows.matrix, columns.matrix
        self.full = self.cells.matrix
        self.reduced: PETSc.Mat = None

    def assemble(self) -> None:
        self.cells.assemble()
        self.reduce()

    def reduce(self) -> None:
        """Make `reduced` from `full`."""
        full, left, right = self.full, self._left, self._right
        if self._blocked:
            full = full.convert("aij", self._unblocked)
        if self._single_matrix or (self._blocked and left is None and right is None):
            self.reduced = full
        elif left is None and right is None:
            self.reduced = full.copy(self.reduced, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        elif left is right:
            self.reduced = full.ptap(left, result=self.reduced)
        elif left is None:
            self.reduced = full.matMult(right, result=self.reduced)
        elif right is None:
            self.reduced = left.transposeMatMult(full, result=self.reduced)
        else:
            self.reduced = left.transposeMatMult(full.matMult(right)).copy(self.reduced)


def _prolongation(domain: Domain, space: fd.FunctionSpace, is_free: Mask) -> PETSc.Mat:
    """The matrix C for the hanging nodes, which it also takes out of `is_free`."""
    grid, comm, first = domain.grid, domain.comm, domain.grid.ranks.before(len(is_free))

    def nodes_along(start: Ints, end: Ints) -> Ints:
        """The global numbers of the nodes along these edges. Every rank gets all, since two may share an edge."""
        wanted = np.column_stack([start, end])
        found = find_rows(edges, wanted)
        cell, corner = np.divmod(np.flatnonzero(found >= 0), 4)
        numbers = node_numbers(space)[domain.along_edges(space, cell, corner, (corner + 1) % 4)]
        return grid.ranks.joined(numbers)[np.argsort(grid.ranks.joined(found[found >= 0]))]

    edges = grid.vertex_numbers[grid.cells[:, grid.shape.edges]].reshape(-1, 2)
    middle, start, end = np.unique(grid.ranks.joined(grid.vertex_numbers[grid.hanging]), axis=0).T
    fine_nodes = nodes_along(np.concatenate([middle, end]), np.concatenate([start, middle]))
    coarse_nodes = np.tile(nodes_along(start, end), (2, 1))

    # Each node of a fine edge, but for the coarse edge's own ends, takes the coarse edge's polynomial.
    count = fine_nodes.shape[1]
    weights = _half_edge_weights(count - 1).repeat(len(middle), axis=0).reshape(-1, count)
    masters = np.repeat(coarse_nodes, count, axis=0)
    dependent = np.flatnonzero((fine_nodes.reshape(-1, 1) != masters).all(axis=1))
    slaves, once = np.unique(fine_nodes.ravel()[dependent], return_index=True)
    mine = (first <= slaves) & (slaves < first + len(is_free))
    weights, masters = weights[dependent[once[mine]]], masters[dependent[once[mine]]]

    is_free[slaves[mine] - first] = False
    free = np.flatnonzero(is_free)
    rows = np.concatenate([free, np.repeat(slaves[mine] - first, count)])
    columns = np.concatenate([first + free, masters.ravel()])
    columns -= np.searchsorted(slaves, columns)
    values = np.concatenate([np.ones(len(free)), weights.ravel()])
    scalar = sparse.csr_array((values, (rows, columns)), shape=(len(is_free), space.dim() // space.block_size))
    scalar.eliminate_zeros()

    size = space.block_size
    matrix = sparse.kron(scalar, sparse.eye_array(size), format="csr")
    csr = matrix.indptr.astype(PETSc.IntType), matrix.indices.astype(PETSc.IntType), matrix.data
    sizes = (len(is_free) * size, None), (len(free) * size, None)
    return PETSc.Mat().createAIJ(sizes, bsize=size, csr=csr, comm=comm)


def _half_edge_weights(degree: int) -> Floats:
    """The coarse edge's Lagrange basis at the nodes of its two fine edges, which run the other way."""
    inner = np.polynomial.Legendre.basis(degree).deriv().roots()  # Firedrake's nodes are Gauss–Lobatto points
    nodes = np.concatenate([[0], (np.sort(inner).astype(float) + 1) / 2, [1]])
    at = np.array([(1 - nodes) / 2, 1 - nodes / 2])
    return np.round(at[..., None] ** np.arange(degree, -1, -1) @ np.linalg.inv(np.vander(nodes)), 15)
