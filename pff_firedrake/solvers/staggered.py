"""The staggered iteration, which solves one load step on one mesh.

A pass solves each subproblem in turn, with all other fields held fixed: the unknowns of users' terms, equilibrium
(with the fluid, if one flows), the histories, and last the phase field. The coupling "lagged" does one pass, and
"staggered" repeats it to convergence.
"""

from collections.abc import Callable
from typing import Protocol

from firedrake.petsc import PETSc

from ..errors import SolveError
from ..meshes.bridge.assembly import assembler
from ..problem import Problem
from .acceleration import Anderson, Stall, TrustRegion
from .diagnostics.limit_loads import Runaway, guards_of
from .nonlinear.added_fields import HistoryUpdate, UnknownSolver
from .nonlinear.equilibrium import Equilibrium
from .nonlinear.flow import solid_subproblem
from .nonlinear.newton import Report, silent
from .nonlinear.obstacle import Obstacle

FORCING = 1e-2  # while φ changes by δ a pass, u and φ to this times δ are enough
# Without a common energy the passes may cycle. So every so many passes, the current φ becomes its upper bound.
RATCHET = 20


class Subproblem(Protocol):
    def solve(self, slack: float = 0.0) -> float:
        """Solve to the relative error `slack`. Returns the change that must be within the tolerance to end a step."""


class Coupling:
    """Couples the subproblems of a problem. `report` is told how far a long solve has come."""

    def __init__(self, problem: Problem, report: Report = silent) -> None:
        self._case, self._phase, self._body, self._fluid = problem.case, problem.phase, problem.body, problem.fluid
        self.equilibrium, solver = Equilibrium(problem, report), problem.case.solver
        self.obstacle = Obstacle(problem.phase, problem.forms, solver.petsc.phase_field, solver.coupling == "staggered")
        self._for_given_phi: list[Subproblem] = [
            *(UnknownSolver(problem, field) for field in problem.unknowns),
            solid_subproblem(problem, self.equilibrium),
            *(HistoryUpdate(problem, field) for field in problem.added if field.update is not None),
        ]
        self._variational = problem.body.fracture.driving_force is None and not problem.fluid.flows
        self.crack_energy = assembler(problem.forms.crack_energy())
        self._guards = guards_of(problem, self.equilibrium)

    def solve(self, runaway: Runaway, go_on: Callable[[float], bool], residual: float = 0.0) -> bool:
        """Whether the step has converged. After each pass `go_on` gets the residual, and may stop the solve.

        `residual` is the last one, where the iteration goes on from another mesh.
        """
        phase, settings, comm = self._phase, self._case.solver, self._body.domain.comm
        mixer = Anderson(comm) if settings.acceleration == "anderson" else None
        stall, ranks, lagged = Stall(comm), self._body.domain.grid.ranks, settings.coupling == "lagged"
        trust = TrustRegion(comm, self._fluid.largest_move)
        for passes in range(1, settings.max_iterations + 1):
            phi, slack = phase.values, 0.0 if lagged else FORCING * residual
            others = max(subproblem.solve(slack) for subproblem in self._for_given_phi)
            for guard in self._guards:
                (guard.check if lagged else guard.watch)()
            self.obstacle.solve(slack)
            if slack and ranks.largest(abs(phase.values - phi)) <= settings.tolerance:
                self.obstacle.solve()  # only a tight solve may end the step
            PETSc.garbage_cleanup(comm)  # under MPI, PETSc frees its work vectors only when asked
            if self._fluid.is_given:
                runaway.watch(self._body, self.equilibrium.pressure_work, self.crack_energy)
            image = phase.values
            change = ranks.largest(abs(image - phi))
            if limited := change > (reach := max(trust.reach(image - phi), settings.tolerance)):
                phase.values = image = (phi + reach / change * (image - phi)).clip(*phase.bounds())
            if not go_on(residual := max(change, others)):
                return False
            if lagged or residual <= settings.tolerance:
                for subproblem in self._for_given_phi if slack else ():
                    subproblem.solve()
                for guard in () if lagged else self._guards:
                    guard.check()
                return True
            if not self._variational and passes % RATCHET == 0:
                phase.ceiling = image
            if change > settings.tolerance:
                stall.watch(phi, change)
            if stall.cautious:
                phase.values = phi + stall.share * (image - phi)
            elif mixer is not None and not limited:
                phase.values = mixer.next(phi, image).clip(*phase.bounds())
        raise SolveError(
            f"the staggered iteration has not converged after {settings.max_iterations} iterations: "
            f"{'φ' if change >= others else 'the field of a term'} still changes by {residual:.1e}, and "
            f"solver.tolerance is {settings.tolerance:g}. Raise solver.max_iterations."
        )
