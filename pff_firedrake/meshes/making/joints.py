"""Finds where parts of a mesh touch but are not joined. They cannot be refused, since a slit may look the same."""

from itertools import chain, combinations, product

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..arrays import Floats, Ints, Mask, find_rows, kd_tree, number_rows, written
from ..grid import Grid
from ..shapes import Shape, unpacked, vector_areas
from .hanging_nodes import ExteriorFacets, first_of

TOUCHING = 1e-3  # of a facet's width; a wider gap is open, however the coordinates were rounded
MATCHING = 0.01  # of a facet's width; nodes that are closer face each other
DOUBLED = 1e-10  # of the largest coordinate; nodes that are closer are in the very same place
OPPOSED = -0.8  # two facets face each other if the cosine between their normals is below this
BOWED = 0.12  # of its length; a node on a curve through an edge's ends is at most this far from its middle
BATCH = 1000  # facets whose neighbours are held at once
MOST_NAMES = 8

_UNMATCHED = (
    "cells touch but their nodes do not match, {}. They are not joined there, and part as at a slit. Unless that is "
    "meant, mesh the parts together and without hanging nodes; in Gmsh, use BooleanFragments."
)
_PARTED = (
    "doubled nodes cut right through the mesh, {}. The two sides touch but are not joined. Unless that is meant, merge "
    "their nodes; in Gmsh, use BooleanFragments or Coherence Mesh."
)


def open_joints(grid: Grid, exterior: ExteriorFacets) -> list[tuple[Mask, str]]:
    """Masks of the exterior facets to warn of, each with its message. A matching slit with a tip is not listed."""
    pairs, normals, widths = _touching(exterior, grid.shape)
    unmatched, parted = np.zeros((2, len(exterior.facets)), dtype=bool)
    if len(pairs):
        # By pair, and by a corner of either facet.
        one, other = np.broadcast_arrays(exterior.facets[pairs[:, 0], :, None], exterior.facets[pairs[:, 1], None, :])
        gaps = np.linalg.norm(exterior.points[one] - exterior.points[other], axis=-1)
        facing = gaps <= MATCHING * widths[pairs].min(axis=1)[:, None, None]
        nodes = exterior.facets[pairs].reshape(len(pairs), -1)
        matched, doubled = (np.isin(nodes, [one[m], other[m]]) for m in (facing, facing & (one != other)))
        unmatched[pairs[~matched.all(axis=1) | ~doubled.any(axis=1)]] = True
        exact = ((one != other) & (gaps <= DOUBLED * abs(exterior.points).max())).any(axis=(1, 2))
        parted[pairs[_cut_through(exterior, pairs, exact, unmatched[pairs[:, 0]] | unmatched[pairs[:, 1]])]] = True
    unmatched |= _bowed(exterior, normals, exterior.facets[unmatched])
    return [found for found in [(unmatched, _UNMATCHED), (parted & ~unmatched, _PARTED)] if found[0].any()]


def _outward(corners: Floats, centres: Floats) -> Floats:
    """The normals times the sizes of facets, away from the `centres` of their cells."""
    areas = vector_areas(corners)
    return areas * np.sign(np.einsum("...i,...i->...", areas, corners[..., 0, :] - centres))[..., None]


