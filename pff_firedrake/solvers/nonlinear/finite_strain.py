"""Finds an equilibrium at finite strain, where the energy is not convex."""

import numpy as np

from ...errors import NoEquilibrium, SolveError, UnrecoverableError
from ...meshes.arrays import Floats
from ...meshes.bridge.assembly import assembler
from ...physics.terms import Role
from ...problem import Problem
from .. import presets
from .equilibrium import ROUNDING, Diverged, Equilibrium
from .forces import Balance
from .inverted_cells import InversionCheck
from .system import Report, silent

SUFFICIENT = 0.01  # the share of the predicted gain in energy that a step must bring
NOISE = 1e-11  # of the energy; a smaller change means nothing
SHORTEST = 1e-3  # of a step; below that, more damping is tried instead
LEAST_DAMPING, SLIGHT, MOST_DAMPING = 1e-7, 1e-2, 1e3
POOR = 0.3  # a step of which less is taken needs more damping
STILL = 1e-10  # of the solution; supports that move by less have not moved
RUNAWAY = 4  # a body gives way if the loads' work gets this many times what a whole step had foreseen
RAISE, LOWER = 4, 4  # the factors by which the damping follows a poor step and a whole one
SHORTEST_STAGE = 1 / 64  # of the whole way
FORCING = 1e-2  # the relative residual of an iterative solve in a loose pass
ON_THE_WAY = 1e-3  # the relative residual that is enough before the last stage


class Unbounded(Diverged):
    """The energy falls without end, since the body gives way to its loads."""


