"""Where a linear function is zero in tetrahedra: slices, and the crack's surface."""

import numpy as np

from ..meshes.arrays import Floats, Ints, Mask

SURFACE_PHI = 0.25  # well above the φ that a grown crack keeps in its middle

# By the number of corners that are not above zero, which come first: the edges around the cut.
_EDGES = np.array(
    [[[0, 1], [0, 2], [0, 3], [0, 3]], [[0, 2], [0, 3], [1, 3], [1, 2]], [[0, 3], [1, 3], [2, 3], [2, 3]]]
)


def crossed(levels: Floats, cells: Ints) -> Ints:
    """The cells whose cut has an area, from levels by vertex. A face at zero goes with the cell above it."""
    above, below = (sum(side.view(np.int8)[column] for column in cells.T) for side in (levels > 0, levels < 0))
    return np.flatnonzero((above > 0) & ((below > 0) | (above == 1)))


def cut(levels: Floats, values: Floats) -> Floats:
    """The values at the four corners of the cut through each `crossed` cell. A triangle repeats its last corner."""
    return on_edges(levels, values, levels <= 0, _EDGES)


def on_edges(levels: Floats, values: Floats, first: Mask, edges: Ints) -> Floats:
    """The values where the level is zero on some edges of each simplex. The first three arrays are by cell and corner.

    `edges[n - 1]` lists the edges of a simplex with n corners that are `first`, which it numbers before the others.
    An edge from a corner to itself gives that corner. A simplex with no such corner is left out.
    """
    count, order = first.sum(axis=1), np.argsort(~first, axis=1, kind="stable")
    cell = np.flatnonzero(count)[:, None]
    start, end = (order[cell, corner] for corner in np.moveaxis(edges[count[count > 0] - 1], 2, 0))
    drop = levels[cell, start] - levels[cell, end]
    share = np.divide(levels[cell, start], drop, out=np.zeros_like(drop), where=start != end)[..., None]
    return values[cell, start] + share * (values[cell, end] - values[cell, start])


def surface(points: Floats, cells: Ints, phi: Floats) -> Floats:
    """The corners of the triangles that enclose the broken material."""
    levels = phi - SURFACE_PHI
    cells = cells[crossed(levels, cells)]
    cuts = cut(levels[cells], points[cells])
    return np.concatenate([cuts[:, :3], cuts[(cuts[:, 2] != cuts[:, 3]).any(axis=1)][:, [0, 2, 3]]])
