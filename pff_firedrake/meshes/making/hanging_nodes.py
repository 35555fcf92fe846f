"""Finds the hanging nodes of a plane mesh, as adaptive codes save them, and bisects cells until it is conforming."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...errors import warn
from .. import shapes
from ..arrays import Floats, Ints, Mask, find_rows, number_rows, written
from ..grid import Grid
from .simplices import require_valid_cells, triangulated

DIGITS = 2e-5  # of the largest coordinate; rounding to six digits moves two points by less than this together
DECIMALS = 2e-6  # likewise for six decimals, in the mesh's units
OFF_EDGE = 1e-3, 0.1  # of an edge's length; the allowance for rounding across it is kept between these


class ExteriorFacets(NamedTuple):
    """The facets of all ranks that only one cell has: the boundary, slits, and where cells fail to join.

    They are in rank order. In a plane, each edge has its cell on the left.
    """

    points: Floats  # of the facets' cells
    numbers: Ints  # of these points, over all ranks
    facets: Ints
    cells: Ints  # the corners of each facet's cell
    here: tuple[Ints, Ints]  # for this rank's facets: the grid's cell, and which of its facets it is

    @classmethod
    def of(cls, grid: Grid) -> "ExteriorFacets":
        """Finds them on a grid. Collective."""
        rows = np.sort(grid.cells[:, grid.shape.facets].reshape(-1, grid.dimension), axis=1)
        once, same = number_rows(rows)
        single = np.sort(once[np.bincount(same) == 1])
        cell, facet = np.divmod(single[~grid.vertices.of_entities(rows[single]).mask], len(grid.shape.facets))
        joined, corners = grid.ranks.joined, grid.cells[cell]
        numbers, first, cells = np.unique(joined(grid.vertex_numbers[corners.ravel()]), True, True)
        cells = cells.reshape(-1, grid.shape.corners)
        facets = np.take_along_axis(cells, grid.shape.facets[joined(facet)], axis=1)
        return cls(joined(grid.points[corners.ravel()])[first], numbers, facets, cells, (cell, facet))

    @property
    def rounding(self) -> float:
        """The gap that the digits of a file may have opened between a node and a facet."""
        has_six_decimals = np.allclose(self.points, self.points.round(6), rtol=2e-7, atol=0)
        return max(DIGITS * abs(self.points).max(), DECIMALS * has_six_decimals)


def first_of(points: Floats) -> str:
    """One of the points for a message, the same one in whatever order they come."""
    return written(points[np.lexsort(points.T[::-1])[0]])


class HangingNodes(NamedTuple):
    """A row for each hanging node. Vertices go by their numbers over all ranks."""

    ends: Ints  # of the edge that it hangs on, as that edge's cell goes round
    share: Floats  # of the way from the first end to the second
    number: Ints
    point: Floats

    def only(self, rows: Ints | Mask) -> "HangingNodes":
        return HangingNodes._make(column[rows] for column in self)


class Children(NamedTuple):
    """The triangles that replace those of a grid."""

    parent: Ints
    weights: Floats  # by child and corner: the barycentric coordinates in the parent
    numbers: Ints  # by child and corner, over all ranks
    points: Floats  # by child and corner


def made_conforming(grid: Grid, exterior: ExteriorFacets, key: str) -> Grid:
    """Triangles on the same vertices, none of which hangs; or the grid itself if none does. Collective."""
    if grid.dimension != 2 or not len((nodes := _hanging(exterior)).number):
        return grid
    warn(
        f"{key}: the mesh has {len(nodes.number):,} hanging nodes, one at {first_of(nodes.point)}. To join the cells "
        f"there, {'they' if grid.shape.is_simplex else 'all quadrilaterals'} are split into triangles. If a slit is "
        "meant, give each of its faces a node of its own between the tips."
    )
    coarse = grid if grid.shape.is_simplex else triangulated(grid)
    conforming = _grid_of(coarse, _bisected(coarse, nodes))
    require_valid_cells(conforming, f"{key}: once split at its hanging nodes, the mesh")
    _share_groups(conforming, nodes.number)
    return conforming


def joined_edges(grid: Grid) -> Ints:
    """Pairs of vertices, among which are all edges that seem to be on the boundary only until `made_conforming`."""
    nodes = _hanging(ExteriorFacets.of(grid))
    ends, _, number, _ = nodes.only(np.lexsort([nodes.share, *nodes.ends.T]))
    between = np.column_stack([number[:-1], number[1:]])[(ends[:-1] == ends[1:]).all(axis=1)]
    return np.concatenate([ends, between, *(np.column_stack([end, number]) for end in ends.T)])


def _hanging(exterior: ExteriorFacets) -> HangingNodes:
    """The hanging nodes, found by following the edges that lead straight back along each exterior edge.

    Their nodes hang if they get to its very start. Along a slit they come to a double of that node, or go past it.
    """
    start, end = exterior.facets.T
    points = exterior.points @ [1, 1j]
    length = abs(points[end] - points[start])
    allowed = (exterior.rounding / length).clip(*OFF_EDGE)
    onward = sparse.csr_array((np.ones(len(start)), (start, end)), shape=(len(points),) * 2)
    edge, node, share = np.arange(len(start)), end, np.ones(len(start))
    closed, passed = np.zeros(len(start), dtype=bool), []
    while len(edge):
        walk, node = onward[node].nonzero()
        edge, before = edge[walk], share[walk]
        at = (points[node] - points[start[edge]]) / (points[end[edge]] - points[start[edge]])
        closed[edge[node == start[edge]]] = True
        ahead = ~closed[edge] & (at.real > 0) & (at.real < before) & (abs(at.imag) <= allowed[edge])
        ahead = np.flatnonzero(ahead & (exterior.cells[edge] != node[:, None]).all(axis=1))
        ahead = ahead[_least_of_each(edge[ahead], abs(at.imag[ahead]))]
        edge, node, share = edge[ahead], node[ahead], at.real[ahead]
        passed.append((edge, node, share))
    edge, node, share = (np.concatenate(column) for column in zip(*passed, strict=True))
    return HangingNodes(
        exterior.numbers[exterior.facets[edge]], share, exterior.numbers[node], exterior.points[node]
    ).only(closed[edge])


def _least_of_each(owners: Ints, *keys: Floats) -> Ints:
    """For each owner, the row with the least keys, of which the last counts most."""
    order = np.lexsort([*keys, owners])
    return order[np.unique(owners[order], return_index=True)[1]]


def _bisected(grid: Grid, nodes: HangingNodes) -> Children:
    """Cut triangles from a hanging node to the opposite corner: the longest edge first, nearest to its middle."""
    count, edges = len(grid.cells), grid.shape.edges
    parent, weights = np.arange(count), np.tile(np.eye(3), (count, 1, 1))
    numbers, points = grid.vertex_numbers[grid.cells], grid.corner_points
    while True:
        near = np.flatnonzero(np.isin(numbers, nodes.ends).sum(axis=1) > 1)
        found = find_rows(nodes.ends, numbers[near][:, edges].reshape(-1, 2))
        ends, share, number, point = nodes.only(found >= 0)
        if not len(share):
            return Children(parent, weights, numbers, points)
        cell, (first, second) = near[found[found >= 0] // 3], edges[found[found >= 0] % 3].T
        length = np.linalg.norm(points[cell, second] - points[cell, first], axis=1)
        cut = _least_of_each(cell, *point.T, abs(share - 0.5), -length)
        old, new, first, second = cell[cut], len(parent) + np.arange(len(cut)), first[cut], second[cut]
        parent, weights, numbers, points = (np.concatenate([a, a[old]]) for a in (parent, weights, numbers, points))
        between = weights[old, first] + share[cut, None] * (weights[old, second] - weights[old, first])
        for values, at_node in (weights, between), (numbers, number[cut]), (points, point[cut]):
            values[old, second] = values[new, first] = at_node

        # The other nodes of a cut edge now hang on one of its two pieces.
        other = np.flatnonzero((which := find_rows(ends, ends[cut])) >= 0)
        by = cut[which[other]]
        early = share[other] <= share[by]
        ends[other, early.astype(int)] = number[by]
        share[other] = np.where(early, share[other] / share[by], (share[other] - share[by]) / (1 - share[by]))
        nodes = HangingNodes(ends, share, number, point).only(np.delete(np.arange(len(share)), cut))


def _grid_of(coarse: Grid, children: Children) -> Grid:
    """The grid of the children, with the groups and arrays of their parents."""
    parent, weights = children.parent, children.weights
    numbers, first, cells = np.unique(children.numbers.ravel(), True, True)
    carried = coarse.handed_down(parent, (weights > 0) @ [1, 2, 4])
    for name, values in coarse.arrays.items():
        if values.shape[1] > 1:  # a node may hang anywhere along its edge, not only in the middle
            carried["arrays"][name] = np.einsum("cij,cj->ci", weights, values[parent])
    points = children.points.reshape(-1, 2)[first]
    return Grid(points, cells.reshape(-1, 3), numbers=None if coarse.numbers is None else numbers, **carried)


def _share_groups(grid: Grid, joined: Ints) -> None:
    """Put a corner or an edge at the `joined` vertices in a group for all its cells, if it is for one."""
    at_joint = np.isin(grid.vertex_numbers, joined)
    for parts in map(grid.shape.parts, (0, 1)):
        cell, part = np.nonzero(at_joint[grid.cells[:, parts]].any(axis=2))
        rows = np.sort(grid.cells[cell[:, None], parts[part]], axis=1)
        (once, same), bit = number_rows(rows), (1 << shapes.corner_sets(parts[part])).astype(np.uint16)
        sharing = grid.vertices.of_entities(rows[once])
        for group in grid.groups.values():
            member = sharing.reduced(np.bincount(same, group[cell] & bit) > 0, np.logical_or)
            np.bitwise_or.at(group, cell, bit * member[same])
