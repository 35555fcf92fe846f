"""Cuts cells along the zero level of a linear function, as in marching tetrahedra.

This gives the plane sections of a 3D mesh, the crack's surface φ = `OPEN`, and at finite strain what is left of the
body without the material inside that surface.
"""

import numpy as np

from ..meshes.arrays import Floats, Ints, Mask
from ..meshes.shapes import fan_corners
from ..physics.cracks import OPEN

SLIVER = 1e-9  # a triangle with less area than this, over its sides squared, is not drawn
ON_SLIT = 1e-9  # of a slit's size; a vertex this close to it is on it

# By the number of corners that are not above zero, which come first: the edges around the cut.
_EDGES = np.array(
    [[[0, 1], [0, 2], [0, 3], [0, 3]], [[0, 2], [0, 3], [1, 3], [1, 2]], [[0, 3], [1, 3], [2, 3], [2, 3]]]
)
# By the number of corners that are kept, which come first: the edges on which the corners of what is left lie.
_OF_SEGMENT = np.array([[[0, 0], [0, 1]], [[0, 0], [1, 1]]])
_OF_TRIANGLE = np.array(
    [[[0, 0], [0, 1], [0, 2], [0, 2]], [[0, 0], [1, 1], [1, 2], [0, 2]], [[0, 0], [1, 1], [2, 2], [2, 2]]]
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
    levels = phi - OPEN
    cells = cells[crossed(levels, cells)]
    cuts = cut(levels[cells], points[cells])
    return np.concatenate([cuts[:, :3], cuts[(cuts[:, 2] != cuts[:, 3]).any(axis=1)][:, [0, 2, 3]]])


def unbroken_triangles(phi: Floats, values: Floats) -> Floats:
    """The values at the corners of triangles that cover what lies outside the crack's surface.

    Both arrays are by polygon and corner. The first two values are the coordinates.
    """
    fan = fan_corners(phi.shape[1])
    left = _unbroken(phi[:, fan].reshape(-1, 3), values[:, fan].reshape(-1, 3, values.shape[2]), _OF_TRIANGLE)
    triangles = np.concatenate([left[:, :3], left[:, [0, 2, 3]]])
    (x, y), (to_x, to_y) = ((triangles[:, k, :2] - triangles[:, 0, :2]).T for k in (1, 2))
    fullness = abs(x * to_y - y * to_x) / (x * x + y * y + to_x * to_x + to_y * to_y).clip(min=np.finfo(float).tiny)
    order = np.argsort(fullness)  # Matplotlib draws a sliver with a spike, which the later triangles cover
    return triangles[order[fullness[order] > SLIVER]]


def unbroken_edges(phi: Floats, ends: Floats) -> Floats:
    """The ends of what lies outside the crack's surface. Both arrays are by edge and end."""
    return _unbroken(phi, ends, _OF_SEGMENT)


def slit_faces(slits: Floats, points: Floats, cells: Ints) -> Ints:
    """The vertices of the tetrahedra's faces on both sides of the slits, which are given like `CrackSurface.slits`."""
    faces = [np.empty((0, 3), dtype=np.int64)]
    for slit in slits:
        on = (abs(points - points.clip(*slit)) <= ON_SLIT * np.ptp(slit, axis=0).max()).all(axis=1)[cells]
        faces.append(cells[on & (on.sum(axis=1) == 3)[:, None]].reshape(-1, 3))
    return np.concatenate(faces)


def _unbroken(phi: Floats, values: Floats, edges: Ints) -> Floats:
    return on_edges(phi - OPEN, values, phi > OPEN, edges)
