"""Notices a crack that a given pressure drives without end."""

import math
from collections.abc import Callable, Mapping

import firedrake as fd

from ..errors import NoEquilibrium
from ..problem import Body, Problem

WORK_GROWTH = 2.5


class Runaway:
    """Watches the iterations at one load.

    The crack runs away if the pressure's work has grown `WORK_GROWTH`-fold, the crack has grown by more than 2ε, and
    the pressure has paid for at least half of the new crack.
    """

    def __init__(self) -> None:
        self._start: tuple[float, float] | None = None

    def watch(self, body: Body, work: float, crack_energy: Callable[[], float]) -> None:
        if self._start is None:
            self._start = work, crack_energy()
        first_work, first_energy = self._start
        if work > WORK_GROWTH * first_work > 0:
            growth = crack_energy() - first_energy
            width = 2 * float(body.crack.length)
            least = width ** (body.domain.grid.dimension - 1) * body.geometry.weight([width / (2 * math.pi)])
            if least * body.domain.grid.ranks.least(body.toughness) < growth < work - first_work:
                raise NoEquilibrium(
                    "load.pressure is past the critical pressure: the crack runs away, and there is no equilibrium. "
                    'Prescribe the injected volume instead, as in load.volume = "0.1 * t".'
                )


def watch_lagged_steps(problem: Problem, earlier: Mapping[str, float], now: Mapping[str, float]) -> None:
    """A lagged step has one iteration, so its row of results is compared with an earlier one, at the same pressure."""
    case, pressure = problem.case, now["pressure"]
    if case.solver.coupling != "lagged" or case.load.pressure is None:
        return
    if isinstance(problem.loads.pressure, fd.Constant) or pressure == earlier["pressure"]:
        runaway = Runaway()
        runaway.watch(problem.body, pressure**2 * earlier["tcv"] / earlier["pressure"], lambda: earlier["crack_energy"])
        runaway.watch(problem.body, pressure * now["tcv"], lambda: now["crack_energy"])
