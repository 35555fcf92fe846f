"""Notices a load that has no equilibrium: a force that only broken material carries, or a crack that runs away."""

from collections.abc import Callable, Mapping, Sequence

import firedrake as fd
import numpy as np
import ufl

from ...errors import NoEquilibrium, warn
from ...formulations.strengths import has_strength
from ...meshes.bridge.assembly import assembler
from ...problem import Body, Problem
from ...problem.flow import Flow
from ..nonlinear.equilibrium import Equilibrium
from ..nonlinear.finite_strain import control, past_limit_point
from .overpressure import Overpressure

LIMIT = 0.5  # a sound body has about κ times its crack's length over its width, and a broken one nearly 1
WORK_GROWTH = 2.5


class Overload:
    """Let w be the response to the given loads alone. The share of their work that κ stores is 1 − a₀(w, w)/a(w, w),
    where a is the tangent, and a₀ the same with κ = 0. Prescribed displacements and volumes have no part in it.
    """

    def __init__(self, problem: Problem, equilibrium: Equilibrium) -> None:
        self._equilibrium, self._loads, self._finite = equilibrium, problem.given_loads, problem.body.geometry.finite
        self._response = problem.mechanics.like_functions()
        work = ufl.action(problem.forms.internal_forces()[0], self._response[0])
        form = sum(fd.derivative(work, *pair) for pair in zip(problem.mechanics.functions, self._response, strict=True))
        self._without_kappa = assembler(ufl.replace(form, {problem.body.solid.kappa: fd.Constant(0.0)}))

    def reset(self) -> None:
        self._work = np.inf

    def watch(self) -> None:
        """Check during the iteration, where it is enough to do so each time that the work has doubled."""
        work = abs(self._equilibrium.works()[1])
        if work > 2 * self._work:
            self.check(converged=False)
        self._work = min(self._work, work)

    def check(self, converged: bool = True) -> None:
        self._work = abs(self._equilibrium.works()[1])
        work = self._equilibrium.respond_to_given_loads(self._response)
        if work < 0 and self._finite and converged:
            raise past_limit_point(self._loads, "the equilibrium is unstable, since more load would move it back")
        if work > 0 and (share := 1 - self._without_kappa() / work) > LIMIT:
            raise NoEquilibrium(
                f"the body can no longer carry {' and '.join(self._loads)}: broken material bears "
                f"{min(share, 1):.0%} of it, through phase_field.kappa alone, so there is no equilibrium. "
                f"Lower the load, support the loose piece, or {control(self._loads)} to follow the failure."
            )


def guards_of(problem: Problem, equilibrium: Equilibrium) -> list[Overload | Overpressure]:
    """Each has a `reset` before the passes, a `watch` for every pass, and a `check` for the last."""
    guards: list[Overload | Overpressure] = [Overload(problem, equilibrium)] if problem.given_loads else []
    if isinstance(problem.fluid, Flow) and not has_strength(problem.case):
        guards.append(Overpressure(problem.fluid.cracks, problem.case.phase_field.length))
    return guards


def require_no_runaway(body: Body, first: tuple[float, float], work: float, crack_energy: Callable[[], float]) -> None:
    """Compare the work of a given pressure and the crack energy with the `first` ones at the same load.

    The crack runs away if that work has grown `WORK_GROWTH`-fold, the crack has grown by more than 2ε, and the pressure
    has paid for at least half of the new crack.
    """
    if work > WORK_GROWTH * first[0] > 0:
        least = body.least_crack() * body.domain.grid.ranks.least(body.toughness())
        if least < crack_energy() - first[1] < work - first[0]:
            raise NoEquilibrium(
                "load.pressure is past the critical pressure: the crack runs away, and there is no equilibrium. "
                'Prescribe the injected volume instead, as in load.volume = "0.1 * t".'
            )


def watch_lagged_steps(problem: Problem, earlier: Mapping[str, float], now: Mapping[str, float]) -> None:
    """A lagged step has one iteration, so its row of results is compared with an earlier one, at the same pressure."""
    case, pressure = problem.case, now["pressure"]
    if case.solver.coupling != "lagged" or case.load.pressure is None:
        return
    if isinstance(problem.fluid.pressure, fd.Constant) or pressure == earlier["pressure"]:
        first = pressure**2 * earlier["tcv"] / earlier["pressure"], earlier["crack_energy"]
        require_no_runaway(problem.body, first, pressure * now["tcv"], lambda: now["crack_energy"])


def warn_if_lagging(problem: Problem, earlier: Sequence[Mapping[str, float]]) -> None:
    """A lagged step finds its forces before its damage. That matters once cracks grow under loads that change.

    `earlier` are the level's rows so far. Under constant loads, lagged steps are only the passes of one.
    """
    if problem.case.solver.coupling != "lagged" or not problem.coefficients.vary_in_time:
        return
    sizes = [row.get("sharp_size", np.nan) for row in (*earlier[:1], *earlier[-1:])]  # an earlier release lacks it
    if sizes and sizes[1] > sizes[0] + problem.body.least_crack():
        warn(
            "solver.coupling: in a lagged run a growing crack is a step behind its load, so forces and pressures are "
            'too high. Take "staggered", or shorten the steps until the results no longer change.'
        )
