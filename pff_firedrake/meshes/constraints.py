"""The continuous subspace of a Firedrake space on a mesh that may have hanging nodes.

Firedrake assembles as if the cells on either side of a hanging edge were not connected. A sparse matrix C gives all
nodal values from those at the free nodes, and the solvers work on CᵀAC and Cᵀb.
"""

from typing import Any

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc
from scipy import sparse

from .domain import Domain
from .grid import Floats, Ints


class Constraints:
    """Moves arrays of this rank's values between all nodes and the free nodes."""

    def __init__(self, domain: Domain, space: Any) -> None:
        self.block_size = size = space.block_size
        is_free = np.ones(space.node_set.size, dtype=bool)
        self.matrix = None
        if len(domain.grid.hanging) and space.finat_element.entity_dofs()[0][0]:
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

    def restrict(self, forces: Floats) -> Floats:
        """Cᵀ b: the forces on the free nodes."""
        if self.matrix is None:
            return forces.copy()
        self._all.array[:] = forces
        self.matrix.multTranspose(self._all, self._free)
        return self._free.array_r.copy()


def _prolongation(domain: Domain, space: Any, is_free: Any) -> Any:
    """The matrix C. Takes the hanging nodes out of `is_free`."""
    grid, comm = domain.grid, domain.comm
    hanging = grid.sides.part > 0
    fine, coarse, part = (array[hanging] for array in grid.sides)

    # The two cells at a hanging edge may be on different ranks, so all ranks learn its nodes' global numbers.
    owned = domain.mesh.cell_set.size
    local = domain.edge_nodes(space)[:owned]
    edges = (domain.cell_ids[:owned, None] * grid.corners + np.arange(grid.corners)).ravel()
    needed = np.isin(edges, np.concatenate([fine, coarse]))
    first = comm.exscan(len(is_free)) or 0
    numbers = fd.Function(fd.FunctionSpace(domain.mesh, _scalar(space.ufl_element())))
    numbers.dat.data_wo[:] = first + np.arange(len(is_free))
    nodes = numbers.dat.data_ro_with_halos[local.reshape(-1, local.shape[2])[needed]].astype(np.int64)
    edges, nodes = (np.concatenate(parts) for parts in zip(*comm.allgather((edges[needed], nodes)), strict=True))
    order = np.argsort(edges)
    fine_nodes, coarse_nodes = (nodes[order[np.searchsorted(edges, side, sorter=order)]] for side in (fine, coarse))

    # Each node of a fine edge, but for the coarse edge's own ends, takes the coarse edge's polynomial.
    count = nodes.shape[1]
    weights = _half_edge_weights(count - 1)[part - 1].reshape(-1, count)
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


def _scalar(element: Any) -> Any:
    return element.sub_elements[0] if element.sub_elements else element


def _half_edge_weights(degree: int) -> Floats:
    """The coarse edge's Lagrange basis at the nodes of its two fine edges, which run the other way."""
    inner = np.polynomial.Legendre.basis(degree).deriv().roots()  # Firedrake's nodes are Gauss–Lobatto points
    nodes = np.concatenate([[0], (np.sort(inner).astype(float) + 1) / 2, [1]])
    at = np.array([(1 - nodes) / 2, 1 - nodes / 2])
    return np.round(at[..., None] ** np.arange(degree, -1, -1) @ np.linalg.inv(np.vander(nodes)), 15)
