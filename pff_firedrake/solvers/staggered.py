"""The staggered iteration, which solves one load step on one mesh.

A pass solves each subproblem in turn, with all other fields held fixed: the unknowns of terms, equilibrium with the
coupled fields, the histories and internal variables, and last the phase field. The coupling "lagged" does one pass,
and "staggered" repeats it to convergence.
"""

from collections.abc import Callable

import numpy as np
from firedrake.petsc import PETSc

from ..errors import SolveError, warn
from ..meshes.bridge.assembly import holds
from ..problem import Problem
from ..problem.flow import Flow
from .acceleration import Anderson, Ratchet, Stall, TrustRegion
from .diagnostics.limit_loads import guards_of
from .nonlinear.added_fields import CellUpdate, Feedback, UnknownSolver
from .nonlinear.coupled import Coupled
from .nonlinear.equilibrium import Equilibrium
from .nonlinear.finite_strain import FiniteEquilibrium
from .nonlinear.flow import CoupledFlow
from .nonlinear.obstacle import Obstacle
from .nonlinear.system import Report, silent

FORCING = 1e-2  # while φ changes by δ a pass, u and φ to this times δ are enough
STRICT = 1e-4  # up to this `solver.tolerance`, a tight solve has all the digits that rounding allows
# The most that φ moves in a pass with a flowing fluid, whose pressure is too high until its crack has grown.
MOVE_WITH_FLOW = 0.3
NOTICEABLE = 0.05  # of φ; the user is told if the ratchet has held back more


class Coupling:
    """Couples the subproblems of a problem. `report` is told how far a long solve has come."""

    def __init__(self, problem: Problem, report: Report = silent) -> None:
        self._problem, self._settings, self._ranks = problem, problem.case.solver, problem.domain.grid.ranks
        self._lagged, mechanics = self._settings.coupling == "lagged", problem.mechanics
        # A case that loosens the tolerance of the passes needs no more digits than the last loose pass has.
        floor = FORCING * self._settings.tolerance if self._settings.tolerance > STRICT and not self._lagged else 0.0
        self.equilibrium = (FiniteEquilibrium if problem.body.geometry.finite else Equilibrium)(problem, report, floor)
        self.obstacle = Obstacle(
            problem.phase, problem.forms, self._settings.petsc.phase_field, not self._lagged, floor
        )
        self._solid: Equilibrium | Coupled = self.equilibrium
        if isinstance(problem.fluid, Flow):
            self._solid = CoupledFlow(problem, problem.fluid, self.equilibrium)
        elif any(field.kind == "coupled" for field in problem.added):
            self._solid = Coupled(problem, self.equilibrium)
        self._unknowns = [UnknownSolver(problem, field) for field in problem.added if field.kind == "unknown"]
        self._updates = [CellUpdate(problem, field) for field in problem.added if field.kind in ("history", "internal")]
        staggered = [field.function for field in problem.added if field.kind in ("unknown", "history")]
        is_felt = any(holds(problem.forms.residual(field.name), staggered) for field in mechanics.fields if staggered)
        follows = any(holds(one.formula, mechanics.functions) for one in (*self._unknowns, *self._updates))
        self._feedback = Feedback(problem, self.equilibrium) if is_felt and follows and not self._lagged else None
        self._guards = guards_of(problem, self.equilibrium)
        self._may_wander = bool(problem.driving_forces) or isinstance(problem.fluid, Flow)

    def solve(self, go_on: Callable[[float], bool] = lambda change: True, change: float = 0.0) -> bool:
        """Whether the step has converged. After each pass `go_on` gets the largest change, and may stop the solve.

        `change` is the last one, where the iteration goes on from another mesh.
        """
        phase, settings, comm, ranks = self._problem.phase, self._settings, self._problem.domain.comm, self._ranks
        mixer, stall = Anderson(comm) if settings.acceleration == "anderson" else None, Stall(comm)
        trust = TrustRegion(comm, MOVE_WITH_FLOW if isinstance(self._problem.fluid, Flow) else 1.0)
        ratchet = Ratchet(comm)
        for one in (self.equilibrium, *self._guards):
            one.reset()
        for _ in range(settings.max_iterations):
            phi, rtol = phase.values, 0.0 if self._lagged else FORCING * change
            others = self._solve_for_given_phi(rtol)
            for guard in self._guards:
                guard.check() if self._lagged else guard.watch()
            self._problem.body.update_toughness()
            self.obstacle.solve(rtol)
            if rtol and ranks.largest(abs(phase.values - phi)) <= settings.tolerance:
                self.obstacle.solve()  # only a tight solve may end the step
            PETSc.garbage_cleanup(comm)  # under MPI, PETSc frees its work vectors only when asked
            image = phase.values
            moved = ranks.largest(abs(image - phi))
            if limited := moved > (reach := max(trust.reach(image - phi), settings.tolerance)):
                phase.values = image = (phi + reach / moved * (image - phi)).clip(*phase.bounds())
            if not go_on(change := max(moved, others)):
                return False
            if self._lagged:
                return True
            if change <= settings.tolerance and (not rtol or self._solve_for_given_phi(0.0) <= settings.tolerance):
                for guard in self._guards:
                    guard.check()
                self._lift_ratchet()
                return True
            if self._may_wander and ratchet.catches(image):
                phase.ceiling = image
            if moved > settings.tolerance:
                stall.watch(phi, moved)
            if stall.cautious:
                phase.values = phi + stall.share * (image - phi)
            elif mixer is not None and not limited:
                phase.values = mixer.next(phi, image).clip(*phase.bounds())
        raise SolveError(
            f"the staggered iteration has not converged after {settings.max_iterations} iterations: "
            f"{'φ' if moved >= others else 'the field of a term'} still changes by {change:.1e}, and "
            f"solver.tolerance is {settings.tolerance:g}. Raise solver.max_iterations."
        )

    def _lift_ratchet(self) -> None:
        """Tell the user if the ratchet has kept damage that a further pass would undo. φ stays as it is."""
        phase, phi, force = self._problem.phase, self._problem.phase.values, self.obstacle.force
        if np.ndim(phase.ceiling):
            phase.ceiling = 1.0
            self.obstacle.solve()
            healed, phase.values, self.obstacle.force = self._ranks.largest(phase.values - phi), phi, force
            if healed > NOTICEABLE:
                warn(
                    f"at t = {float(self._problem.coefficients.time):g} the passes did not settle, so φ was kept from "
                    f"rising between them. A further pass would raise it by up to {healed:.2g}, so this damage depends "
                    "on the iteration. Check the crack's path with shorter steps."
                )

    def _solve_for_given_phi(self, rtol: float) -> float:
        """Returns the largest relative change of a term's field, and of u if an unknown was solved for the old one."""
        dofs, before = self.equilibrium.solver.dofs, self.equilibrium.values[0]
        changes = [unknown.solve() for unknown in self._unknowns]
        self._solid.solve(rtol)
        if self._feedback is not None and not rtol:
            self._feedback.solve(self._sweep)
        if self._feedback is not None or self._unknowns:
            after = self.equilibrium.values[0]
            changes.append(dofs.norm(after - before) / (max(dofs.norm(after), dofs.norm(before)) or 1))
        return max([*changes, *(update.solve() for update in self._updates)], default=0.0)

    def _sweep(self) -> None:
        for field in (*self._updates, *self._unknowns):
            field.solve()
        self._solid.solve()
