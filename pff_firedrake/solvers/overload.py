"""Notices a force, weight or pressure that the body can no longer carry."""

import firedrake as fd
import numpy as np
import ufl

from ..errors import NoEquilibrium
from ..meshes.bridge.assembly import assembler
from ..problem import Problem
from .continuation import control, past_limit_point
from .equilibrium import Equilibrium

LIMIT = 0.5  # a sound body has about κ times its crack's length over its width, and a broken one nearly 1


class Overload:
    """Let w be the response to the given loads alone. The share of their work that κ stores is 1 − a₀(w, w)/a(w, w),
    where a is the tangent, and a₀ the same with κ = 0. Prescribed displacements and volumes have no part in it.
    """

    def __init__(self, problem: Problem, equilibrium: Equilibrium) -> None:
        self._equilibrium, self._loads, self._finite = equilibrium, problem.loads, problem.body.geometry.finite
        self._response = problem.motion.like_fields()
        work = ufl.action(problem.forms.internal_forces()[0], self._response[0])
        form = sum(fd.derivative(work, *pair) for pair in zip(problem.motion.fields, self._response, strict=True))
        self._without_kappa = assembler(ufl.replace(form, {problem.body.solid.kappa: fd.Constant(0.0)}))
        self._work = np.inf

    def watch(self) -> None:
        """Check during the iteration, where it is enough to do so each time that the work has doubled."""
        work = abs(self._equilibrium.given_work)
        if work > 2 * self._work:
            self.check(converged=False)
        self._work = min(self._work, work)

    def check(self, converged: bool = True) -> None:
        self._work = abs(self._equilibrium.given_work)
        work = self._equilibrium.respond_to_given_loads(self._response)
        if work < 0 and self._finite and converged:
            raise past_limit_point(self._loads, "the equilibrium is unstable, since more load would move it back")
        if work > 0 and (share := 1 - self._without_kappa() / work) > LIMIT:
            raise NoEquilibrium(
                f"the body can no longer carry {' and '.join(self._loads.given)}: broken material bears "
                f"{min(share, 1):.0%} of it, through phase_field.kappa alone, so there is no equilibrium. "
                f"Lower the load, support the loose piece, or {control(self._loads)} to follow the failure."
            )
