"""Nested refinement of either kind of grid, and what it takes to carry fields and groups along."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from . import triangles
from .grid import Floats, Grid, Ints, Mask
from .limits import require_room


@dataclass(frozen=True)
class Refinement:
    """A grid that is nested in an earlier one."""

    grid: Grid
    parent: Ints  # for each cell, the earlier grid's cell that it lies in
    transfer: sparse.csr_array  # takes the vertex values of a P1 or Q1 field to those of the very same field

    @classmethod
    def of(cls, grid: Grid) -> "Refinement":
        """The grid itself, not refined yet."""
        return cls(grid, np.arange(len(grid.cells)), sparse.eye_array(len(grid.points), format="csr"))

    def split(self, marked: Mask) -> "Refinement":
        """Split the marked cells in four, and as many others as a valid mesh needs."""
        coarse = self.grid
        if not marked.any():
            return self
        require_room(len(coarse.cells) + 3 * int(marked.sum()))
        if coarse.tree is not None:
            tree, parent = coarse.tree.split(marked)
            fine = tree.grid()
        else:
            fine, parent = triangles.split(coarse, marked)
        transfer = _transfer(coarse, fine, parent)
        if coarse.tree is None:
            fine = _inherit_groups(coarse, fine, parent, transfer)
        return self.then(Refinement(fine, parent, transfer))

    def then(self, further: "Refinement") -> "Refinement":
        """This refinement, followed by one of its own grid."""
        return Refinement(further.grid, self.parent[further.parent], further.transfer @ self.transfer)

    def share(self, amounts: Floats) -> Floats:
        """Amounts by earlier cell, on the last axis, split equally among the cells that it has become."""
        return (amounts / np.bincount(self.parent))[..., self.parent]

    def split_while(self, too_coarse: Callable[[Grid], Mask]) -> "Refinement":
        """Go on splitting until `too_coarse` marks nothing."""
        refinement = self
        while (marked := too_coarse(refinement.grid)).any():
            refinement = refinement.split(marked)
        return refinement


def _transfer(coarse: Grid, fine: Grid, parent: Ints) -> sparse.csr_array:
    host = np.empty(len(fine.points), dtype=np.int64)
    host[fine.cells] = parent[:, None]
    corners = coarse.corner_points[host]
    # One split puts vertices at halves of the reference cell, so rounding makes the weights exact.
    s, t = np.rint(2 * _reference_coordinates(corners, fine.points)) / 2
    weights = [1 - s - t, s, t] if coarse.corners == 3 else [(1 - s) * (1 - t), s * (1 - t), s * t, (1 - s) * t]
    starts = np.arange(len(host) + 1) * coarse.corners
    entries = np.column_stack(weights).ravel(), coarse.cells[host].ravel(), starts
    transfer = sparse.csr_array(entries, shape=(len(fine.points), len(coarse.points)))
    transfer.eliminate_zeros()
    return transfer


def _reference_coordinates(corners: Floats, points: Floats) -> Floats:
    a, b, x = ((point - corners[:, 0]).T for point in (corners[:, 1], corners[:, -1], points))
    return np.array([x[0] * b[1] - x[1] * b[0], a[0] * x[1] - a[1] * x[0]]) / (a[0] * b[1] - a[1] * b[0])


def _inherit_groups(coarse: Grid, fine: Grid, parent: Ints, transfer: sparse.csr_array) -> Grid:
    # A fine vertex is the midpoint of two coarse ones, or of one and the same.
    between = np.column_stack([transfer.indices[transfer.indptr[:-1]], transfer.indices[transfer.indptr[1:] - 1]])
    keys = coarse.edge_keys(between)
    order = np.argsort(keys)

    def midpoint(a: Ints, b: Ints) -> Ints:
        wanted = coarse.edge_keys(np.column_stack([a, b]))
        found = order[np.searchsorted(keys, wanted, sorter=order).clip(max=len(keys) - 1)]
        return np.where(keys[found] == wanted, found, -1)

    def pieces(edges: Ints) -> Ints:
        a, b = edges.T
        start, middle, end = midpoint(a, a), midpoint(a, b), midpoint(b, b)
        whole = middle < 0
        parts = (start[whole], end[whole]), (start[~whole], middle[~whole]), (middle[~whole], end[~whole])
        return np.concatenate([np.column_stack(part) for part in parts])

    return replace(
        fine,
        cell_groups={name: mask[parent] for name, mask in coarse.cell_groups.items()},
        edge_groups={name: pieces(edges) for name, edges in coarse.edge_groups.items()},
        point_groups={name: midpoint(points, points) for name, points in coarse.point_groups.items()},
    )
