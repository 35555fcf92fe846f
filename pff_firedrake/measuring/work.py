"""The work that loads and supports do from step to step, by the trapezoidal rule.

The mesh may change within a step, so the fields at its two ends are never subtracted. Instead, each is tested with
the loads of both times. Let Π(t) be the work of the given loads at t on a state's u, and S(t) that of its reactions
on the displacements and the volume that are prescribed at t. From state m to state n the work is half of

    (Π + S)ₙ(tₙ) + (Π − S)ₙ(tₘ) − (Π − S)ₘ(tₙ) − (Π + S)ₘ(tₘ).
"""

from collections.abc import Callable, Iterable

import numpy as np

from ..meshes.arrays import Floats
from ..meshes.bridge.assembly import assembler
from ..problem import Problem


class Work:
    """The work of the loads, tested with the problem's current state. `forces` are its out-of-balance nodal forces."""

    def __init__(self, problem: Problem) -> None:
        forms, self._fluid, self._supports = problem.forms, problem.fluid, problem.mechanics.supports
        self._coefficients, self._ranks = problem.coefficients, problem.domain.grid.ranks
        works = [term.work * forms.measure(term) for term in forms.terms if term.work is not None]
        self._potential: Callable[[], float] = assembler(sum(works)) if works else float
        self._initial: Callable[[], float] = float
        if (prestress := problem.body.prestress) is not None:
            self._initial = assembler(prestress.work(problem.body.geometry.strain(problem.mechanics.u)) * forms.dx)

    def shares(self, forces: Floats, time: float, others: Iterable[float]) -> dict[float, float]:
        """This state's half of the sum above, for each time that the other end of the step may have."""
        varies = self._coefficients.vary_in_time
        then = {other: self._at(forces, other) if varies else None for other in others}
        now = self._at(forces, time)  # last, so that the problem keeps its time
        return {other: float(np.add(*now) + np.subtract(*(terms or now))) / 2 for other, terms in then.items()}

    def from_rest(self, forces: Floats, time: float) -> float:
        """That of the first step, if the loads have risen in proportion from those that balance the initial stress."""
        return (sum(self._at(forces, time)) + self._initial()) / 2

    def _at(self, forces: Floats, time: float) -> tuple[float, float]:
        """Π and S."""
        self._coefficients.set_time(time)
        supported = self._ranks.sum(float(forces @ self._supports.values())) + self._fluid.injected_work()
        return float(self._potential()), supported
