"""The initial phase field, and with calibration the place where it ends at the fronts of cracks and slits.

Damage reaches beyond the last broken vertex, so a smeared crack acts as if it were longer. A slit without damage, on
the other hand, must first pay for a crack's whole profile, and so starts late. All functions are collective.
"""

import math
from itertools import combinations

import numpy as np

from ..case import Case
from .arrays import Floats, Ints, Mask, kd_tree, number_rows
from .cracks import SLACK, InitialCrack, PolylineCrack, in_cracks, initial_cracks
from .grid import Grid
from .locating import locate

SHORTER = 1.0  # in ε, what each front of an initial crack is taken back by
AT_MOST = 0.75  # of the way from the front to the crack's furthest point
SEEDED = 4.0  # in ε, how far behind its front the faces of a slit are broken
BEYOND = 0.05  # in ε; a front is inside the body if the point so far ahead of it is
SHARP = math.cos(math.radians(15))  # a notch whose faces meet at a smaller angle is a slit
IN_PLANE = 0.1  # the largest sine between a face of a slit and the way to its front
SPACING = 0.25  # in ε, of the points that stand for a front in 3D


def initial_phase_field(case: Case, grid: Grid, calibrated: bool = False) -> Floats:
    """φ⁰ at the vertices: 0 in a crack, 1 elsewhere, and continuous across hanging edges."""
    if not calibrated:
        return grid.basis @ np.where(in_cracks(case, grid, grid.points), 0.0, 1.0)
    length, cracks = case.phase_field.length, initial_cracks(case, grid)
    slits, normals = slit_fronts(grid, SPACING * length)
    phi = np.where(_behind_slit_fronts(slits, normals, grid, length), 0.0, 1.0)
    for crack in cracks:
        phi = np.minimum(phi, _shortened(crack, _free_front(crack, cracks, slits, grid, length), grid, length))
    return grid.basis @ phi


def advance_of_fronts(grid: Grid, before: Floats, after: Floats, broken: float) -> float:
    """How far the furthest vertex that has broken lies from those that were broken. φ is by vertex.

    A first crack has come from its own middle.
    """
    old, new = grid.ranks.joined(grid.points[before < broken]), grid.points[(after < broken) & (before >= broken)]
    if not len(old):
        return max(float(np.ptp(grid.ranks.box(new), axis=0).max()) / 2, 0.0) if grid.ranks.any(len(new)) else 0.0
    return max(grid.ranks.largest(kd_tree(old).query(new)[0]), 0.0)


def slit_fronts(grid: Grid, spacing: float) -> tuple[Floats, Floats]:
    """Points on the lines, or in 2D the vertices, at which the boundary folds back; and a face's normal at each."""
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
    points, piece = _spread(corners[one[folded & facing]], spacing)
    return points, normals[one[folded & facing]][piece]


def _behind_slit_fronts(front: Floats, normals: Floats, grid: Grid, length: float) -> Mask:
    """The vertices on the faces of slits, near their fronts. A slit that is short against ε is left to the strength."""
    sides, on = grid.sides, np.zeros(len(grid.points), dtype=bool)
    if not len(front):
        return on
    outer = np.flatnonzero(sides.on_boundary)
    middles = grid.points[sides.vertices[outer]].mean(axis=1)
    distance, nearest = kd_tree(front).query(middles)
    height = abs(((middles - front[nearest]) * sides.normals[outer]).sum(axis=1))
    parallel = abs((normals[nearest] * sides.normals[outer]).sum(axis=1)) > SHARP
    near = (distance < SEEDED * length) & (height < IN_PLANE * distance) & parallel
    far = kd_tree(grid.ranks.joined(middles[near & (distance > SHORTER * length)]))
    on[sides.vertices[outer[near][far.query(middles[near])[0] < 2 * SHORTER * length]]] = True
    return grid.vertices.reduced(on, np.logical_or)


def _free_front(crack: InitialCrack, cracks: list[InitialCrack], slits: Floats, grid: Grid, length: float) -> Floats:
    """Points of the crack's front that lie in the solid: not at its surface, in another crack, or at `slits`."""
    corners, behind = crack.front()
    if not len(corners):
        return behind
    front, piece = _spread(corners, SPACING * length)
    ahead = front + BEYOND * length * _outwards(corners, behind)[piece]
    hosts = locate(grid, ahead)
    free = grid.ranks.sum(np.bincount(hosts.point[hosts.weights.min(axis=1) > -1e-6], minlength=len(ahead))) > 0
    for other in (other for other in cracks if other is not crack):
        free &= ~other.contains(ahead)
    if isinstance(crack, PolylineCrack):
        free &= [not _runs_into_itself(crack, way, point) for way, point in zip((1, -1), ahead, strict=True)]
    return front[free & (kd_tree(slits).query(front)[0] > SPACING * length)]


def _runs_into_itself(crack: PolylineCrack, way: int, ahead: Floats) -> bool:
    """Whether the point `ahead` of its first end, or with the `way` −1 of its last, lies in a further leg of it."""
    points = crack.points[::way]
    further = points[1:][np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum() > 2 * crack.half_width]
    return bool(PolylineCrack(further, crack.half_width).contains(ahead))


def _shortened(crack: InitialCrack, front: Floats, grid: Grid, length: float) -> Floats:
    """φ⁰ of one crack. One that is too short to be taken back in full is only partly broken."""
    phi, inside, back = np.ones(len(grid.points)), crack.contains(grid.points), SHORTER * length
    phi[inside], points = 0, grid.points[inside]
    if len(front):
        across = np.minimum(crack.distance(points), crack.half_width)
        behind = SLACK * np.sqrt((kd_tree(front).query(points)[0] ** 2 - across**2).clip(min=0))
        reach = max(grid.ranks.largest(behind), 0)
        phi[inside] = np.where(behind < min(back, AT_MOST * reach), 1, max(1 - math.sqrt(reach / back), 0))
    return phi


def _outwards(corners: Floats, behind: Floats) -> Floats:
    """Unit vectors that lead from the points `behind` to the ends or edges with these corners, square to the edges."""
    vectors = corners[:, 0] - behind
    if corners.shape[1] == 2:
        along = corners[:, 1] - corners[:, 0]
        vectors -= along * ((vectors * along).sum(axis=1) / (along * along).sum(axis=1))[:, None]
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def _spread(corners: Floats, spacing: float) -> tuple[Floats, Ints]:
    """Points on ends or edges, at most `spacing` apart, and for each the number of its end or edge."""
    chords = corners[:, -1] - corners[:, 0]
    counts = np.ceil(np.linalg.norm(chords, axis=1) / spacing).clip(min=1).astype(int)
    piece = np.arange(len(corners)).repeat(counts)
    shares = (np.arange(len(piece)) - (counts.cumsum() - counts)[piece] + 0.5) / counts[piece]
    return corners[piece, 0] + shares[:, None] * chords[piece], piece
