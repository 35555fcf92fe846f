"""Newton's method for the equilibrium equations, by PETSc's SNES with a line search."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from firedrake.petsc import PETSc

from ...errors import CaseError, SolveError
from ...meshes.arrays import Floats
from .. import failures, presets
from ..linear.solver import LinearSolver

ROUNDING = 1e-14  # of the forces that the stiffest material would need for the displacement; no residual is smaller
SAME = 1e-15  # states that differ by this share are one, but for rounding
STEP_TOLERANCE = 1e-5  # of the linear solve in each step
PROGRESS = 0.2  # while φ moves, Newton's method need only leave this share of the residual that its move has made
LARGEST_KAPPA = 0.1  # that the tangent is given

Report = Callable[[str], None]  # gets a few words on how far a solve has come


def silent(words: str) -> None:
    """The `Report` that nobody reads."""


class Unknowns(NamedTuple):
    """A state of Newton's method."""

    x: Floats  # as `DegreesOfFreedom` has it
    pressure: float  # in the cracks, where a volume is given


class Volume(NamedTuple):
    """How much more the cracks hold than they should."""

    excess: float
    slope: Floats  # its derivative
    load: Floats  # of a unit pressure


class Balance(NamedTuple):
    """The equations at one state."""

    internal: Floats  # the forces that derive from the stored energy
    imbalance: Floats  # all forces less the loads
    scale: float  # the size of both
    volume: Volume | None
    given: Floats  # the forces and pressures that the case gives


class Diverged(SolveError):
    """Newton's method has failed."""