class FiniteEquilibrium(Equilibrium):
    """Newton's steps are shortened until they lower the energy, and after a poor one the Jacobian is damped.

    The merit of a step is the change of the solid's energy, less the work of all other forces by the trapezoidal rule.
    That is a saddle in the pressures, so each of their equations adds twice its residual's size times its pressure's
    step. The slope is then negative wherever the damped Jacobian is positive along the step.

    F = I + ∇u is rounded as a strain of 1 is, however small the load. So are the energy and the forces.

    Attributes:
        least_damping: The stiffness, relative to μ, that the Jacobian gets at least. One solve leaves it for the next.
    """

    def __init__(self, problem: Problem, report: Report = silent, floor: float = 0.0) -> None:
        super().__init__(problem, lambda words: report(stage[0] + words), floor)
        self._stage = stage = [""]
        self.inversion = InversionCheck(problem.body, problem.mechanics.u, problem.phase.phi, problem.forms.dx)
        self._has_energy = not problem.forms.is_inelastic
        self._stored_energy = assembler(problem.forms.energy([Role.STORED])) if self._has_energy else float
        self.least_damping = 0.0
        self._foreseen = 0.0  # the work of the loads after the first step that was hardly damped
        self._energy: float | None = None  # at the last residual

    def reset(self) -> None:
        self.least_damping = 0.0

    def move(self, change: Floats) -> None:
        """A large change would be a poor guess, and is left to Newton's method."""
        if self._dofs.norm(self.jacobian.extend(change)[0]) < POOR * self._dofs.norm(self.values[0]):
            super().move(change)

    def limit(self, x: Floats, step: Floats) -> Floats:
        """PETSc's line searches neither know the saddle's merit nor damp the Jacobian.

        On the slit of tests/validation/test_rubber_convergence.py, with "mixed" and AT2 at a stretch of 3, this takes
        319 of Newton's steps. PETSc's "bisection" takes 1,070, and its "bt" fails.
        """
        start, used = self.values[0], max(self._damping, self.least_damping, LEAST_DAMPING)
        share = self._search(x, step)
        if share == 1:
            self.least_damping = self.least_damping / LOWER if self.least_damping > LEAST_DAMPING else 0.0
        elif share < POOR:
            self.least_damping = used * (RAISE if share else RAISE**2)
        if not share and self.least_damping >= MOST_DAMPING:
            self.least_damping = 0.0
            raise self._failure("no step lowers the energy")
        if share and 0 < RUNAWAY * self._foreseen < self._gross_work(self.values[0]):
            raise Unbounded("the body gives way to its loads.")
        if share and not self._foreseen and used < SLIGHT:
            self._foreseen = max(self._gross_work(start), self._gross_work(start - self.jacobian.extend(step)[0]))
        return share * step

    def _solve_nonlinear(self, supports: Floats, rtol: float) -> None:
        try:
            self._solve_by_continuation(supports, rtol)
        except Unbounded:
            evidence = f"under the least further load, the energy falls while the load's work grows {RUNAWAY}-fold"
            raise past_limit_point(self._problem.given_loads, evidence) from None
        finally:
            self._problem.coefficients.ramp.assign(1)
        self.solver.pressure_null_space.require_volume_kept()

    def _solve_by_continuation(self, supports: Floats, rtol: float) -> None:
        """A stage at the share s of the way leaves 1 − s of what the first guess lacks: in forces and at the supports.

        This is no load step. It also serves where the load is constant, or where only φ has changed. Without it,
        that same slit cannot be stretched sixfold in one step, nor squeezed to a third.
        """
        dofs, ramp, reached = self._dofs, self._problem.coefficients.ramp, self.values
        lift, first, self._lacking = dofs.supported(reached[0], supports) - reached[0], 1.0, self.forces.balance()
        if self._ranks.any(pressures := self._lacking.given - self.forces.dead):
            # A follower load is part of the Jacobian, so it starts from the multiple that the first guess balances.
            load = dofs.restrict(pressures)
            first += dofs.dot(dofs.restrict(self._lacking.imbalance), load) / (dofs.dot(load, load) or 1.0)
            self._lacking = self._lacking._replace(imbalance=self._lacking.imbalance + (1 - first) * pressures)
        moves = dofs.norm(lift) > STILL * dofs.norm(reached[0])  # the supports must be met before energies compare
        done, stride, growth = 0.0, 1.0, 2
        while done < 1:
            self._share = share = min(done + stride, 1)
            self._stage[0] = f"stage from {done:.0%} to {share:.0%} of the way, " if share - done < 1 else ""
            self._least_residual, self._foreseen = np.inf, 0.0
            ramp.assign(first + share * (1 - first))
            try:
                stage_lift = (share - done) * lift if moves else None
                self._newton(
                    stage_lift, rtol if share == 1 else ON_THE_WAY, rtol > 0, self._preset | presets.FINITE_NEWTON
                )
                if not rtol:  # before that, φ may heal a cell that has been folded while it was broken
                    self.inversion.require_sound()
            except SolveError as error:
                if (stride := (share - done) / 2) < SHORTEST_STAGE or isinstance(error, UnrecoverableError):
                    raise
                self.values, growth = reached, 1  # the stride does not grow right after a failure
            else:
                reached, done, stride, growth = self.values, share, growth * stride, 2

    def _equations(self) -> Balance:
        balance, left, self._energy = self.forces.balance(), 1 - self._share, None
        imbalance, misfits = (now - left * then for now, then in zip(balance[:2], self._lacking[:2], strict=True))
        return balance._replace(imbalance=imbalance, misfits=misfits)

    def _tangent_serves(self) -> bool:
        return False

    def _assemble(self) -> None:
        self._tangent.assemble(damping=max(self._damping, self.least_damping))
        self.jacobian.set_border(self.forces.border())

    def _solve_with_jacobian(self, b: Floats) -> Floats:
        """With multigrid each digit costs as much as the first, so Newton's method is inexact."""
        if not self.solver.iterative:
            return super()._solve_with_jacobian(b)
        rtol = FORCING if self._rtol else FORCING / 10
        return self.jacobian.solve(b, lambda b, guess: self.solver.solve(b, guess, rtol, rough=True))

    def _rounding(self) -> float:
        """The bound from a strain of 1 is generous, so it counts only once a step has failed to halve the residual."""
        stalled = self._unbalanced > self._least_residual / 2
        return max(super()._rounding(), ROUNDING * self._dofs.unit_strain[1] if stalled else 0.0)

    def _search(self, x: Floats, step: Floats) -> float:
        """The share of the step to take, or 0."""
        dofs, first, energy = self._dofs, self._balance, self._present_energy()
        change, scalars = self.jacobian.extend(-step)
        weights = 2 * abs(step) * (np.arange(len(step)) >= dofs.displacements)
        violation = dofs.dot(weights, abs(self._residual))
        self._least_residual = min(self._least_residual, self._unbalanced)

        def power(balance: Balance) -> float:
            """The work along the step of the forces without an energy, less each scalar's step times its misfit."""
            others = balance.stored - balance.imbalance if self._has_energy else -balance.imbalance
            return dofs.dot(others, change) - float(scalars @ balance.misfits)

        slope, share = dofs.dot(first.imbalance, change) + float(scalars @ first.misfits) - violation, 1.0
        noise = NOISE * abs(energy) + np.finfo(float).eps * dofs.unit_strain[0]
        while share >= SHORTEST:
            residual = self.residual(x - share * step)
            gain = self._present_energy() - energy - share * (power(first) + power(self._balance)) / 2
            gain += dofs.dot(weights, abs(residual)) - violation
            if self._unbalanced < self._least_residual / 2 or gain <= SUFFICIENT * share * min(slope, 0) + noise:
                return share
            if slope >= 0:
                break
            parabola = -slope * share / (2 * (gain - slope * share)) if np.isfinite(gain) else 0
            share *= np.clip(parabola, 0.25, 0.5)
        return 0.0

    def _gross_work(self, x: Floats) -> float:
        """That of the given loads, with no term cancelling another."""
        return self._dofs.dot(abs(self._balance.given), abs(x))

    def _present_energy(self) -> float:
        if self._energy is None:
            self._energy = self._stored_energy()
        return self._energy


def past_limit_point(loads: list[str], evidence: str) -> NoEquilibrium:
    return NoEquilibrium(
        f"{' and '.join(loads)} is past a limit point, where the body balloons, buckles or tears: {evidence}. "
        f"Lower the load, or {control(loads)} to go beyond it."
    )


def control(loads: list[str]) -> str:
    """What to do instead of giving the load."""
    return "prescribe load.volume" if "load.pressure" in loads else "prescribe a displacement"
