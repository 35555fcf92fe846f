"""Strategies that choose, from a level's squared cell indicators, the cells to split."""

from collections.abc import Callable

import numpy as np

from ..case import Case
from ..case.schema import RefineRule
from ..meshes.grid import Floats, Grid, Mask
from ..meshes.start import selected_by
from ..registry import Registry

Marking = Callable[[Floats, Grid, Case], Mask]
MARKINGS: Registry[Marking] = Registry("adapt.marking")

TIE = 1e-4  # indicators this close count as equal, so that a symmetric mesh stays symmetric


def register_marking(name: str) -> Callable[[Marking], Marking]:
    """Decorate a function (indicator, grid, case) → boolean array to make it a value of `adapt.marking`."""
    return MARKINGS.register(name)


def _from_the_top(indicator: Floats, last: float) -> Mask:
    return (indicator >= last * (1 - TIE)) & (indicator > 0)


@register_marking("optimal")
def optimal(indicator: Floats, grid: Grid, case: Case) -> Mask:
    """The M largest, where M minimises the predicted cells times squared error, (N + 3M)(total − ¾ of theirs)."""
    ranked = np.sort(indicator)[::-1]
    cells = len(ranked) + 3 * np.arange(1, len(ranked) + 1)
    return _from_the_top(indicator, ranked[np.argmin(cells * (ranked.sum() - 0.75 * ranked.cumsum()))])


@register_marking("doerfler")
def doerfler(indicator: Floats, grid: Grid, case: Case) -> Mask:
    """The fewest cells that hold the share `adapt.fraction` of the total."""
    ranked = np.sort(indicator)[::-1]
    held = ranked.cumsum()
    return _from_the_top(indicator, ranked[np.searchsorted(held, case.adapt.fraction * held[-1])])


@register_marking("geometric")
def geometric(indicator: Floats, grid: Grid, case: Case) -> Mask:
    """The cells of the first `mesh.refine` rule, or all if there is none."""
    return selected_by(case.mesh.refine[0] if case.mesh.refine else RefineRule(), grid)
