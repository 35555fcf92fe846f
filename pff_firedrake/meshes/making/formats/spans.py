"""The faces, edges and corners that a set of nodes stands for.

They are those of the file's own elements, so it does not matter how these are split.
"""

from collections import defaultdict
from functools import cached_property

import numpy as np

from ...arrays import Ints, Mask, find_rows, number_rows, written
from ..body import Body
from ..hanging import joined_edges
from ..simplices import FACES
from .model import Model


class Unusable(Exception):
    """Why a set is no group. It goes on from the name of the set."""


class Spans:
    """For the node sets of one model."""

    def __init__(self, model: Model, body: Body) -> None:
        self._blocks, self._points, self._solid = model.body, model.points[:, body.axes], model.dimension == 3
        self._body = body

    @cached_property
    def _joined(self) -> Ints:
        """In a plane, the edges at hanging nodes will be inside, although each has only one cell."""
        return np.sort(self._body.nodes[joined_edges(self._body.grid)], axis=1)

    @cached_property
    def _cells(self) -> list[Ints]:
        """By kind, and each once."""
        cells = _by_width([block.corners for block in self._blocks])
        return [rows[number_rows(np.sort(rows, axis=1))[0]] for rows in cells]

    def of(self, nodes: Ints) -> list[Ints]:
        """The boundary facets that have only these nodes; then, to reach the others, inner facets, and edges."""
        given = self._marked([nodes])
        chosen = given & self._marked(self._cells)
        self._require_on_cells(given, chosen)
        near = [rows[chosen[rows].any(axis=1)] for rows in self._cells]
        outer, inner = self._facets(near, chosen)
        left = chosen & ~self._marked(outer)
        found = [np.flatnonzero(chosen)[:, None], *outer]
        if self._fills_cells(near, chosen, left):
            found += inner
        else:
            found += [rows[left[rows].any(axis=1)] for rows in inner]
        if self._solid:
            left = chosen & ~self._marked(found[1:])
            edges = [_edges(cells[:, face]) for cells in near for face in FACES[cells.shape[1]]]
            found += [rows[chosen[rows].all(axis=1) & left[rows].any(axis=1)] for rows in edges]
        return found

    def _marked(self, arrays: list[Ints]) -> Mask:
        marked = np.zeros(len(self._points), dtype=bool)
        for nodes in arrays:
            marked[nodes] = True
        return marked

    def _require_on_cells(self, given: Mask, chosen: Mask) -> None:
        """A node in the middle of an edge or a face is there for its corners."""
        between = [block.nodes[chosen[block.corners].sum(axis=1) > 1] for block in self._blocks if block.curved]
        if (stray := given & ~chosen & ~self._marked(between)).any():
            raise Unusable(
                f"has a node at {written(self._points[stray.argmax()])} that is no corner of a cell, as a reference "
                "point or a node in the middle of an edge is not. Use a set of the body's vertices."
            )

    def _facets(self, cells: list[Ints], chosen: Mask) -> tuple[list[Ints], list[Ints]]:
        """Those on the boundary, and those inside."""
        if self._solid:
            listed = [rows[:, face] for rows in cells for face in FACES[rows.shape[1]]]
        else:
            listed = [_edges(rows) for rows in cells]
        outer, inner = [], []
        for rows in _by_width([rows[chosen[rows].all(axis=1)] for rows in listed]):
            once, number = number_rows(np.sort(rows, axis=1))
            shared = np.bincount(number) > 1
            if not self._solid:
                shared |= find_rows(np.sort(rows[once], axis=1), self._joined) >= 0
            outer.append(rows[once[~shared]])
            inner.append(rows[once[shared]])
        return outer, inner

    def _fills_cells(self, near: list[Ints], chosen: Mask, left: Mask) -> bool:
        """Whether the set is a piece of the body. `left` are its nodes that no boundary facet accounts for."""
        if np.array_equal(chosen, self._marked(self._cells)):
            return True
        in_full = left & self._marked([rows[chosen[rows].all(axis=1)] for rows in near])
        if not in_full.any():
            return False
        surrounded = in_full & ~self._marked([rows[~chosen[rows].all(axis=1)] for rows in near])
        if surrounded.any() or np.array_equal(in_full, left):
            return True
        what = "surface" if self._solid else "line"
        raise Unusable(
            f"is a set of nodes that has all corners of a cell at {written(self._points[in_full.argmax()])}, so more "
            f"than one {what} runs through them. Save it as a set of sides, or of {what} elements."
        )


def _edges(polygons: Ints) -> Ints:
    return np.column_stack([polygons.ravel(), np.roll(polygons, -1, axis=1).ravel()])


def _by_width(arrays: list[Ints]) -> list[Ints]:
    alike = defaultdict(list)
    for rows in arrays:
        alike[rows.shape[1]].append(rows)
    return [np.concatenate(rows) for rows in alike.values()]
