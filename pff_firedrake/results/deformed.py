"""The body at finite strain: where it has gone, and what is left of it without the broken material."""

import numpy as np

from ..meshes.arrays import Floats, Ints
from ..meshes.shapes import fan_corners
from .cutting import SURFACE_PHI, on_edges

SLIVER = 1e-9  # a triangle with less area than this, over its sides squared, is not drawn
ON_SLIT = 1e-9  # of a slit's size; a vertex this close to it is on it
# By the number of corners that are kept, which come first: the edges on which the corners of what is left lie.
_OF_SEGMENT = np.array([[[0, 0], [0, 1]], [[0, 0], [1, 1]]])
_OF_TRIANGLE = np.array(
    [[[0, 0], [0, 1], [0, 2], [0, 2]], [[0, 0], [1, 1], [1, 2], [0, 2]], [[0, 0], [1, 1], [2, 2], [2, 2]]]
)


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
    """The vertices of the tetrahedra's faces on both sides of the slits, which are given like `Solid.slits`."""
    faces = [np.empty((0, 3), dtype=np.int64)]
    for slit in slits:
        on = (abs(points - points.clip(*slit)) <= ON_SLIT * np.ptp(slit, axis=0).max()).all(axis=1)[cells]
        faces.append(cells[on & (on.sum(axis=1) == 3)[:, None]].reshape(-1, 3))
    return np.concatenate(faces)


def _unbroken(phi: Floats, values: Floats, edges: Ints) -> Floats:
    return on_edges(phi - SURFACE_PHI, values, phi > SURFACE_PHI, edges)
