"""One load step on one mesh: equilibrium and phase field in turn, once (lagged) or to convergence (staggered)."""

from collections.abc import Callable

from firedrake.petsc import PETSc
from mpi4py import MPI

from ..errors import SolveError
from ..meshes.bridge.assembly import assembler
from ..problem import Problem
from .acceleration import Anderson
from .equilibrium import Equilibrium
from .obstacle import Obstacle
from .overload import Overload
from .runaway import Runaway
from .stall import Stall

FORCING = 1e-3  # while φ changes by δ a pass, equilibrium to this times δ is enough


class Coupling:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.equilibrium = Equilibrium(problem)
        self.obstacle = Obstacle(problem)
        self.crack_energy = assembler(problem.crack.density(problem.phi) * problem.dx)
        self._overload = Overload(problem, self.equilibrium) if problem.loads.given else None

    def solve(self, runaway: Runaway, go_on: Callable[[float], bool]) -> bool:
        """Whether the step has converged. After each iteration `go_on` gets the residual, and may stop the solve."""
        problem, obstacle, settings = self.problem, self.obstacle, self.problem.case.solver
        mixer = Anderson(problem.comm) if settings.acceleration == "anderson" else None
        stall, residual = Stall(problem.comm), 0.0
        for _ in range(settings.max_iterations):
            phi = obstacle.phi
            self.equilibrium.solve(slack := FORCING * residual)
            if self._overload and settings.coupling == "lagged":
                self._overload.check()
            elif self._overload:
                self._overload.watch()
            obstacle.solve()
            PETSc.garbage_cleanup(problem.comm)  # under MPI, PETSc frees its work vectors only when asked
            if problem.case.load.pressure is not None:
                runaway.watch(problem, self.equilibrium.pressure_work, self.crack_energy)
            image = obstacle.phi
            residual = problem.comm.allreduce(float(abs(image - phi).max(initial=0)), MPI.MAX)
            if not go_on(residual):
                return False
            if settings.coupling == "lagged" or residual <= settings.tolerance:
                if slack:
                    self.equilibrium.solve()
                if self._overload and settings.coupling != "lagged":
                    self._overload.check()
                return True
            stall.watch(image, residual)
            if mixer is not None:
                obstacle.phi = mixer.next(phi, image).clip(obstacle.floor, obstacle.bound)
        raise SolveError(
            f"the staggered iteration has not converged after {settings.max_iterations} iterations: φ still changes by "
            f"{residual:.1e}, and solver.tolerance is {settings.tolerance:g}. "
            "Raise solver.max_iterations or solver.max_cuts, or take smaller steps."
        )
