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
    """For the problem's current state. `forces` are its out-of-balance nodal forces."""

    def __init__(self, problem: Problem) -> None:
        forms, self._loads, self._supports = problem.forms, problem.loads, problem.mechanics.supports
        self._coefficients, self._ranks = problem.coefficients, problem.domain.grid.ranks
        densities = zip(problem.loads.potentials(), (forms.dx_load, forms.ds), strict=True)
        self._potentials = [assembler(density * measure) for density, measure in densities if density is not None]
        self._initial: Callable[[], float] = lambda: 0.0
        if forms.prestress is not None:
            self._initial = assembler(forms.prestress.work(problem.body.geometry.strain(forms.u)) * forms.dx)

    def shares(self, forces: Floats, time: float, others: Iterable[float]) -> dict[float, float]:
        """This state's two terms, for each time that the other end of the step may have."""
        varies = self._coefficients.vary_in_time
        then = {other: self._at(forces, other) if varies else None for other in others}
        now = self._at(forces, time)  # last, so that the problem keeps its time
        return {other: float(np.add(*now) + np.subtract(*(terms or now))) / 2 for other, terms in then.items()}

    def from_rest(self, forces: Floats, time: float) -> float:
        """If all loads have risen in proportion, from those that balance the initial stress."""
        return (sum(self._at(forces, time)) + self._initial()) / 2

    def _at(self, forces: Floats, time: float) -> tuple[float, float]:
        """Π and S."""
        self._coefficients.set_time(time)
        loads = self._loads
        injected = 0 if loads.volume is None else float(loads.pressure) * float(loads.volume)
        supported = self._ranks.sum(float(forces @ self._supports.values())) + injected
        return float(sum(potential() for potential in self._potentials)), supported
