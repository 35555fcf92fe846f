"""What users' terms do to the balance of energy in a step: the work that they supply, and what they dissipate.

Let Ψ be the sum of all energies. The loads pay for what Ψ gains through u and φ. Its gain through any other field is
found by changing only that field, at both ends of the step. This trapezoidal rule is exact if Ψ is quadratic.

| what changes, or acts | counts as |
| --- | --- |
| the time, an unknown or a scalar, as a temperature does | external work |
| a history or an internal variable; φ in an energy that does not drive it | dissipated |
| a force on u that has no energy | external work |
| a stress that has no energy | dissipated |
"""

from collections.abc import Callable, Iterable

import firedrake as fd
import numpy as np

from ..meshes.arrays import Floats
from ..meshes.bridge.assembly import assembler, holds
from ..physics.terms import Role
from ..problem import Problem
from ..problem.fields import Unknown

SMALL = 1e-5  # of a change of φ or of an internal variable; the whole of it, at fixed u, would store far too much


class TermWork:
    """Both ends of a step are on the problem's mesh, as its functions and their previous values."""

    def __init__(self, problem: Problem) -> None:
        forms, body, mechanics, phi = problem.forms, problem.body, problem.mechanics, problem.phase.phi
        self._problem, self._u = problem, mechanics.fields[0]
        for field in mechanics.fields:
            field.remember()
        self._internal = [field for field in problem.added if field.kind in ("history", "internal")]
        self._external: list[Unknown] = [
            *(field for field in problem.added if field not in self._internal),
            *problem.scalars,
        ]

        energy = forms.energy() + forms.energy(kind="dissipated") + forms.crack_energy()
        if (missing := body.formulation._work_on_constraint(body.strain, mechanics.p, phi)) is not None:
            energy += missing * forms.dx
        terms = [term for term in forms.terms if term.role is Role.ADDED and term.name != problem.fluid.key]
        energies = [(term, one) for term in terms for one in (term.stored, term.dissipated) if one is not None]
        inert = sum(
            one * forms.measure(term) for term, one in energies if "phi" not in term.residuals and holds(one, [phi])
        )

        self._change = fd.Function(mechanics.u.function_space())
        powers = [0, 0]  # of the forces without an energy, and of such stresses
        for term in (
            term for term in terms if "u" in term.residuals and term.stored is None and term.dissipated is None
        ):
            for k, test in enumerate((self._change, body.geometry.gradient(self._change))):
                if (part := term.residuals["u"][k]) is not None:
                    powers[k] += fd.inner(part, test) * forms.measure(term)
        self._energy, self._inert, self._forces, self._stresses = (
            assembler(form) if form else float for form in (energy, inert, *powers)
        )

    def __call__(self) -> tuple[float, float]:
        """The external work and the dissipated energy of the step that has just been solved."""
        unknowns = self._problem.unknowns
        self._ends = {one: (one.previous.dat.data_ro.copy(), one.function.dat.data_ro.copy()) for one in unknowns}
        self._change.dat.data_wo[:] = self._ends[self._u][1] - self._ends[self._u][0]
        new = self._seen_from(1)
        for field in self._problem.mechanics.fields:  # so that a rate is that of this step at both ends
            field.previous.dat.data_wo[:] -= self._ends[field][1] - self._ends[field][0]
        old = self._seen_from(0)
        for one, values in self._ends.items():
            one.previous.dat.data_wo[:], one.function.dat.data_wo[:] = values
        self._problem.body.update_toughness()
        work, dissipated = (new + np.where(np.isfinite(old), old, new)) / 2  # a term need have no value at t = 0
        return work, dissipated

    def _seen_from(self, end: int) -> Floats:
        """The work and the dissipation, with the forces at the start of the step (0) or at its end (1)."""
        coefficients, inwards = self._problem.coefficients, 1 - 2 * end
        times = float(coefficients.time) - float(coefficients.step), float(coefficients.time)

        def gain(
            energy: Callable[[], float],
            changing: Iterable[Unknown],
            share: float = 1.0,
            in_time: bool = False,
        ) -> float:
            """Over the whole step, from a move of that share of it."""
            self._blend(self._ends, end)
            with coefficients.at_time(times[end]):
                here = energy()
            self._blend(changing, end + inwards * share)
            with coefficients.at_time(times[1 - end if in_time else end]):
                return (energy() - here) * inwards / share

        supplied = gain(self._energy, self._external, in_time=True)
        lost = -gain(self._energy, self._internal, SMALL) if self._internal else 0.0
        lost -= gain(self._inert, [self._problem.phase], SMALL)
        self._blend(self._ends, end)
        with coefficients.at_time(times[end]):
            return np.nan_to_num([supplied - self._forces(), lost + self._stresses()], nan=0.0 if end else np.nan)

    def _blend(self, unknowns: Iterable[Unknown], share: float) -> None:
        for one in unknowns:
            one.function.dat.data_wo[:] = (1 - share) * self._ends[one][0] + share * self._ends[one][1]
        self._problem.body.update_toughness()
