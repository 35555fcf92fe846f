"""Longest-edge bisection of each rank's own tetrahedra."""

import numpy as np

from ..arrays import Ints, Mask
from ..grid import Grid
from ..shapes import TETRAHEDRON, corner_sets

_EDGES = TETRAHEDRON.edges
_FACE_EDGES = np.array([np.flatnonzero(np.isin(_EDGES, face).all(axis=1)) for face in TETRAHEDRON.facets])
_EDGE_OF_SET = np.full(16, len(_EDGES))  # one past the last for what is no edge
_EDGE_OF_SET[corner_sets(_EDGES)] = np.arange(len(_EDGES))


def bisect(grid: Grid, marked: Mask) -> tuple[Ints, Ints]:
    """Halve the marked cells' longest edges, and with any edge the longest one of each face and cell that has it.

    Returns each new cell's parent, and for each of its corners the set of the parent's corners that it lies between.
    """
    ends, edges = grid.edges()
    priority = _priorities(grid, ends)[edges]
    longest = np.take_along_axis(edges, priority.argmax(axis=1)[:, None], 1)[:, 0]
    sharing, halved = grid.vertices.of_entities(ends), np.zeros(len(ends), dtype=bool)
    new = longest[marked]
    while grid.ranks.any(len(new)):
        halved[new] = True
        halved = sharing.reduced(halved, np.logical_or)
        reached = np.flatnonzero(np.logical_or.reduce(halved[edges.T]))
        of_faces = edges[reached][:, _FACE_EDGES]
        of_face = np.take_along_axis(of_faces, priority[reached][:, _FACE_EDGES].argmax(axis=2)[..., None], 2)[..., 0]
        new = np.concatenate([longest[reached], of_face[halved[of_faces].any(axis=2)]])
        new = new[~halved[new]]

    # Both cells at a face take its edges in the same order, so they cut it alike.
    priority = np.pad(np.where(halved[edges], priority, -1), [(0, 0), (0, 1)], constant_values=-1)
    parent = np.arange(len(edges))
    origins, parents, children = np.tile(1 << np.arange(4), (len(edges), 1)), [], []
    while True:
        offers = priority[parent[:, None], _edge_numbers(origins)]
        whole = offers.max(axis=1) < 0
        parents.append(parent[whole])
        children.append(origins[whole])
        if whole.all():
            break
        (a, b), rows = _EDGES[offers[~whole].argmax(axis=1)].T, np.arange((~whole).sum())
        first, second = origins[~whole], origins[~whole]
        first[rows, a] = second[rows, b] = first[rows, a] | first[rows, b]
        parent, origins = np.tile(parent[~whole], 2), np.concatenate([first, second])
    order = np.argsort(np.concatenate(parents), kind="stable")  # neighbours in space stay neighbours in memory
    return np.concatenate(parents)[order], np.concatenate(children)[order]


def _edge_numbers(origins: Ints) -> Ints:
    """Which of its parent's edges each edge of a child is, if it is a whole one."""
    a, b = origins[:, _EDGES[:, 0]], origins[:, _EDGES[:, 1]]
    return _EDGE_OF_SET[(a | b) * (a & b == 0)]


def _priorities(grid: Grid, ends: Ints) -> Ints:
    """The edges ranked by length, and ties by position, so that no numbering or partition has a say."""
    start, end = grid.points[ends[:, 0]], grid.points[ends[:, 1]]
    lengths = np.einsum("ei,ei->e", end - start, end - start).astype(np.float32)  # equal, if they are so to rounding
    ranking = np.empty(len(ends), dtype=np.int64)
    ranking[np.lexsort((*(start + end).T, lengths))] = np.arange(len(ends))
    return ranking
