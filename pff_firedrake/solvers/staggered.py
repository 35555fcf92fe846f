"""One load step on one mesh: equilibrium and phase field in turn, once (lagged) or to convergence (staggered)."""

from collections.abc import Callable

from firedrake.petsc import PETSc

from ..errors import SolveError
from ..meshes.bridge.assembly import assembler
from ..problem import Problem
from .acceleration import Anderson, Stall
from .diagnostics.limit_loads import Overload, Runaway
from .nonlinear.equilibrium import Equilibrium
from .nonlinear.newton import Report, silent
from .nonlinear.obstacle import Obstacle

FORCING = 1e-2  # while φ changes by δ a pass, u and φ to this times δ are enough


class Coupling:
    def __init__(self, problem: Problem, report: Report = silent) -> None:
        self._case, self._phase, self._body = problem.case, problem.phase, problem.body
        self.equilibrium = Equilibrium(problem, report)
        self.obstacle = Obstacle(problem.phase, problem.forms, problem.case.solver.petsc.phase_field)
        self.crack_energy = assembler(problem.forms.crack_energy())
        self._overload = Overload(problem, self.equilibrium) if problem.loads.given else None

    def solve(self, runaway: Runaway, go_on: Callable[[float], bool], residual: float = 0.0) -> bool:
        """Whether the step has converged. After each iteration `go_on` gets the residual, and may stop the solve.

        `residual` is the last one, where the iteration goes on from another mesh.
        """
        phase, settings, domain = self._phase, self._case.solver, self._body.domain
        mixer = Anderson(domain.comm) if settings.acceleration == "anderson" else None
        stall, ranks, lagged = Stall(domain.comm), domain.grid.ranks, settings.coupling == "lagged"
        for _ in range(settings.max_iterations):
            phi = phase.values
            self.equilibrium.solve(slack := 0.0 if lagged else FORCING * residual)
            if self._overload and lagged:
                self._overload.check()
            elif self._overload:
                self._overload.watch()
            self.obstacle.solve(slack)
            if slack and ranks.largest(abs(phase.values - phi)) <= settings.tolerance:
                self.obstacle.solve()  # only a tight solve may end the step
            PETSc.garbage_cleanup(domain.comm)  # under MPI, PETSc frees its work vectors only when asked
            if self._case.load.pressure is not None:
                runaway.watch(self._body, self.equilibrium.pressure_work, self.crack_energy)
            image = phase.values
            residual = ranks.largest(abs(image - phi))
            if not go_on(residual):
                return False
            if lagged or residual <= settings.tolerance:
                if slack:
                    self.equilibrium.solve()
                if self._overload and not lagged:
                    self._overload.check()
                return True
            stall.watch(phi, residual)
            if stall.cautious:
                phase.values = phi + stall.share * (image - phi)
            elif mixer is not None:
                phase.values = mixer.next(phi, image).clip(phase.lower, phase.upper)
        raise SolveError(
            f"the staggered iteration has not converged after {settings.max_iterations} iterations: φ still changes by "
            f"{residual:.1e}, and solver.tolerance is {settings.tolerance:g}. "
            "Raise solver.max_iterations."
        )
