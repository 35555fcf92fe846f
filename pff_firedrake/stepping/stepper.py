"""Solves the steps that a control proposes, and keeps the discretisation of the mesh at hand."""

import gc

from firedrake.petsc import PETSc

from ..case import Case
from ..checks.size import cost_of
from ..discretisation import Discretisation
from ..memory import REFINE_LESS, MemoryBudget
from ..meshes.grid import Grid
from ..progress import Progress
from ..state import State
from .attempt import Accepted, Rejected, Remesh, attempt
from .control import Control, Target

WORTH_COLLECTING, MESH_OVERHEAD = 20_000, 2_000  # in cells; a collection takes as long as setting up a small mesh


class Stepper:
    """For one level, whose case this is. It holds no state of the body."""

    def __init__(self, case: Case, progress: Progress) -> None:
        self._case, self._progress = case, progress
        self._discretisation: Discretisation | None = None
        self._said: set[str] = set()  # the warnings that have been given
        self._dropped = WORTH_COLLECTING  # the cells of the meshes whose memory has not been released
        self._passes = 0

    def step(self, state: State, control: Control) -> tuple[State, int]:
        """The state of the table's next row, and the passes that all attempts at it have taken."""
        self._passes = 0
        while True:
            outcome = self.attempt(state, control.propose())
            if isinstance(outcome, Accepted):
                state = outcome.state
                if control.accept():
                    return state, self._passes
            elif words := control.reject(state.time, outcome.error, self._loads_vary):
                self._progress.say(words)

    def on(self, grid: Grid) -> Discretisation:
        """The discretisation of this grid. Only the latest is kept."""
        if self._discretisation is None or self._discretisation.grid is not grid:
            self._discretisation = None
            self._discretisation = self._build(grid)
        return self._discretisation

    def attempt(self, start: State, target: Target) -> Accepted | Rejected:
        """On as many meshes as it needs."""
        iterate = None
        while isinstance(outcome := attempt(self.on(start.grid), start, iterate, target, self._on_pass), Remesh):
            start, iterate = outcome.start, outcome.iterate
        self._loads_vary = self.on(start.grid).problem.coefficients.vary_in_time
        return outcome

    def _on_pass(self, change: float) -> None:
        self._passes += 1
        self._progress.doing(f"iteration {self._passes}, φ changes by {change:.1e}")

    @PETSc.Log.EventDecorator("pff setup")
    def _build(self, grid: Grid) -> Discretisation:
        self._progress.doing(f"setting up {grid.count:,} cells")
        self._dropped += max(grid.count, MESH_OVERHEAD)
        if self._dropped >= WORTH_COLLECTING:
            self._dropped = 0
            gc.collect()  # Firedrake's objects hold each other in cycles
            PETSc.garbage_cleanup(grid.ranks.comm)  # and under MPI, PETSc frees its own only when asked
        MemoryBudget.of(grid.ranks).require(cost_of(self._case, grid.shape, grid.box), grid.count, "adapt", REFINE_LESS)
        discretisation = Discretisation(self._case, grid, self._said, self._progress.detail)
        self._progress.doing(f"solving on {grid.count:,} cells")
        return discretisation
