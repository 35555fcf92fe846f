"""The mesh after `mesh.refine`, as far as it can be had quickly and without Firedrake."""

from ..case import Case
from ..meshes.grid import Grid
from ..meshes.making.start import coarse_grid, selected_by
from ..meshes.refining.refinement import Refinement
from ..meshes.shapes import TRIANGLE

MOST_CELLS = 300_000  # a round that would give more is left to the run, so that a check stays quick


def preview(case: Case, coarse: Grid) -> tuple[Grid, int]:
    """A grid, and how many rounds of refinement it lacks.

    Refining triangles takes Firedrake, so a box of them is looked at as rectangles, and any other mesh as it is.
    """
    rounds, grid = [rule for rule in case.mesh.refine for _ in range(rule.times)], coarse
    if rounds and grid.shape is TRIANGLE and case.mesh.box is not None:
        grid = coarse_grid(case.replace({"mesh.cells": "quadrilateral"}))
    while rounds and grid.shape is not TRIANGLE:
        marked = selected_by(rounds[0], grid)
        if grid.count + grid.ranks.sum(int(marked.sum())) * (2**grid.dimension - 1) > MOST_CELLS:
            break
        grid, rounds = Refinement(grid).split(marked).grid, rounds[1:]
    return grid, len(rounds)
