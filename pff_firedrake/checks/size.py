"""Refuses a case whose mesh cannot fit in memory, from a low estimate that allocates nothing."""

import numpy as np

from ..case import Case
from ..case.case import at_level
from ..case.schema import RefineRule
from ..formulations import FORMULATIONS
from ..meshes.cracks import bands
from ..meshes.grid import Floats, Grid
from ..meshes.limits import BYTES_PER_CELL, require_room


def check_size(case: Case, coarse: Grid) -> None:
    cost = BYTES_PER_CELL * (6 if FORMULATIONS[case.formulation].incompressible else 1)
    require_room(len(coarse.cells), "mesh", "Use a coarser mesh", cost)
    cells = np.ones(len(coarse.cells))
    for i, rule in enumerate(case.mesh.refine):
        cells *= _growth(rule, rule.times, coarse)
        require_room(cells.sum(), f"mesh.refine.{i}.times", "Refine fewer times, or a smaller box", cost)
    require_room(_along_cracks(case, coarse), "crack", "Use a larger half_width and phase_field.length", cost)
    if case.adapt.marking == "geometric":
        cells *= _growth((*case.mesh.refine, RefineRule())[0], case.adapt.levels - 1, coarse)
    last = at_level(case, case.adapt.levels - 1)
    require_room(max(cells.sum(), _along_cracks(last, coarse)), "adapt.levels", "Use fewer levels", cost)
    if last.adapt.min_size is not None:
        width = min(5 * last.phase_field.length, coarse.extent)
        area = min(width * (width + sum(band.length for band in bands(last))), coarse.areas.sum())
        require_room(area / last.adapt.min_size / last.adapt.min_size, "adapt.min_size", "Use a larger one", cost)


def _growth(rule: RefineRule, times: int, grid: Grid) -> Floats:
    """How many cells each cell becomes."""
    share = np.ones(len(grid.cells))
    if rule.box is not None:
        low, high = grid.bounds
        share = ((np.minimum(high, rule.box[1]) - np.maximum(low, rule.box[0])).clip(min=0) / (high - low)).prod(axis=1)
    return 1 - share + share * 4.0**times


def _along_cracks(case: Case, grid: Grid) -> float:
    """The cells that `meshes.cracks.unresolved` asks for."""
    length, cells = case.phase_field.length, 0.0
    for band in bands(case):
        extent, size = min(band.length, 10 * grid.extent), max(length / 2, band.half_width)
        cells += extent * max(4 * length / size / size, 2 / band.half_width)
    return cells
