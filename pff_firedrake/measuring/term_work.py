"""What users' terms do to the balance of energy in a step: the work that they supply, and what they dissipate.

Let Ψ be the sum of all energies. What Ψ gains through u and φ is paid by the loads, and what it gains through anything
else is found by changing only that, at both ends of the step. That is the trapezoidal rule, and exact if Ψ is quadratic.

| what changes, or acts | counts as |
| --- | --- |
| the time, an unknown or a scalar, as a temperature does | external work |
| a history or an internal variable; φ in an energy that does not drive it | dissipated |
| a force on u that has no energy | external work |
| a stress that has no energy | dissipated |
"""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import firedrake as fd
import numpy as np

from ..meshes.bridge.assembly import assembler, holds
from ..physics.terms import Role
from ..problem import Problem


class TermWork:
    """Both ends of a step are on the problem's mesh, as its functions and their previous values."""

    def __init__(self, problem: Problem) -> None:
        forms, body, mechanics, phi = problem.forms, problem.body, problem.mechanics, problem.phase.phi
        self._problem, self._u = problem, mechanics.fields[0]
        for field in mechanics.fields:
            field.remember()
        self._internal = [field for field in problem.added if field.kind in ("history", "internal")]
        self._external = [*(field for field in problem.added if field not in self._internal), *problem.scalars]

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
        problem, coefficients = self._problem, self._problem.coefficients
        self._change.dat.data_wo[:] = self._u.function.dat.data_ro - self._u.previous.dat.data_ro
        start = float(coefficients.time) - float(coefficients.step)

        def gains() -> tuple[float, float]:
            """Through the external unknowns and the time, and through the internal ones."""
            new = self._energy()
            with _at_last_step(self._internal):
                between = self._energy()
                with _at_last_step(self._external), coefficients.at_time(start):
                    return between - self._energy(), new - between

        def torn() -> float:
            with _at_last_step([problem.phase]):
                before = self._inert()
            return before - self._inert()

        ends = [(*gains(), torn(), self._forces(), self._stresses())]
        with _at_last_step(problem.mechanics.fields, keep_rates=True):
            with _at_last_step([*self._internal, *self._external]):
                lost = torn()
                with _at_last_step([problem.phase]), coefficients.at_time(start):
                    powers = self._forces(), self._stresses()
            with _at_last_step([problem.phase]):
                ends.append((*gains(), lost, *powers))
        # A term need have no value before its first step.
        supplied, internal, lost, forces, stresses = np.where(
            np.isfinite(ends), ends, np.nan_to_num(ends[0], posinf=0, neginf=0)
        ).mean(axis=0)
        return supplied - forces, lost - internal + stresses


@contextmanager
def _at_last_step(unknowns: Iterable[Any], keep_rates: bool = False) -> Iterator[None]:
    """While this lasts, these fields and scalars have their previous values, and perhaps still this step's rates."""
    with ExitStack() as stack:
        for one in unknowns:
            now, before = (each.dat.data_ro.copy() for each in (one.function, one.previous))
            for function, old, new in (
                (one.function, now, before),
                (one.previous, before, 2 * before - now if keep_rates else before),
            ):
                stack.callback(_fill, function, old)
                _fill(function, new)
        yield


def _fill(function: fd.Function | fd.Constant, values: Any) -> None:
    function.dat.data_wo[:] = values
