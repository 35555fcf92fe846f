"""One load step on one mesh: equilibrium and phase field in turn, once (lagged) or to convergence (staggered)."""

from collections.abc import Callable

from mpi4py import MPI

from ..errors import NoEquilibrium, SolveError
from ..meshes.assembly import assembler
from .acceleration import Anderson
from .equilibrium import Equilibrium
from .obstacle import Obstacle
from .problem import Problem


class Runaway:
    """Notices a crack that a given pressure drives without end.

    That is taken to be so when, at one and the same load, the pressure's work has grown 2.5-fold, the crack has grown
    by more than 2ε, and the pressure has paid for at least half of the new crack.
    """

    def __init__(self) -> None:
        self._start: tuple[float, float] | None = None

    def watch(self, problem: Problem, work: float, crack_energy: Callable[[], float]) -> None:
        if self._start is None:
            self._start = work, crack_energy()
        first_work, first_energy = self._start
        if work > 2.5 * first_work > 0:
            growth = crack_energy() - first_energy
            if 2 * problem.case.phase_field.length * problem.materials["Gc"].min() < growth < work - first_work:
                raise NoEquilibrium(
                    "load.pressure is past the critical pressure: the crack runs away, and there is no equilibrium. "
                    'Prescribe the injected volume instead, as in load.volume = "0.1 * t".'
                )


class Coupling:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.equilibrium = Equilibrium(problem)
        self.obstacle = Obstacle(problem)
        self.crack_energy = assembler(problem.crack.density(problem.phi) * problem.dx)

    def solve(self, runaway: Runaway, go_on: Callable[[float], bool]) -> bool:
        """Whether the step has converged. After each iteration `go_on` gets the residual, and may stop the solve."""
        problem, obstacle, settings = self.problem, self.obstacle, self.problem.case.solver
        mixer = Anderson(problem.comm) if settings.acceleration == "anderson" else None
        for _ in range(settings.max_iterations):
            phi = obstacle.phi
            self.equilibrium.solve()
            obstacle.solve()
            if problem.case.load.pressure is not None:
                runaway.watch(problem, self.equilibrium.pressure_work, self.crack_energy)
            image = obstacle.phi
            residual = problem.comm.allreduce(float(abs(image - phi).max(initial=0)), MPI.MAX)
            if not go_on(residual):
                return False
            if settings.coupling == "lagged" or residual <= settings.tolerance:
                return True
            if mixer is not None:
                obstacle.phi = mixer.next(phi, image).clip(0, obstacle.bound)
        raise SolveError(
            f"the staggered iteration has not converged after {settings.max_iterations} iterations: φ still changes by "
            f"{residual:.1e}, and solver.tolerance is {settings.tolerance:g}. "
            "Raise solver.max_iterations or solver.max_cuts, or take smaller steps."
        )
