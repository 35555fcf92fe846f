"""Finds an equilibrium at finite strain, where the energy is not convex.

`Descent` is a damped Newton method whose steps lower the energy. `follow` is a continuation around it, which goes
from the last equilibrium to the next in as many stages as that needs.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...errors import NoEquilibrium, SolveError, UnrecoverableError
from ...meshes.arrays import Floats
from .. import presets
from ..linear.solver import LinearSolver
from .newton import ROUNDING, Balance, Diverged, Newton, Report, Unknowns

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


class Hints:
    """What one solve leaves for the next: the `least` stiffness, relative to μ, that is added to the tangent, and the
    last response to a unit pressure in the cracks.
    """

    def __init__(self) -> None:
        self.least = 0.0
        self.per_pressure: Floats | float = 0.0


class Descent(Newton):
    """The method of Levenberg and Marquardt, with a backtracking line search.

    The merit of a step is the change of the stored `energy`, less the work of the loads by the trapezoidal rule. That
    is a saddle in the pressures, so each of their equations adds twice its residual's size times its pressure's step.
    The slope is then negative wherever the damped tangent is positive along the step.

    F = I + ∇u is rounded as a strain of 1 is, however small the load. So are the energy and the forces.
    """

    def __init__(
        self,
        solver: LinearSolver,
        equations: Callable[[Unknowns], Balance],
        energy: Callable[[], float],
        hints: Hints,
        report: Report,
    ) -> None:
        super().__init__(solver, equations, presets.FINITE_NEWTON, report)
        self._energy, self._kept, self._best = energy, hints, np.inf
        self._foreseen = 0.0  # the work of the loads after the first step that was hardly damped
        self._energy_at: tuple[Unknowns | None, float] = None, 0.0

    def _first_step(self, guess: Unknowns, supported: Floats) -> Unknowns:
        """The supports must be met before energies can be compared."""
        moved = self._dofs.norm(supported - guess.x) > STILL * self._dofs.norm(guess.x)
        return super()._first_step(guess, supported) if moved else guess

    def _assemble(self) -> None:
        self._solver.tangent.assemble(damping=max(self._damping, self._kept.least))

    def _rounding(self) -> float:
        """The bound from a strain of 1 is generous, so it counts only once a step has failed to halve the residual."""
        stalled = self._unbalanced > self._best / 2
        return max(super()._rounding(), ROUNDING * self._dofs.unit_strain[1] * stalled)

    def _linear_solve(self, guess: Floats, load: Floats) -> Floats:
        """With multigrid each digit costs as much as the first, so Newton's method is inexact."""
        if not self._solver.iterative:
            return super()._linear_solve(guess, load)
        return self._solver.solve(guess, load, FORCING if self._slack else FORCING / 10, rough=True)

    def _response_to(self, unit_pressure: Floats) -> Floats:
        guess = self._kept.per_pressure * self._solver.iterative + 0 * unit_pressure
        self._kept.per_pressure = response = self._linear_solve(guess, unit_pressure)
        return response

    def _update(self) -> Unknowns:
        start, kept = self._state, self._kept
        while kept.least < MOST_DAMPING:
            used = max(self._damping, kept.least, LEAST_DAMPING)
            step = self._step(0 * start.x)
            share = self._search(start, step)
            if share == 1:
                kept.least = kept.least / LOWER * (kept.least > LEAST_DAMPING)
            elif share < POOR:
                kept.least = used * (RAISE if share else RAISE**2)
            if share:
                if 0 < RUNAWAY * self._foreseen < self._work(self._state.x):
                    raise Unbounded("the body gives way to its loads.")
                if not self._foreseen and used < SLIGHT:
                    self._foreseen = max(self._work(start.x), self._work(start.x + step.x))
                return Unknowns(share * step.x, share * step.pressure)
            if self._state is not start:
                self._evaluate(start)
        kept.least = 0.0
        raise self._failure("no step lowers the energy")

    def _search(self, start: Unknowns, step: Unknowns) -> float:
        """The share of the step to take, or 0. The equations are left at the last state that was tried."""
        dofs, first, energy = self._dofs, self._balance, self._stored()
        packed = self._packed(dofs.reduce(step.x), step.pressure * self._per_pressure)
        weights = 2 * abs(packed) * (np.arange(len(packed)) >= dofs.displacements)
        violation = dofs.dot(weights, abs(self._residual))
        self._best = min(self._best, self._unbalanced)

        def power(balance: Balance) -> float:
            """The loads' work along the step, plus the pressure's step times the excess of volume."""
            excess = 0.0 if balance.volume is None else balance.volume.excess
            return dofs.dot(balance.internal - balance.imbalance, step.x) + step.pressure * excess

        slope, share = dofs.dot(first.internal, step.x) - power(first) - violation, 1.0
        while share >= SHORTEST:
            self._evaluate(Unknowns(start.x + share * step.x, start.pressure + share * step.pressure))
            gain = self._stored() - energy - share * (power(first) + power(self._balance)) / 2
            gain += dofs.dot(weights, abs(self._residual)) - violation
            noise = NOISE * abs(energy) + np.finfo(float).eps * dofs.unit_strain[0]
            if self._unbalanced < self._best / 2 or gain <= SUFFICIENT * share * min(slope, 0) + noise:
                return share
            if slope >= 0:
                break
            parabola = -slope * share / (2 * (gain - slope * share)) if np.isfinite(gain) else 0
            share *= np.clip(parabola, 0.25, 0.5)
        return 0.0

    def _work(self, x: Floats) -> float:
        """That of the given loads, with no term cancelling another."""
        return self._dofs.dot(abs(self._balance.given), abs(x))

    def _stored(self) -> float:
        if self._energy_at[0] is not self._state:
            self._energy_at = self._state, self._energy()
        return self._energy_at[1]


