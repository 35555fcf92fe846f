"""Refines a box of rectangles as a quadtree, with at most one hanging node on an edge."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ...errors import SolveError
from ..arrays import Floats, Ints, Mask
from ..grid import Grid
from ..places import box_sides
from ..shapes import UNIT_SQUARE

_NEIGHBOURS = np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])
_BITS = 29  # per coordinate in a leaf's key

Outline = dict[str, ArrayLike]


@dataclass(frozen=True, eq=False)
class Quadtree:
    """Leaf k is the cell `index[k]` of the box's uniform mesh with `shape * 2**level[k]` cells.

    Each slit is a piece of a line of the coarsest mesh, given by the indices of its lower and upper end.
    """

    box: Floats
    shape: Ints
    slits: Ints
    level: Ints
    index: Ints

    @classmethod
    def uniform(cls, box: Floats, shape: Ints, slits: Sequence[Ints], index: Ints) -> "Quadtree":
        ends = np.array(slits, dtype=np.int64).reshape(-1, 2, 2)
        return cls(box, shape, ends, np.zeros(len(index), dtype=np.int64), index)

    def outline(self) -> Outline:
        """The box, the shape of the coarsest mesh and the slits, as a checkpoint stores them."""
        return {"box": self.box.tolist(), "shape": self.shape.tolist(), "slits": self.slits.tolist()}

    def rows(self, leaves: Ints) -> Ints:
        """The level and the index of these leaves."""
        return np.column_stack([self.level[leaves], self.index[leaves]])

    @classmethod
    def restored(cls, outline: Outline, rows: Ints) -> "Quadtree":
        """The tree with that `outline`, from the `rows` of all its leaves."""
        slits = np.array(outline["slits"], dtype=np.int64).reshape(-1, 2, 2)
        return cls(np.array(outline["box"]), np.array(outline["shape"]), slits, rows[:, 0], rows[:, 1:])

    def closure(self, marked: Mask) -> Mask:
        """The fewest leaves to split with `marked`, so that siblings go together and no edge has two hanging nodes."""
        marked = marked.copy()
        new = np.flatnonzero(marked)
        while len(new):
            new = new[self.level[new] > 0]
            level, index = self.level[new, None], self.index[new, None]
            siblings = self._find(level, index // 2 * 2 + UNIT_SQUARE)
            coarser_neighbours = self._find(level - 1, (index + _NEIGHBOURS) // 2)
            needed = np.concatenate([siblings, coarser_neighbours])
            new = np.unique(needed[~marked[needed]])
            marked[new] = True
        return marked

    def split(self, marked: Mask) -> tuple["Quadtree", Ints]:
        """The tree with the closure of `marked` split, and the old leaf that each new leaf lies in."""
        marked = self.closure(marked)
        parent = np.repeat(np.arange(len(marked)), np.where(marked, 4, 1))
        is_child = marked[parent]
        level, index = self.level[parent] + is_child, self.index[parent]
        if int(self.shape.max()) << int(level.max()) >= 1 << _BITS:
            raise SolveError(f"cells cannot be smaller than 2^-{_BITS} of the box. Refine less, or shrink the box.")
        index[is_child] = 2 * index[is_child] + np.tile(UNIT_SQUARE, (marked.sum(), 1))
        return replace(self, level=level, index=index), parent

    def grid(self) -> Grid:
        """The whole grid."""
        depth = self.level.max()
        width = (1 << (depth - self.level))[:, None, None]
        lattice = (self.index[:, None] + UNIT_SQUARE) * width
        keys, cells = np.unique(self._vertex_keys(lattice, lattice[:, :1]), return_inverse=True)
        fraction = np.column_stack([keys >> 32, keys >> 1 & (1 << 31) - 1]) / (self.shape << depth)
        grid = Grid((1 - fraction) * self.box[0] + fraction * self.box[1], cells.reshape(-1, 4), tree=self)

        coarse = lattice[self.level < depth]
        midpoints = self._vertex_keys((coarse + np.roll(coarse, -1, axis=1)) // 2, coarse[:, :1]).ravel()
        found = np.searchsorted(keys, midpoints)
        hangs = keys[found] == midpoints
        edges = grid.cells[self.level < depth][:, grid.shape.edges].reshape(-1, 2)
        return replace(grid, hanging=np.column_stack([found[hangs], edges[hangs]]), groups=box_sides(grid))

    def _vertex_keys(self, points: Ints, origins: Ints) -> Ints:
        """A number for each point of the finest lattice. On a slit it depends on the side that the cell lies on."""
        keys, depth = points[..., 0] << 32 | points[..., 1] << 1, self.level.max()
        for low, high in self.slits:
            across = int(low[1] == high[1])
            tips = (low != high) * [low > 0, high < self.shape]  # an end inside the box is not doubled
            on = ((points >= (low << depth) + tips[0]) & (points <= (high << depth) - tips[1])).all(axis=-1)
            keys |= on & (origins[..., across] == points[..., across])
        return keys

    @cached_property
    def _sorted(self) -> tuple[Ints, Ints]:
        keys = _key(self.level, self.index)
        order = np.argsort(keys)
        return keys[order], order

    def _find(self, level: Ints, index: Ints) -> Ints:
        """The positions among the leaves of those of the given cells that are leaves."""
        keys, order = self._sorted
        wanted = _key(level, index)[(index >= 0).all(axis=-1)]
        position = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
        return order[position[keys[position] == wanted]]


def split(whole: Grid, marked: Mask) -> tuple[Grid, Ints, Ints]:
    """The finer grid, each cell's parent, and for each corner the set of the parent's corners that it lies between."""
    assert whole.tree is not None
    tree, parent = whole.tree.split(marked)
    own, is_child = 1 << np.arange(4), np.bincount(parent)[parent] > 1
    among_children = own[:, None] | own
    among_children[np.arange(4), np.arange(2, 6) % 4] = 15  # the centre is opposite the corner that a child keeps
    origins = np.tile(own, (len(parent), 1))
    origins[is_child] = np.tile(among_children, (is_child.sum() // 4, 1))
    return tree.grid(), parent, origins


def _key(level: Ints, index: Ints) -> Ints:
    return level << 2 * _BITS | index[..., 0] << _BITS | index[..., 1]
