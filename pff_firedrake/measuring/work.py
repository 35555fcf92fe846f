"""The work that loads and supports do from step to step, by the trapezoidal rule.

The mesh may change within a step, so the fields at its two ends are never subtracted. Instead, each is tested with
the loads of both times. Let Π(t) be the work of the given loads at t on a state's u, and S(t) that of its reactions
on the displacements and the volume that are prescribed at t. From state m to state n the work is half of

    (Π + S)ₙ(tₙ) + (Π − S)ₙ(tₘ) − (Π − S)ₘ(tₙ) − (Π + S)ₘ(tₘ).
"""

from collections.abc import Callable

from ..meshes.arrays import Floats
from ..meshes.bridge.assembly import assembler
from ..problem import Problem


class Work:
    """The work of the loads, tested with the problem's current fields. `forces` are those of its supports."""

    def __init__(self, problem: Problem) -> None:
        forms, self._fluid, self._supports = problem.forms, problem.fluid, problem.mechanics.supports
        self._coefficients, self._ranks = problem.coefficients, problem.domain.grid.ranks
        works = [term.work * forms.measure(term) for term in forms.terms if term.work is not None]
        self._potential: Callable[[], float] = assembler(sum(works)) if works else float
        self._initial: Callable[[], float] = float
        if (initial := problem.body.initial) is not None:
            self._initial = assembler(initial.work(problem.body.geometry.strain(problem.mechanics.u)) * forms.dx)

    def share(self, forces: Floats, time: float, other: float) -> float:
        """The half of the sum above that belongs to the state at `time`, if the step's `other` end is at that time."""
        earlier, later = sorted((time, other))
        with self._coefficients.at_time(earlier):
            at = {earlier: self._works(forces)}
        at[later] = self._works(forces)
        return (at[time][0] + at[time][1] + at[other][0] - at[other][1]) / 2

    def from_rest(self, forces: Floats) -> float:
        """That of the first step, if the loads have risen in proportion from those that balance the initial stress."""
        return (sum(self._works(forces)) + self._initial()) / 2

    def _works(self, forces: Floats) -> tuple[float, float]:
        """Π and S."""
        injected = 0.0 if self._fluid.volume is None else float(self._fluid.factor) * float(self._fluid.volume)
        return float(self._potential()), self._ranks.sum(float(forces @ self._supports.values())) + injected