def _touching(exterior: ExteriorFacets, shape: Shape) -> tuple[Ints, Floats, Floats]:
    """The pairs of facets that lie on each other, and the normal and the width of each facet.

    A probe just off one of them lies in the other's cell. So overlaps count too, as along a curve that is meshed twice.
    """
    corners, cells, dimension = exterior.points[exterior.facets], exterior.points[exterior.cells], shape.dimension
    middles, areas = corners.mean(axis=1), _outward(corners, cells.mean(axis=1))
    radii, sizes = np.linalg.norm(corners - middles[:, None], axis=2).max(axis=1), np.linalg.norm(areas, axis=1)
    normals, widths = areas / sizes[:, None], sizes / radii ** (dimension - 2)
    off = normals * np.minimum(exterior.rounding, TOUCHING * widths)[:, None]
    probes, pairs = (2 * corners + middles[:, None]) / 3 + off[:, None], [np.empty((0, 2), dtype=np.int64)]
    for axis, sign in product(range(dimension), (-1, 1)):  # by direction, so that no facet finds its neighbours
        own = np.flatnonzero((abs(normals).argmax(axis=1) == axis) & (sign * normals[:, axis] > 0))
        tree = kd_tree(probes[own].reshape(-1, dimension))
        hosts = np.flatnonzero(sign * normals[:, axis] < OPPOSED / 4)
        hosts = hosts[tree.query(middles[hosts], distance_upper_bound=radii.max())[0] < radii[hosts]]
        for some in np.split(hosts, range(BATCH, len(hosts), BATCH)):
            found = tree.query_ball_point(middles[some], radii[some], return_sorted=False)
            probe = np.fromiter(chain.from_iterable(found), dtype=np.int64)
            host = np.arange(len(some)).repeat([len(near) for near in found])
            walls = cells[some][:, shape.facets]
            outward = _outward(walls, cells[some].mean(axis=1, keepdims=True))
            inside = (np.einsum("pwi,pwi->pw", outward[host], tree.data[probe, None] - walls[host, :, 0]) <= 0).all(1)
            pairs.append(np.column_stack([own[probe // dimension], some[host]])[inside])
    both = np.unique(np.sort(np.concatenate(pairs), axis=1), axis=0)
    return both[normals[both].prod(axis=1).sum(axis=1) < OPPOSED], normals, widths


def _bowed(exterior: ExteriorFacets, normals: Floats, known: Ints) -> Mask:
    """The facets at a node that hangs beside the middle of an edge, as where a curved or warped cell was refined.

    It leaves a gap, in which no facets touch. Nodes that are `known` are not looked at.
    """
    scaled = (exterior.points - exterior.points.min(axis=0)) / (DOUBLED * abs(exterior.points).max())
    once, place = number_rows(np.column_stack([np.unique(x, return_inverse=True)[1] for x in scaled.round().T]))
    facets, cells, known = (
        once[place[nodes]] for nodes in (exterior.facets, exterior.cells, known)
    )  # doubles are one node
    listed = np.sort(facets[:, list(combinations(range(facets.shape[1]), 2))], axis=2).reshape(-1, 2)
    once, edge_of = number_rows(listed)
    edges, nodes = listed[once], np.unique(listed)
    first, second = exterior.points[edges.T]
    gap, nearest = kd_tree(exterior.points[nodes]).query((first + second) / 2)
    loops = np.sort(np.column_stack([edges, nodes[nearest]])[gap < BOWED * np.linalg.norm(second - first, axis=1)])
    loops = loops[~np.isin(loops, known).all(axis=1)]
    near = np.sort(cells[np.isin(cells, loops).sum(axis=1) > 2])
    loops = loops[find_rows(loops, near[:, list(combinations(range(near.shape[1]), 3))].reshape(-1, 3)) < 0]
    sides = find_rows(loops[:, [0, 1, 0, 2, 1, 2]].reshape(-1, 2), edges).reshape(-1, 3)
    sides, edge_of, facing = sides[(sides >= 0).all(axis=1)], edge_of.reshape(len(facets), -1), np.zeros_like(first)
    np.add.at(facing, edge_of, normals[:, None] / (facets.shape[1] - 1))
    level = np.linalg.norm(facing[sides].mean(axis=1), axis=1) > -OPPOSED  # slivers in a smooth surface
    return np.logical_or.reduce(np.isin(edge_of, sides[~level]), axis=1)


def _cut_through(exterior: ExteriorFacets, pairs: Ints, exact: Mask, unmatched: Mask) -> Mask:
    """The pairs between separate bodies, or in a patch that has `exact` doubles but no tip.

    A patch with `unmatched` pairs has its warning already.
    """
    facets, corners = exterior.facets, exterior.facets.shape[1]
    bodies = _connected(facets, len(exterior.points))[facets[pairs, 0]]
    patch = _connected(facets[pairs].reshape(len(pairs), -1), len(exterior.points))[facets[pairs[:, 0], 0]]
    # At a tip the two facets have an end, or in 3D an edge, in common that no third one has.
    ends = np.sort(facets)[:, list(combinations(range(corners), corners - 1))]
    _, end_of = number_rows(ends.reshape(-1, corners - 1))
    one, other = end_of.reshape(facets.shape)[pairs.T]
    tip = ((one[:, :, None] == other[:, None, :]).any(axis=2) & (np.bincount(end_of)[one] == 2)).any(axis=1)
    tipless = np.isin(patch, patch[exact]) & ~np.isin(patch, patch[tip])
    return ((bodies[:, 0] != bodies[:, 1]) | tipless) & ~np.isin(patch, patch[unmatched])


def _connected(rows: Ints, count: int) -> Ints:
    """The connected component of each vertex, where each row links its vertices."""
    links = np.ones(rows.size), (rows.ravel(), rows[:, 0].repeat(rows.shape[1]))
    return connected_components(sparse.coo_array(links, shape=(count, count)), directed=False)[1]


def where(grid: Grid, exterior: ExteriorFacets, facets: Mask) -> str:
    """The place and the groups of some facets, for a message. A named group's number is left out. Collective."""
    corners, ranks = exterior.points[exterior.facets[facets]], grid.ranks
    own = facets[ranks.before(len(exterior.here[0])) :][: len(exterior.here[0])]
    cell, facet = (column[own] for column in exterior.here)
    on = {
        name: unpacked(group[cell], grid.shape.facets)[range(len(cell)), facet] for name, group in grid.groups.items()
    }
    names = []
    for groups, met in (grid.cell_groups, {name: g[cell] for name, g in grid.cell_groups.items()}), (grid.groups, on):
        found = [name for name in groups if ranks.any(met[name])]
        named = [groups[name] for name in found if not name.isdigit()]
        names += [n for n in found if not (n.isdigit() and any(np.array_equal(groups[n], g) for g in named))]
    listed = [f"'{name}'" for name in dict.fromkeys(names)]
    listed[MOST_NAMES:] = ["…"] * (len(listed) > MOST_NAMES)
    return (
        f"on {len(corners):,} {'edges' if grid.dimension == 2 else 'faces'} between "
        f"{written(corners.min(axis=(0, 1)))} and {written(corners.max(axis=(0, 1)))}, one at "
        f"{first_of(corners.mean(axis=1))}{' (groups ' + ', '.join(listed) + ')' if listed else ''}"
    )
