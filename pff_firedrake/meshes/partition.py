"""Distributes, gathers and rebalances a grid's cells over the ranks, with their groups, arrays and `cell_data`."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..parallel import ALONE, Ranks
from .arrays import ByCell, Floats, Ints
from .grid import Grid

IMBALANCE = 1.1  # the largest share over the mean one that is left as it is
FEW = 50  # cells a rank; a graph partitioner has nothing to gain on fewer


def from_corners(numbers: Ints, corner_points: Floats, ranks: Ranks, **fields: Any) -> Grid:
    """The grid of cells that are given by their corners' numbers over all ranks, and by their positions."""
    distinct, cells = np.unique(numbers.ravel(), return_inverse=True)
    points = np.empty((len(distinct), corner_points.shape[2]))
    points[cells] = corner_points.reshape(-1, points.shape[1])
    return Grid(points, cells.reshape(numbers.shape), ranks=ranks, numbers=distinct, **fields)


def spread(whole: Grid, ranks: Ranks, cell_data: ByCell) -> tuple[Grid, ByCell]:
    """This rank's part of a grid that every rank has.

    It is cut by coordinates, since a graph partitioner would not see the neighbours across hanging edges.
    """
    if ranks.size == 1:
        return replace(whole, ranks=ranks), cell_data
    own = _bisect(whole.centres, np.arange(len(whole.cells)), ranks.size)[ranks.rank]
    part = whole.subset(own, ranks)
    if whole.tree is not None:
        part = replace(part, tree=whole.tree, leaves=own)
    return part, {name: values[own] for name, values in cell_data.items()}


def gathered(grid: Grid, cell_data: ByCell) -> tuple[Grid, ByCell]:
    """The whole grid on every rank: a quadtree in its own order, and any other in that of the ranks."""
    ranks = grid.ranks
    if ranks.size == 1:
        return grid, cell_data
    if grid.tree is None or grid.leaves is None:
        return _moved(grid, cell_data, ranks.joined, ALONE)
    order = np.argsort(ranks.joined(grid.leaves))
    return grid.tree.grid(), {name: ranks.joined(values)[order] for name, values in cell_data.items()}


def balanced(grid: Grid, cell_data: ByCell, imbalance: float = IMBALANCE) -> tuple[Grid, ByCell]:
    """The grid repartitioned by PT-Scotch, if the ranks' shares are uneven. A quadtree is always balanced."""
    ranks = grid.ranks
    shares = ranks.each(len(grid.cells))
    if grid.tree is not None or max(shares) <= imbalance * grid.count / ranks.size + 1:
        return grid, cell_data
    if not min(shares) or grid.count < FEW * ranks.size:  # PT-Scotch cannot start from an empty rank
        in_line = sum(shares[: ranks.rank]) + np.arange(len(grid.cells))
        grid, cell_data = _sent(grid, cell_data, in_line * ranks.size // grid.count)
    return (grid, cell_data) if grid.count < FEW * ranks.size else _sent(grid, cell_data, _partition(grid))


def _partition(grid: Grid) -> Ints:
    from firedrake.petsc import PETSc

    sides, count = grid.sides, len(grid.cells)
    inner = ~sides.on_boundary
    neighbours = sides.across(grid.ranks.before(count) + np.arange(count))[inner].astype(np.int64)
    graph = sparse.csr_array((np.ones(len(neighbours)), (sides.cell[inner], neighbours)), (count, grid.count))
    csr = graph.indptr.astype(PETSc.IntType), graph.indices.astype(PETSc.IntType), graph.data
    adjacency = PETSc.Mat().createAIJ(((count, None), (count, None)), csr=csr, comm=grid.ranks.comm)
    partitioner, destinations = PETSc.MatPartitioning().create(grid.ranks.comm), PETSc.IS()
    partitioner.setAdjacency(adjacency)
    partitioner.setType("ptscotch")
    partitioner.apply(destinations)
    result = destinations.indices.astype(np.int64)
    for finished in (destinations, partitioner, adjacency):
        finished.destroy()
    return result


def _sent(grid: Grid, cell_data: ByCell, destinations: Ints) -> tuple[Grid, ByCell]:
    parcels = [np.flatnonzero(destinations == rank) for rank in range(grid.ranks.size)]

    def send(values: NDArray[Any]) -> NDArray[Any]:
        return np.concatenate(grid.ranks.exchange([values[parcel] for parcel in parcels]))

    return _moved(grid, cell_data, send, grid.ranks)


def _moved(
    grid: Grid, cell_data: ByCell, move: Callable[[NDArray[Any]], NDArray[Any]], ranks: Ranks
) -> tuple[Grid, ByCell]:
    def each(arrays: ByCell) -> ByCell:
        return {name: move(values) for name, values in arrays.items()}

    along = {kind: each(getattr(grid, kind)) for kind in ("cell_groups", "groups", "arrays")}
    notes = {"group_faults": grid.group_faults, "unnamed_groups": grid.unnamed_groups}
    moved = from_corners(move(grid.vertex_numbers[grid.cells]), move(grid.corner_points), ranks, **along, **notes)
    return moved, each(cell_data)


def _bisect(centres: Floats, cells: Ints, parts: int) -> list[Ints]:
    if parts == 1 or not len(cells):
        return [np.sort(cells)] * parts
    cells = cells[np.argsort(centres[cells, centres[cells].std(axis=0).argmax()], kind="stable")]
    cut = len(cells) * (parts // 2) // parts
    return _bisect(centres, cells[:cut], parts // 2) + _bisect(centres, cells[cut:], parts - parts // 2)
