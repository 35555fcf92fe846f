"""The grid of the first level, and from each level that of the next."""

import numpy as np

from ..case import Case
from ..errors import warn
from ..meshes import cracks, start
from ..meshes.grid import Floats, Grid
from ..meshes.refinement import Refinement
from . import following
from .marking import MARKINGS


def first_grid(case: Case, coarse: Grid) -> Grid:
    return _fit_cracks(case, Refinement.of(start.apply_rules(case, coarse)))


def next_grid(case: Case, grid: Grid, indicators: Floats) -> Grid:
    """`case` is that of the new level. `indicators` has rows for φ and for u, summed over the old level's steps."""
    marked = np.zeros(len(grid.cells), dtype=bool)
    for indicator in indicators[: 1 + case.adapt.displacement]:  # apart, since their sizes have nothing in common
        marked |= MARKINGS[case.adapt.marking](indicator, grid, case)
    refined = _fit_cracks(case, Refinement.of(grid).split(marked))
    if refined is grid:
        warn(
            "adapt.levels: no cell was marked, so the levels share one mesh and their extrapolation means nothing. "
            "Where no crack forms, set adapt.displacement = true."
        )
    return refined


def _fit_cracks(case: Case, refinement: Refinement) -> Grid:
    refinement = refinement.split_while(lambda grid: cracks.unresolved(case, grid))
    if case.adapt.min_size is not None and case.crack:
        grid = refinement.grid
        broken = grid.points[cracks.in_cracks(case, grid.points)]
        refinement = following.refine_around(case, refinement, broken)
    return refinement.grid
