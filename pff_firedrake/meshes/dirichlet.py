"""Dirichlet conditions on the displacement: the directions that they fix, and the rigid motions left. Collective."""

from itertools import combinations

import numpy as np

from ..case import Boundary
from ..case.values import Coefficient
from ..errors import CaseError
from .arrays import Floats, written
from .grid import Grid
from .places import BoundaryPart

FLAT = 1e-3  # of a boundary's size; coordinates in mesh files are rounded
ALIGNED = 0.99  # the least cosine between the normal of a facet and that of its flat boundary
PARALLEL = FLAT  # directions that differ by less are the same
ROUNDING = 1e-12  # a smaller component of a normal is 0, so that a roller along an axis is not inclined
SQUARE = 1e-6  # of the mesh's extent; a facet that reaches less far along a direction is square to it
NO_LEVER = 1e-9  # of the body's size; supports with a shorter lever do not stop a rotation


def held_directions(grid: Grid, boundary: Boundary, part: BoundaryPart, key: str) -> list[tuple[Floats, Coefficient]]:
    """Each unit vector along which the displacement is prescribed, and its value there."""
    if (displacement := boundary.displacement) is None:
        return []
    held = [(np.eye(grid.dimension)[axis], value) for axis, value in displacement.given(grid.dimension).items()]
    if displacement.normal is None:
        return held
    held.append((_outward_normal(grid, part, f"{key}.normal"), displacement.normal))
    if np.linalg.matrix_rank([direction for direction, _ in held], tol=PARALLEL) < len(held):
        raise CaseError(f"{key}: the other components already fix the one along the normal. Remove one of them.")
    return held


def mirrors_of(grid: Grid, boundary: Boundary, part: BoundaryPart) -> list[tuple[Floats, float]]:
    """The normal n and the n·x of each plane of symmetry: a flat boundary on which only u·n is held, at zero."""
    held = held_directions(grid, boundary, part, "boundary")
    if [value for _, value in held] != [0.0] or not grid.ranks.any(part.facets):
        return []
    along = grid.points[grid.members(part.closure, grid.dimension - 1)] @ held[0][0]
    if grid.ranks.largest(np.ptp(along, axis=1)) > SQUARE * grid.extent:
        return []
    places = np.unique(grid.ranks.joined(np.unique(along)))
    return [(held[0][0], place) for place in places[np.diff(places, prepend=-np.inf) > FLAT * grid.extent]]


def rigid_motions(grid: Grid, points: Floats) -> Floats:
    """The translations, and the small rotations about the middle of the mesh; by motion, point and component."""
    x, axes = (points - grid.box.mean(axis=0)) / grid.extent, np.eye(grid.dimension)
    turns = [x @ (np.outer(a, b) - np.outer(b, a)) for a, b in combinations(axes, 2)]
    return np.array([*(np.broadcast_to(axis, x.shape) for axis in axes), *turns])


def free_motions(grid: Grid, held: list[tuple[Floats, Floats]], axisymmetric: bool) -> Floats:
    """In orthonormal rows, the combinations of the `rigid_motions` that no support stops.

    `held` pairs the points of each support with the direction in which it holds them.
    """
    if axisymmetric:  # a ring cannot move outwards without strain
        held = [*held, (grid.box, np.array([1.0, 0.0]))]
    count = len(rigid_motions(grid, grid.box))
    moved = np.concatenate([np.zeros((count, count)), *((rigid_motions(grid, at) @ along).T for at, along in held)])
    _, levers, motions = np.linalg.svd(grid.ranks.joined(np.asarray(np.linalg.qr(moved, mode="r"))))
    return motions[levers <= NO_LEVER * np.sqrt(grid.ranks.sum(len(moved)))]


def _outward_normal(grid: Grid, part: BoundaryPart, key: str) -> Floats:
    sides, ranks, points = grid.sides, grid.ranks, grid.points[part.vertices]
    chosen = part.facets[sides.cell, sides.facet]
    if not ranks.any(chosen) or ranks.any(chosen & ~sides.on_boundary):
        raise CaseError(f"{key}: only a piece of the boundary has a normal. Select one, or prescribe x, y or z.")
    total = ranks.sum(sides.areas[chosen] @ sides.normals[chosen])
    normal = np.where(abs(total) > ROUNDING * abs(total).max(), total, 0) / (np.linalg.norm(total) or 1)
    size = np.ptp(ranks.box(points), axis=0).max()
    alignment = sides.normals[chosen] @ normal
    if ranks.largest(points @ normal) - ranks.least(points @ normal) > FLAT * size or ranks.least(alignment) < ALIGNED:
        where = written(ranks.best(-alignment, sides.middles[chosen]))
        raise CaseError(
            f"{key}: a roller needs a {'straight' if grid.dimension == 2 else 'flat'} boundary, and this one turns "
            f"away at {where}. Give each flat piece a [[boundary]] of its own."
        )
    return normal
