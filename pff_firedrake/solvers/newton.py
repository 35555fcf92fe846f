"""Nonlinear equilibrium, by SNES's Newton method with a line search."""

from collections.abc import Callable
from typing import Any

import numpy as np
from firedrake.petsc import PETSc

from ..errors import CaseError, SolveError
from ..meshes.arrays import Floats
from . import failures, presets
from .linear import Tangent

ROUNDING = 1e-14  # of the forces that the stiffest material would need for the displacement; no residual is smaller
STEP_TOLERANCE = 1e-5  # of the linear solve in each step


class Newton:
    """Solves `forces(x)` = `load` + P `constraint`, with P such that `constraint`·x = `volume` if that is given.

    Arrays are those of `Tangent`. `forces` also makes x the state at which the tangent is assembled.

    Broken material flips between the stiffness κ and the full one. With κ in the tangent, a step would throw it far
    into contact, and the line search would keep next to nothing of that step. So the tangent takes the relative
    residual for κ where that is larger, as in the method of Levenberg and Marquardt. The equations keep their own κ.
    """

    def __init__(
        self, tangent: Tangent, forces: Callable[[Floats], Floats], load: Floats, constraint: Floats | None
    ) -> None:
        self._tangent, self._forces, self._load, self._constraint = tangent, forces, load, constraint
        self._error: Exception | None = None
        self.pressure = 0.0

    def solve(self, x: Floats, supported: Floats, volume: float, slack: float) -> Floats:
        """Starts from x, which is `supported` once it has the supports' values. `slack` loosens `snes_rtol`."""
        tangent, self._slack = self._tangent, slack
        # One whole step meets the conditions that are linear: supports, volume and the pressure's equation. All
        # further steps keep them, so the line search moves along a convex energy.
        self._evaluate(x)
        tangent.assemble(self._damping)
        start = supported + self._step(-self._imbalance - tangent.times(supported - x), volume, supported)

        def residual(snes: PETSc.SNES, change: PETSc.Vec, out: PETSc.Vec) -> None:
            out.array[:] = self._evaluate(start + tangent.extend(change.array_r))

        snes, (change, out) = PETSc.SNES().create(tangent.comm), (tangent.new_vector() for _ in range(2))
        stand_in = PETSc.Mat().createConstantDiagonal((change.getSizes(),) * 2, 1.0, comm=tangent.comm)
        try:
            snes.setFunction(residual, out)
            snes.setJacobian(lambda *_: None, stand_in)
            options = tangent.options.configure(snes, presets.NEWTON)
            snes.setKSP(_applying(self, tangent.comm))
            snes.setConvergenceTest(self._test)
            with tangent.options.applied(options):
                snes.solve(None, change)
            if self._error is not None:
                raise self._error
            if snes.getConvergedReason() <= 0:
                raise SolveError(
                    f"Newton's method for the displacement did not converge ({failures.reason(snes)}). "
                    "Try smaller steps, or a larger phase_field.kappa."
                )
            tangent.newton_steps += snes.its + 1
            return start + tangent.extend(change.array_r)
        finally:
            snes.destroy()

    def apply(self, pc: PETSc.PC, residual: PETSc.Vec, step: PETSc.Vec) -> None:
        """SNES's linear solve, at the state of the last residual."""
        try:
            self._tangent.assemble(self._damping)
            step.array[:] = self._tangent.free_values(self._step(self._imbalance, 0.0, 0 * self._load))
        except (CaseError, SolveError) as error:  # it cannot cross PETSc
            self._error = error
            step.zeroEntries()

    def _step(self, load: Floats, volume: float, x: Floats) -> Floats:
        """The response to `load` and to the change of pressure with which x and the response hold `volume`."""
        tangent, constraint = self._tangent, self._constraint
        step = tangent.solve(0 * load, load, STEP_TOLERANCE)
        if constraint is None:
            return step
        per_pressure = tangent.solve(0 * load, constraint, STEP_TOLERANCE)
        return step + tangent.pressure_for(volume, constraint, x + step, per_pressure) * per_pressure

    def _evaluate(self, x: Floats) -> Floats:
        """The residual on the free nodes. The pressure is the one that makes it least."""
        tangent = self._tangent
        forces = self._forces(x)
        self._imbalance = forces - self._load
        residual = tangent.restrict(self._imbalance)
        if self._constraint is not None:
            direction = tangent.restrict(self._constraint)
            self.pressure = tangent.dot(residual, direction) / (tangent.dot(direction, direction) or 1.0)
            self._imbalance -= self.pressure * self._constraint
            residual -= self.pressure * direction
        self._scale = tangent.force_norm(forces) + tangent.force_norm(self._load)
        self._stiff = tangent.stiffness * tangent.norm(x)
        self._damping = np.sqrt(tangent.dot(residual, residual)) / (self._stiff or np.inf)
        return residual

    def _test(self, snes: PETSc.SNES, iteration: int, norms: tuple[float, float, float]) -> int:
        """`snes_rtol` is relative to the forces in the body: a good first guess must not make the test harder."""
        rtol, atol, stol, most = snes.getTolerances()
        _, step, residual = norms
        if self._error is not None:
            return snes.ConvergedReason.DIVERGED_LINEAR_SOLVE
        if residual <= max(atol, max(rtol, self._slack) * self._scale, ROUNDING * self._stiff):
            return snes.ConvergedReason.CONVERGED_FNORM_RELATIVE
        if iteration and step * self._tangent.stiffness < stol * self._stiff:
            return snes.ConvergedReason.CONVERGED_SNORM_RELATIVE
        return snes.ConvergedReason.DIVERGED_MAX_IT if iteration >= most else snes.ConvergedReason.ITERATING


def _applying(context: Any, comm: Any) -> PETSc.KSP:
    ksp = PETSc.KSP().create(comm)
    ksp.setType("preonly")
    ksp.pc.setType("python")
    ksp.pc.setPythonContext(context)
    return ksp
