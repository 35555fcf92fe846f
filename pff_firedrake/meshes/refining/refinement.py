"""Refines a grid of any cell shape, and transfers data on its cells to the finer grid."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ...memory import require_memory
from .. import partition, shapes
from ..arrays import ByCell, Ints, Mask, number_rows
from ..grid import Grid
from . import quadtree, tetrahedra, triangles

# Between the rounds of one refinement, cells are moved only to keep a rank from holding much of a large mesh.
LOPSIDED, LARGE = 1.5, 20_000
# A bisection takes a tetrahedron to 0.79 of its size, so these goals are met after three, and at once.
HALVED, KEPT = 0.55, 1.1
REACHED = 1.000001  # a size that is enough but for rounding is enough
_GOAL, _MARKED = "goal", "marked"  # cell data that exists only during one refinement


@dataclass(frozen=True)
class Refinement:
    """A grid to refine, and the `cell_data` to transfer, of which there are three kinds.

    Values by cell and corner are a P1 or Q1 field, and stay the very same field. Values by cell are amounts, and are
    split equally among a cell's children. Values with a single corner are copied. All methods are collective.
    """

    grid: Grid
    cell_data: ByCell = field(default_factory=dict)

    def split(self, marked: Mask, enough: float = 0) -> "Refinement":
        """Halve the size of the marked cells, and split as many others as a valid mesh needs.

        Tetrahedra get there in three bisections, and stop at the size that is `enough`.
        """
        if self.grid.shape is not shapes.TETRAHEDRON:
            return self._once(marked)
        # The goal is a size, so it goes along as a field that is constant in the cell.
        sizes = (np.where(marked, HALVED, KEPT) * self.grid.sizes).clip(min=REACHED * enough)
        goal = np.repeat(sizes, 4).reshape(-1, 4)
        refinement = replace(self, cell_data=self.cell_data | {_GOAL: goal})
        for _ in range(3):
            refinement = refinement._once(refinement.grid.sizes > refinement.cell_data[_GOAL][:, 0])
        return replace(refinement, cell_data={name: refinement.cell_data[name] for name in self.cell_data})

    def split_while(self, too_coarse: Callable[[Grid], Mask]) -> "Refinement":
        """Go on splitting until `too_coarse` marks nothing."""
        refinement = self
        while (finer := refinement._once(too_coarse(refinement.grid))) is not refinement:
            refinement = finer
        return refinement

    def balanced(self, imbalance: float = partition.IMBALANCE) -> "Refinement":
        """Rebalance the ranks, after the last split. A user's mesh that has not been refined stays as it is."""
        if self.grid.source is not None:
            return self
        return Refinement(*partition.balanced(self.grid, self.cell_data, imbalance))

    def _once(self, marked: Mask) -> "Refinement":
        grid, ranks = self.grid, self.grid.ranks
        if not (count := ranks.sum(int(marked.sum()))):
            return self
        require_memory(grid.shape, ranks, grid.count + count * (1 if grid.shape is shapes.TETRAHEDRON else 3))
        if grid.shape is shapes.QUADRILATERAL:
            whole, cell_data = partition.gathered(grid, self.cell_data | {_MARKED: marked})
            fine, parent, origins = quadtree.split(whole, cell_data.pop(_MARKED))
            return Refinement(*partition.spread(fine, ranks, _handed_down(cell_data, parent, origins)))
        parent, origins = (triangles.split if grid.shape is shapes.TRIANGLE else tetrahedra.bisect)(grid, marked)
        finer = Refinement(_simplices(grid, parent, origins), _handed_down(self.cell_data, parent, origins))
        return finer.balanced(LOPSIDED) if finer.grid.count > LARGE else finer


def _handed_down(cell_data: ByCell, parent: Ints, origins: Ints) -> ByCell:
    children = np.bincount(parent)[parent]
    new, result = children > 1, {}
    for name, values in cell_data.items():
        result[name] = values[parent] / children if values.ndim == 1 else values[parent]
        if values.ndim > 1 and values.shape[1] > 1:
            result[name][new] = shapes.between(result[name][new], origins[new])
    return result


def _simplices(coarse: Grid, parent: Ints, origins: Ints) -> Grid:
    """The grid of the children, whose new vertices are the midpoints of edges."""
    lowest, highest = np.array([[(s & -s).bit_length() - 1, s.bit_length() - 1] for s in range(16)]).T
    cells, other = (coarse.cells[parent[:, None], corner[origins]] for corner in (lowest, highest))
    new = cells != other
    ends = np.sort(np.column_stack([cells[new], other[new]]), axis=1)
    once, numbers = number_rows(ends)
    cells[new], ends = len(coarse.points) + numbers, ends[once]
    first_free = int(coarse.ranks.largest(coarse.vertex_numbers)) + 1
    return Grid(
        np.concatenate([coarse.points, coarse.points[ends].sum(axis=1) / 2]),
        cells,
        numbers=np.concatenate([coarse.vertex_numbers, first_free + coarse.vertices.of_entities(ends).numbers()]),
        **coarse.handed_down(parent, origins),
    )
