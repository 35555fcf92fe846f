"""The directions in which a support holds the body. Collective."""

import numpy as np

from ..case import Boundary
from ..case.values import Coefficient
from ..errors import CaseError
from .arrays import Floats, written
from .grid import Grid
from .places import Part

FLAT = 1e-3  # of a boundary's size; coordinates in mesh files are rounded
ALIGNED = 0.99  # the least cosine between the normal of a facet and that of its flat boundary
PARALLEL = FLAT  # directions that differ by less are the same
ROUNDING = 1e-12  # a smaller component of a normal is 0, so that a roller along an axis is not inclined


def held_directions(grid: Grid, boundary: Boundary, part: Part, key: str) -> list[tuple[Floats, Coefficient]]:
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


def _outward_normal(grid: Grid, part: Part, key: str) -> Floats:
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
