"""Strategies that choose, from a level's squared cell indicators, the cells to split.

The built-in ones work on each rank's own cells, and find their threshold by reductions.
"""

from collections.abc import Callable

import numpy as np

from ..case import Case
from ..case.schema import RefineRule
from ..errors import CaseError
from ..meshes import partition
from ..meshes.arrays import Floats, Mask
from ..meshes.grid import Grid
from ..meshes.making.start import selected_by
from ..parallel import Ranks
from ..registry import Registry

Marking = Callable[[Floats, Grid, Case], Mask]
MARKINGS: Registry[Marking] = Registry("adapt.marking")

TIE = 1e-4  # indicators this close count as equal, so that a symmetric mesh stays symmetric
SHARP = 1e-9  # the relative width at which the search for a threshold ends
PIECES = 16  # into which each round of that search cuts an interval
GAIN = 0.75  # the share of its squared indicator that a cell is expected to lose when it is split


def register_marking(name: str) -> Callable[[Marking], Marking]:
    """Decorate a function (indicator, grid, case) → a boolean for each cell, to make it a marking strategy.

    The indicator is squared, and `grid` has the cells' `centres` and `sizes`. Under MPI it gets the whole mesh.

    Args:
        name: The value of `adapt.marking` that selects it.
    """

    def add(marking: Marking) -> Marking:
        def on_the_whole_mesh(indicator: Floats, grid: Grid, case: Case) -> Mask:
            numbers = grid.ranks.before(len(indicator)) + np.arange(len(indicator))
            whole, cell_data = partition.gathered(grid, {"indicator": indicator, "number": numbers})
            marked = np.asarray(marking(cell_data["indicator"], whole, case), dtype=bool)
            if marked.shape not in ((), cell_data["number"].shape):
                raise CaseError(f"adapt.marking: '{name}' returns the shape {marked.shape}. Return a boolean a cell.")
            return np.isin(numbers, cell_data["number"][marked])

        MARKINGS.register(name)(on_the_whole_mesh)
        return marking

    return add


class _Ranking:
    """The positive indicators of all ranks."""

    def __init__(self, indicator: Floats, ranks: Ranks) -> None:
        self._indicator, self._ranks = indicator, ranks
        self._sorted = np.sort(indicator[indicator > 0])
        self._sums = np.append(self._sorted[::-1].cumsum()[::-1], 0)
        self.ends = np.array([ranks.least(self._sorted), ranks.largest(self._sorted) * (1 + SHARP)])
        self.total = float(ranks.sum(self._sums[0]))

    def at_least(self, thresholds: Floats) -> Floats:
        """How many reach each threshold, and their sum."""
        first = np.searchsorted(self._sorted, thresholds)
        return self._ranks.sum(np.array([len(self._sorted) - first, self._sums[first]]))

    def down_to(self, threshold: float) -> Mask:
        """The cells that reach the threshold, and those that tie with the last of them."""
        return self._indicator >= (1 - TIE) * self._ranks.least(self._sorted[self._sorted >= threshold])


@MARKINGS.register("optimal")
def optimal(indicator: Floats, grid: Grid, case: Case) -> Mask:
    """The M largest, where M minimises (N + (2ᵈ − 1)M)^(2/d) (total − ¾ of theirs): the predicted work times error².

    Intervals of thresholds are cut up, and dropped once they cannot beat the best one so far.
    """
    ranking, cells, dimension = _Ranking(indicator, grid.ranks), grid.count, grid.dimension

    def cost(count: Floats, held: Floats) -> Floats:
        return (cells + (2**dimension - 1) * count) ** (2 / dimension) * (ranking.total - GAIN * held)

    (low, high), least, best = ranking.ends[:, None], np.inf, np.inf
    while ranking.total and len(low):
        cuts = np.geomspace(low, high, PIECES + 1, axis=1)
        count, held = ranking.at_least(cuts)
        costs = np.where(count > 0, cost(count, held), np.inf)
        least, best = min((least, best), (costs.min(), cuts.flat[costs.argmin()]))
        low, high = cuts[:, :-1], cuts[:, 1:]
        undecided = (count[:, :-1] > count[:, 1:] + 1) & (high > low * (1 + SHARP))
        promising = undecided & (cost(count[:, 1:], held[:, :-1]) < least)
        low, high = low[promising], high[promising]
    return ranking.down_to(best)


@MARKINGS.register("doerfler")
def doerfler(indicator: Floats, grid: Grid, case: Case) -> Mask:
    """The fewest cells that hold the share `adapt.fraction` of the total."""
    ranking = _Ranking(indicator, grid.ranks)
    low, high = ranking.ends
    while high > low * (1 + SHARP):
        cuts = np.geomspace(low, high, PIECES + 1)
        enough = (ranking.at_least(cuts[1:-1])[1] >= case.adapt.fraction * ranking.total).sum()
        low, high = cuts[enough : enough + 2]
    return ranking.down_to(low)


@MARKINGS.register("geometric")
def geometric(indicator: Floats, grid: Grid, case: Case) -> Mask:
    """The cells of the first `mesh.refine` rule, or all if there is none."""
    return selected_by(case.mesh.refine[0] if case.mesh.refine else RefineRule(), grid)