def follow(
    newton: Callable[[Callable[[Unknowns], Balance], Report], Newton],
    equations: Callable[[Unknowns, float], Balance],
    admissible: Callable[[], None],
    start: Unknowns,
    supported: Floats,
    slack: float,
    report: Report,
) -> Unknowns:
    """A stage at the share s of the way leaves 1 − s of what `start` lacks: in forces, in volume and at the supports.

    `equations` get s too, for a load that must be raised itself.
    `admissible` raises a SolveError if the state that the equations last saw is not to be taken.
    """
    lacking, lift = equations(start, 0), supported - start.x

    def shifted(share: float, state: Unknowns) -> Balance:
        balance = equations(state, share)
        if (volume := balance.volume) is not None and lacking.volume is not None:
            volume = volume._replace(excess=volume.excess - (1 - share) * lacking.volume.excess)
        return balance._replace(imbalance=balance.imbalance - (1 - share) * lacking.imbalance, volume=volume)

    def staged(done: float, share: float, words: str) -> None:
        report(words if share - done == 1 else f"stage from {done:.0%} to {share:.0%} of the way, {words}")

    state, done, stride, growth = start, 0.0, 1.0, 2
    while done < 1:
        share = min(done + stride, 1)
        try:
            method = newton(partial(shifted, share), partial(staged, done, share))
            tolerance = slack if share == 1 else ON_THE_WAY
            reached = method.solve(state, state.x + (share - done) * lift, tolerance, loose=slack > 0)
            admissible()
        except SolveError as error:
            if (stride := (share - done) / 2) < SHORTEST_STAGE or isinstance(error, UnrecoverableError):
                raise
            growth = 1  # not right after a failure
        else:
            state, done, stride, growth = reached, share, growth * stride, 2
    return state


def past_limit_point(loads: list[str], evidence: str) -> NoEquilibrium:
    return NoEquilibrium(
        f"{' and '.join(loads)} is past a limit point, where the body balloons, buckles or tears: {evidence}. "
        f"Lower the load, or {control(loads)} to go beyond it."
    )


def control(loads: list[str]) -> str:
    """What to do instead of giving the load."""
    return "prescribe load.volume" if "load.pressure" in loads else "prescribe a displacement"