class Newton:
    """Finds the zero of `equations`, which also make their argument the state at which the tangent is assembled.

    Broken material flips between the stiffness κ and the full one. With κ in the tangent, a step would throw it far
    into contact, and the line search would keep next to nothing of that step. So the tangent takes the relative
    residual for κ where that is larger, as in the method of Levenberg and Marquardt. The equations keep their own κ.

    SNES's vector is the change at the free nodes, and then that of the cracks' pressure, all as lengths.
    """

    def __init__(
        self, solver: LinearSolver, equations: Callable[[Unknowns], Balance], preset: presets.Options, report: Report
    ) -> None:
        self._solver, self._dofs, self._equations, self._preset = solver, solver.dofs, equations, preset
        self._error: Exception | None = None
        self._residual: Floats  # at the last state that was evaluated, and so is the size of its forces
        self._unbalanced: float
        self._per_pressure, self._report, self.steps = 1.0, report, 0

    def solve(self, guess: Unknowns, supported: Floats, slack: float, loose: bool) -> Unknowns:
        """`supported` is the guess with the supports' values.

        `slack` loosens `snes_rtol`. In a `loose` pass it is also enough to leave a fifth of the guess's residual.
        """
        dofs, table, self._slack = self._dofs, self._solver.options, slack
        self._evaluate(guess)
        self._enough = PROGRESS * loose * self._unbalanced
        if (volume := self._balance.volume) is not None:
            self._per_pressure = dofs.force_norm(volume.load) / dofs.stiffness or 1.0
            self._residual = self._packed(self._residual[:-1], volume.excess / self._per_pressure)
        start = self._first_step(guess, supported)

        def state(change: PETSc.Vec) -> Unknowns:
            pressure = dofs.comm.bcast(change.array_r[-1]) / self._per_pressure
            return Unknowns(start.x + dofs.extend(change.array_r[:-1]), start.pressure + pressure)

        def residual(snes: PETSc.SNES, change: PETSc.Vec, out: PETSc.Vec) -> None:
            x, pressure = wanted = state(change)  # a line search has often seen it already
            moved = dofs.norm(x - self._state.x) > SAME * dofs.norm(x)
            if moved or abs(pressure - self._state.pressure) > SAME * abs(pressure):
                self._evaluate(wanted)
            out.array[:] = self._residual

        snes = PETSc.SNES().create(dofs.comm)
        change, out = (PETSc.Vec().createWithArray(0 * self._residual, comm=dofs.comm) for _ in range(2))
        jacobian = PETSc.Mat().createPython((change.getSizes(),) * 2, self, comm=dofs.comm)
        ksp = PETSc.KSP().create(dofs.comm)
        ksp.setType("preonly")
        ksp.pc.setType("python")
        ksp.pc.setPythonContext(self)
        try:
            snes.setFunction(residual, out)
            snes.setJacobian(lambda *_: None, jacobian)
            options = table.configure(snes, self._preset)
            snes.setKSP(ksp)
            snes.setConvergenceTest(self._test)
            with table.applied(options):
                snes.solve(None, change)
            if self._error is not None:
                raise self._error
            if snes.getConvergedReason() <= 0:
                raise self._failure(failures.reason(snes))
            return self._state
        finally:
            for holder in (snes, ksp, jacobian):  # of this object, and so of the mesh
                holder.destroy()

    def apply(self, pc: PETSc.PC, residual: PETSc.Vec, update: PETSc.Vec) -> None:
        """SNES's linear solve, at the state of the last residual."""
        self._solved_for = residual.array_r.copy()
        try:
            x, pressure = self._update()
            update.array[:] = -self._packed(self._dofs.reduce(x), pressure * self._per_pressure)
        except (CaseError, SolveError) as error:  # it cannot cross PETSc
            self._error = error
            update.zeroEntries()

    def mult(self, jacobian: PETSc.Mat, update: PETSc.Vec, product: PETSc.Vec) -> None:
        """A line search asks only for the Jacobian times the last update."""
        product.array[:] = self._solved_for

    def _failure(self, reason: str) -> Diverged:
        fixes = ["snes_max_it in solver.petsc.equilibrium"] * reason.endswith("MAX_IT")
        if self._solver.tangent.has_broken_cells:
            fixes.append("phase_field.kappa, to 1e-4 at most")
        advice = f" Raise {', or '.join(fixes)}." if fixes else ""
        return Diverged(f"Newton's method for the displacement did not converge ({reason}).{advice}")

    def _first_step(self, guess: Unknowns, supported: Floats) -> Unknowns:
        """One whole step meets the conditions that are linear: the supports and, at small strain, the volume and the
        pressure's equation. All further steps keep them, so the line search moves along a convex energy.
        """
        step = self._step(supported - guess.x)
        return Unknowns(supported + step.x, guess.pressure + step.pressure)

    def _update(self) -> Unknowns:
        return self._step(0 * self._state.x)

    def _assemble(self) -> None:
        self._solver.tangent.assemble(least_kappa=self._damping)

    def _step(self, lift: Floats) -> Unknowns:
        """Newton's step from the last state, if the supports move by `lift`."""
        solver, (_, imbalance, scale, volume, _) = self._solver, self._balance
        self.steps += 1
        self._report(f"Newton step {self.steps}" + (f", residual {self._unbalanced / scale:.1e}" if scale else ""))
        self._assemble()
        step = self._linear_solve(0 * lift, -imbalance - solver.tangent.times(lift))
        if volume is None:
            return Unknowns(step, 0.0)
        per_pressure = self._response_to(volume.load)
        pressure = solver.pressure_for(-volume.excess, volume.slope, lift + step, per_pressure)
        return Unknowns(step + pressure * per_pressure, pressure)

    def _linear_solve(self, guess: Floats, load: Floats) -> Floats:
        return self._solver.solve(guess, load, STEP_TOLERANCE)

    def _response_to(self, unit_pressure: Floats) -> Floats:
        return self._linear_solve(0 * unit_pressure, unit_pressure)

    def _evaluate(self, state: Unknowns) -> None:
        dofs, self._state = self._dofs, state
        self._balance = _, imbalance, _, volume, _ = self._equations(state)
        excess = 0.0 if volume is None else volume.excess / self._per_pressure
        self._residual = self._packed(self._solver.right_hand_side(imbalance), excess)
        self._stiff = dofs.stiffness * dofs.norm(state.x)
        forces = self._residual[:-1]
        self._unbalanced = np.sqrt(dofs.dot(forces, forces))
        self._damping = min(self._unbalanced / (self._stiff or np.inf), LARGEST_KAPPA)

    def _packed(self, values: Floats, last: float) -> Floats:
        """Each rank has a place for the last entry, and the first one uses it."""
        return np.append(values, last if self._dofs.comm.rank == 0 else 0)

    def _rounding(self) -> float:
        """A residual that no step can be relied on to lower."""
        return ROUNDING * self._stiff

    def _test(self, snes: PETSc.SNES, iteration: int, norms: tuple[float, float, float]) -> int:
        """`snes_rtol` is relative to the forces in the body: a good first guess must not make the test harder."""
        rtol, atol, stol, most = snes.getTolerances()
        _, step, residual = norms
        if self._error is not None:
            return snes.ConvergedReason.DIVERGED_LINEAR_SOLVE
        self._first: float = self._first if iteration else residual
        if residual > snes.getDivergenceTolerance() * max(self._first, np.finfo(float).tiny) > 0:
            return snes.ConvergedReason.DIVERGED_DTOL
        if residual <= max(atol, self._enough, max(rtol, self._slack) * self._balance.scale, self._rounding()):
            return snes.ConvergedReason.CONVERGED_FNORM_RELATIVE
        if iteration and step * self._dofs.stiffness < stol * self._stiff:
            return snes.ConvergedReason.CONVERGED_SNORM_RELATIVE
        return snes.ConvergedReason.DIVERGED_MAX_IT if iteration >= most else snes.ConvergedReason.ITERATING
