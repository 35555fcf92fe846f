"""The initial phase field, and with calibration the place where it ends at the fronts of cracks and slits.

Damage reaches beyond the last broken vertex, so a smeared crack acts as if it were longer. A slit without damage, on
the other hand, must first pay for a crack's whole profile, and so starts late. All functions are collective.
"""

import math
from itertools import combinations

import numpy as np

from ..case import Case
from .arrays import Floats, Mask, number_rows
from .cracks import SLACK, in_cracks, initial_cracks
from .grid import Grid
from .locating import locate

SHORTER = 1.25  # in ε, what each front of an initial crack is taken back by
AT_MOST = 0.25  # of the crack's extent
SEEDED = 4.0  # in ε, how far behind its front the faces of a slit are broken
BEYOND = 0.05  # in ε; a front is inside the body if the point so far ahead of it is
SHARP = math.cos(math.radians(15))  # a notch whose faces meet at a smaller angle is a slit
SPACING = 0.25  # in ε, of the points that stand for a front in 3D


def initial_phase_field(case: Case, grid: Grid, calibrated: bool = False) -> Floats:
    """φ⁰ at the vertices: 0 in a crack, 1 elsewhere, and continuous across hanging edges."""
    broken = in_cracks(case, grid, grid.points)
    if calibrated:
        broken = (broken & ~_at_crack_fronts(case, grid)) | _behind_slit_fronts(case, grid)
    return grid.basis @ np.where(broken, 0.0, 1.0)


def slit_fronts(grid: Grid, spacing: float) -> Floats:
    """Points on the lines, or in 2D the vertices, at which two faces of the boundary fold back on each other."""
    sides, size = grid.sides, grid.dimension
    outer = np.flatnonzero(sides.on_boundary)
    ridges = np.array(list(combinations(range(size), size - 1)))
    vertices = sides.vertices[outer][:, ridges].reshape(-1, size - 1)
    corners, middles = grid.points[vertices], grid.points[sides.vertices[outer]].mean(axis=1).repeat(size, axis=0)
    inwards, normals = -_outwards(corners, middles), sides.normals[outer].repeat(size, axis=0)
    names = number_rows(grid.ranks.joined(grid.vertex_numbers[vertices]))[1]
    order = np.argsort(names, kind="stable")
    one, other = (rows[names[order[:-1]] == names[order[1:]]] for rows in (order[:-1], order[1:]))
    corners, inwards, normals = map(grid.ranks.joined, (corners, inwards, normals))
    folded = (inwards[one] * inwards[other]).sum(axis=1) > SHARP
    facing = (normals[one] * inwards[other]).sum(axis=1) > -1e-6  # else it is the edge of a blade
    return _spread(corners[one[folded & facing]], spacing)[0]


def _behind_slit_fronts(case: Case, grid: Grid) -> Mask:
    from scipy.spatial import KDTree

    length, sides = case.phase_field.length, grid.sides
    if not len(front := slit_fronts(grid, SPACING * length)):
        return np.zeros(len(grid.points), dtype=bool)
    outer = np.flatnonzero(sides.on_boundary)
    middles, tree = grid.points[sides.vertices[outer]].mean(axis=1), KDTree(front)
    distance, nearest = tree.query(middles)
    height = abs(((middles - front[nearest]) * sides.normals[outer]).sum(axis=1))
    near = outer[(distance < SEEDED * length) & (height < 0.1 * distance)]
    on = np.zeros(len(grid.points), dtype=bool)
    on[sides.vertices[near]] = True
    return grid.vertices.reduced(on, np.logical_or)


def _at_crack_fronts(case: Case, grid: Grid) -> Mask:
    """The vertices near a front that lies in the solid: not at its surface, and not in another crack."""
    from scipy.spatial import KDTree

    length, found = case.phase_field.length, np.zeros(len(grid.points), dtype=bool)
    cracks = initial_cracks(case, grid)
    for crack in cracks:
        corners, behind = crack.front()
        if not len(corners):
            continue
        front, piece = _spread(corners, SPACING * length)
        ahead = front + BEYOND * length * _outwards(corners, behind)[piece]
        hosts = locate(grid, ahead)
        free = grid.ranks.sum(np.bincount(hosts.point[hosts.weights.min(axis=1) > -1e-6], minlength=len(ahead))) > 0
        others = [other for other in cracks if other is not crack]
        for other in others:
            free &= ~other.contains(ahead)
        inside = np.flatnonzero(crack.contains(grid.points))
        if free.any():
            back = min(SHORTER * length, AT_MOST * np.ptp(corners.reshape(-1, grid.dimension), axis=0).max())
            points = grid.points[inside]
            across = np.minimum(crack.distance(points), crack.half_width)
            near = SLACK * KDTree(front[free]).query(points)[0] < np.hypot(back, across)
            for other in others:
                near &= ~other.contains(points)
            found[inside[near]] = True
    return found


def _outwards(corners: Floats, behind: Floats) -> Floats:
    """Unit vectors that lead from the points `behind` to the ends or edges with these corners, square to the edges."""
    vectors = corners[:, 0] - behind
    if corners.shape[1] == 2:
        along = corners[:, 1] - corners[:, 0]
        vectors -= along * ((vectors * along).sum(axis=1) / (along * along).sum(axis=1))[:, None]
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def _spread(corners: Floats, spacing: float) -> tuple[Floats, Floats]:
    """Points on ends or edges, at most `spacing` apart, and for each the number of its end or edge."""
    chords = corners[:, -1] - corners[:, 0]
    counts = np.ceil(np.linalg.norm(chords, axis=1) / spacing).clip(min=1).astype(int)
    piece = np.arange(len(corners)).repeat(counts)
    shares = (np.arange(len(piece)) - (counts.cumsum() - counts)[piece] + 0.5) / counts[piece]
    return corners[piece, 0] + shares[:, None] * chords[piece], piece
