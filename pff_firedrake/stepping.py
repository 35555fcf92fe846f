"""One level's way from step to step: it cuts steps that fail, and refines the mesh where a crack goes."""

import gc
from collections.abc import Callable
from functools import partial

import numpy as np
from firedrake.petsc import PETSc

from .adapt import crack_tracking
from .case import Case
from .checks.size import cost_of
from .discretisation import Discretisation
from .errors import Hopeless, NoEquilibrium, SolveError
from .measuring.snapshot import Snapshot, TableRow
from .memory import MemoryBudget
from .meshes.arrays import Floats
from .meshes.grid import Grid
from .meshes.refining import transfer
from .meshes.refining.refinement import Refinement
from .problem import Problem
from .progress import Progress
from .solvers.diagnostics.limit_loads import Runaway

SETTLED = 1e-6  # under constant loads, a step that changes φ by less is not followed by another solve
NOISE = 1e-6  # a relative gain in crack energy that is no growth
WORTH_COLLECTING, MESH_OVERHEAD = 20_000, 2_000  # in cells; a collection takes as long as setting up a small mesh


class Stepper:
    """Starts from the vertex values `phi` at `time`. `case` is that of the level.

    `indicators` has a row for φ and one for u: the squared ones of each cell, summed over the level's steps.
    """

    def __init__(
        self, case: Case, grid: Grid, phi: Floats, time: float, progress: Progress, indicators: Floats | None = None
    ) -> None:
        self._case, self._progress, self._ranks = case, progress, grid.ranks
        self._accepted, self._time = phi, time
        self.indicators = np.zeros((2, len(grid.cells))) if indicators is None else indicators
        self._said: set[str] = set()  # the warnings that have been given
        self.settled = False  # whether all further steps would repeat the last one
        self._work_done: float | None = 0.0  # unknown in a run that was stored without it
        self._crack_energy: float | None = None  # of the last step, and so are the supports' forces
        self._forces: Floats | None = None
        # At finite strain, the samples of u and p and the cracks' pressure in the last solution, to go back to.
        self._equilibrium: tuple[Floats, float] | None = None
        self._failed = False
        self._dropped = WORTH_COLLECTING  # the cells of the meshes whose memory has not been released
        self._build(grid)

    @property
    def problem(self) -> Problem:
        return self._stage.problem

    def go_on_from(self, snapshot: Snapshot, row: TableRow) -> None:
        """Take up the state of a stored step. The snapshot is on this stepper's grid."""
        problem, equilibrium = self.problem, self._stage.coupling.equilibrium
        self._work_done, self._crack_energy = row.get("external_work"), row["crack_energy"]
        if problem.body.geometry.finite:  # u is not found from nothing
            self._equilibrium = np.dstack([snapshot.fields[name].values for name in "up"]), row["pressure"]
            equilibrium.guess(*self._equilibrium)
        if self._work_done is not None and "strained_phi" in snapshot.fields:  # the work needs that step's reactions
            problem.start(self._time, snapshot.phi, snapshot.at_vertices("strained_phi"))
            equilibrium.solve()
            problem.start(self._time, snapshot.phi, snapshot.phi)
            self._forces = equilibrium.support_forces()

    def advance(self, *tries: float, stored: float = 0.0) -> float:
        """Solve up to the first of the times that is reached without a jump, or else up to the last, and return it.

        `stored` is the largest bulk energy so far.
        """
        self._iterations, start = 0, self._time
        tries = tries if self.problem.coefficients.vary_in_time else tries[:1]
        before = None if self._forces is None else self._stage.work.shares(self._forces, start, tries)
        time = next((time for time in tries[:-1] if self._is_smooth(time, stored)), tries[-1])
        if time == tries[-1]:
            self._reach(time, self._case.solver.max_cuts)
        self._forces = self._stage.coupling.equilibrium.support_forces()
        if self._work_done is not None and before is None:
            self._work_done = self._stage.work.from_rest(self._forces, time)
        elif self._work_done is not None and before is not None:
            self._work_done += self._stage.work.shares(self._forces, time, [start])[start] - before[time]
        return time

    def measure(self) -> tuple[TableRow, Snapshot]:
        """The last step's columns, and its fields. Call it after each step."""
        assert self._forces is not None
        row, snapshot = self._stage.measure(self._time, self._forces)
        row["iterations"], self._crack_energy = self._iterations, row["crack_energy"]
        return row | ({} if self._work_done is None else {"external_work": self._work_done}), snapshot

    def moments(self) -> TableRow:
        """The last step's columns for the moments of the supports."""
        assert self._forces is not None
        return self._stage.moments(self._forces)

    def _is_smooth(self, time: float, stored: float) -> bool:
        """Solve the step, unless it fails or the crack energy gains more than `load.jump` allows."""
        if self._crack_energy is None:  # the initial cracks take their profile without any load
            self.problem.start(time, self._accepted, self._accepted)
            self._stage.coupling.obstacle.solve()
            self._crack_energy = float(self._stage.coupling.crack_energy())
        before, share = self._crack_energy, self._case.load.jump or np.inf

        def watch() -> None:
            growth = self._stage.coupling.crack_energy() - (1 + NOISE) * before
            if growth > share * stored and growth > share * abs(self._stage.quantities.bulk_energy()):
                raise SolveError("the crack energy jumps")

        try:
            self._solve(time, watch)
        except SolveError as error:
            if isinstance(error, Hopeless) and not isinstance(error, NoEquilibrium):
                raise
            return False
        return True

    def _reach(self, time: float, cuts: int) -> None:
        try:
            self._solve(time)
        except SolveError as error:
            if isinstance(error, Hopeless) or not self.problem.coefficients.vary_in_time:
                raise
            if not cuts:
                tried = self._case.solver.max_cuts
                advice = f"Halving the step {tried} time(s) has not helped." if tried else "solver.max_cuts is 0."
                raise SolveError(f"{error} {advice}") from None
        else:
            return
        middle = (self._time + time) / 2
        self._progress.say(f"no convergence at t = {time:g}; cutting the step at t = {middle:g}")
        self._reach(middle, cuts - 1)
        self._reach(time, cuts - 1)

    def _solve(self, time: float, watch: Callable[[], None] = lambda: None) -> None:
        guess, runaway, self._residual = self._accepted, Runaway(), 0.0
        finite = self.problem.body.geometry.finite
        if self._failed and finite:
            self._stage.coupling.equilibrium.guess(*self._equilibrium or (None, 0.0))
        self._failed = True
        while True:
            self.problem.start(time, self._accepted, guess)
            if converged := self._stage.coupling.solve(runaway, partial(self._go_on, watch), self._residual):
                self._latest = self._stage.estimate()
            phi = self._stage.phi
            if (finer := self._follow(phi, converged)) is None:
                break
            self._accepted, guess = (finer.grid.at_vertices(finer.cell_data[name]) for name in ("accepted", "guess"))
            self.indicators = np.array([finer.cell_data["of_phi"], finer.cell_data["of_u"]])
            pressure = self._stage.coupling.equilibrium.pressure
            self._build(finer.grid)
            if "samples" in finer.cell_data:
                carried = transfer.from_cell_data(finer.cell_data, finer.grid.shape)
                if self._equilibrium:
                    carried, last = np.split(carried, 2, axis=2)
                    self._equilibrium = last, self._equilibrium[1]
                self._stage.coupling.equilibrium.guess(carried, pressure)
        self._failed = False
        if finite:
            self._equilibrium = self._stage.quantities.samples()[0], self._stage.coupling.equilibrium.pressure
        change = self._ranks.largest(abs(phi - self._accepted))
        self.settled = change < SETTLED and not self.problem.coefficients.vary_in_time
        if not change:
            self._latest[0] = 0  # this φ has been counted in the step that made it
        self._accepted, self._time, self.indicators = phi, time, self.indicators + self._latest

    def _go_on(self, watch: Callable[[], None], residual: float) -> bool:
        """Stops the iteration once the crack has left the fine cells."""
        self._iterations, self._residual = self._iterations + 1, residual
        self._progress.doing(f"iteration {self._iterations}, φ changes by {residual:.1e}")
        watch()
        if self._case.adapt.min_size is None:
            return True
        return not len(crack_tracking.stray_points(self._case, self._stage.grid, self._stage.phi))

    @PETSc.Log.EventDecorator("pff mesh")
    def _follow(self, phi: Floats, converged: bool) -> Refinement | None:
        """The finer mesh on which the step must go on, if there is one."""
        case, grid = self._case, self._stage.grid
        if case.adapt.min_size is None:
            return None
        guess = self._accepted if case.solver.coupling == "lagged" else phi
        cell_data = {"accepted": self._accepted[grid.cells], "guess": guess[grid.cells]}
        if not self._stage.coupling.equilibrium.solver.tangent.linear:  # Newton's method goes on from these
            states = [self._stage.quantities.samples()[0], *(self._equilibrium or ())[:1]]
            cell_data |= transfer.as_cell_data(np.dstack(states), grid.shape)
        start = Refinement(grid, cell_data | {"of_phi": self.indicators[0], "of_u": self.indicators[1]})
        if not converged:
            return crack_tracking.refine_around(case, start, crack_tracking.stray_points(case, grid, phi)).balanced()
        toughness = self.problem.body.toughness * self.problem.body.geometry.weight(grid.centres.T)
        energy = abs(self._stage.quantities.bulk_energy())
        finer = crack_tracking.refine_inaccurate(case, start, self._latest, toughness, energy)
        return None if finer.grid is grid else finer.balanced()

    @PETSc.Log.EventDecorator("pff setup")
    def _build(self, grid: Grid) -> None:
        self._progress.doing(f"setting up {grid.count:,} cells")
        self.__dict__.pop("_stage", None)
        self._dropped += max(grid.count, MESH_OVERHEAD)
        if self._dropped >= WORTH_COLLECTING:
            self._dropped = 0
            release_memory(grid)
        cost, fix = cost_of(self._case, grid.shape, grid.box), "Use fewer adapt.levels or a larger adapt.min_size"
        MemoryBudget.of(grid.ranks).require(cost, grid.count, "adapt", fix)
        self._stage = Discretisation(self._case, grid, self._said, self._progress.detail)
        self._progress.doing(f"solving on {grid.count:,} cells")


def release_memory(grid: Grid) -> None:
    """Firedrake's objects hold each other in cycles, and under MPI PETSc frees its own only when asked."""
    gc.collect()
    PETSc.garbage_cleanup(grid.ranks.comm)
