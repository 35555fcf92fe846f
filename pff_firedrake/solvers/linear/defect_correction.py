"""Defect correction, by Richardson's KSP: the inner solver is applied to the true residual until no error is left.

One round is not enough. With a stiffness of κ beside one of 1, rounding limits what a factor or a run of GMRES gains,
and at ν = 0.5 the factor is that of a slightly compressible solid. Nor is a small residual enough, since broken
material moves a long way under it. So the test is on the error, which is estimated from the sizes of the corrections.
"""

from collections.abc import Callable
from enum import Enum
from typing import NamedTuple

import numpy as np
from firedrake.petsc import PETSc

from ...errors import CaseError
from ...meshes.arrays import Floats
from ..presets import Options

PREFIX, OPEN_OPTIONS = "correction_", ("ksp_monitor", "ksp_converged_reason", "ksp_view", "ksp_max_it")
SLOW = 0.01  # a factor that leaves more of the error than this gets the Krylov solver's help
BALANCE = 1e-4  # of the forces; a solution that has blown up makes any correction look small, but not its residual

Reason = PETSc.KSP.ConvergedReason


class Inner(Enum):
    """How the inner solver is used. The value is the share of the error that one round is taken to leave."""

    EXACT = 0.0  # its preconditioner alone, which is the factor of this very matrix
    TRUSTED = SLOW  # a fresh factor, where the tolerance is loose
    UNTRIED = 1.0  # any other factor; its gain shows in the second round
    KRYLOV = 1e-5  # the whole solver


class Goal(NamedTuple):
    """What a solve must reach, and the scales that it is measured against."""

    guess: Floats  # what is being corrected
    tolerance: float  # of the error, relative to the solution
    forces: float  # their size
    rounding: float  # no smaller residual means anything


class Correction:
    """One defect correction: the preconditioner and the convergence test of Richardson's iteration.

    `project` changes a right-hand side in place. With `own_atol`, the user has set the tolerance of the `inner` solver,
    and meeting that is enough.
    """

    def __init__(
        self, inner: PETSc.KSP, use: Inner, goal: Goal, project: Callable[[Floats], object], own_atol: bool
    ) -> None:
        self._inner, self._use, self._goal, self._project, self._own_atol = inner, use, goal, project, own_atol
        self._size = self._size_before = 0.0  # of the last two corrections
        self._atol = 0.0
        self._failed = False
        self._error: PETSc.Error | None = None
        self.iterations = 0  # of the Krylov solver

    def solve(self, b: PETSc.Vec, change: PETSc.Vec) -> bool:
        """Whether it has converged. The options come from PETSc's database."""
        ksp, operator = PETSc.KSP().create(b.comm), self._inner.getOperators()[0]
        try:
            ksp.setOptionsPrefix(self._inner.getOptionsPrefix() + PREFIX)
            ksp.setOperators(operator)
            ksp.pc.setType("python")
            ksp.pc.setPythonContext(self)
            ksp.setFromOptions()
            ksp.setConvergenceTest(self._test)
            self._change, self._work = change, b.duplicate()
            ksp.solve(b, change)
            if self._error is not None:
                raise self._error
            return bool(ksp.is_converged)
        finally:
            ksp.destroy()

    def apply(self, pc: PETSc.PC, residual: PETSc.Vec, correction: PETSc.Vec) -> None:
        """One round."""
        inner, work = self._inner, self._work
        residual.copy(work)
        self._project(work.array)
        try:
            if self._use is Inner.KRYLOV:
                if not self._own_atol:
                    inner.setTolerances(atol=self._atol)
                inner.solve(work, correction)
                self.iterations += inner.getIterationNumber()
                self._failed = not inner.is_converged
            else:
                inner.pc.apply(work, correction)
                self._failed = pc.comm.tompi4py().allreduce(bool(inner.pc.getFailedReason())) > 0
        except PETSc.Error as error:  # it cannot cross the outer solver
            self._error, self._failed = error, True
        if self._failed:
            correction.zeroEntries()  # PETSc has filled it with infinities
        self._size_before, self._size = self._size, correction.norm()

    def _test(self, ksp: PETSc.KSP, rounds: int, residual: float) -> int:
        if self._failed or not np.isfinite(residual):
            return Reason.DIVERGED_PCSETUP_FAILED
        if residual <= self._goal.rounding or (rounds and self._use is Inner.EXACT):
            return Reason.CONVERGED_ATOL
        self._work.array[:] = self._goal.guess + self._change.array_r
        self._atol = allowed = self._goal.tolerance * self._work.norm()
        if not rounds:
            return Reason.ITERATING

        balanced, contraction = residual <= BALANCE * self._goal.forces, self._use.value
        if self._use is Inner.KRYLOV and self._inner.reason == Reason.CONVERGED_ATOL:
            if self._own_atol:
                return Reason.CONVERGED_ATOL
            if not balanced:  # an error that is small beside broken material's motion may still be felt
                self._atol = 0.0
        elif self._use is not Inner.KRYLOV and self._size_before:
            contraction = self._size / self._size_before
            if contraction > SLOW:
                self._use = Inner.KRYLOV
        if balanced and self._size * contraction <= allowed:
            return Reason.CONVERGED_RTOL
        return Reason.DIVERGED_MAX_IT if rounds >= ksp.max_it else Reason.ITERATING


def require_harmless(options: Options) -> None:
    """The test relies on this very iteration, so a user may only watch it or give it longer."""
    for name in options:
        if name.startswith(PREFIX) and not name.removeprefix(PREFIX).startswith(OPEN_OPTIONS):
            raise CaseError(
                f"solver.petsc.equilibrium.{name}: the defect correction takes only {', '.join(OPEN_OPTIONS)}. "
                f"To reach the solver inside it, leave out {PREFIX}."
            )
