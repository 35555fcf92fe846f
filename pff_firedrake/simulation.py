"""The one loop: solve, measure, estimate, mark, refine."""

from collections.abc import Iterator
from contextlib import ExitStack, suppress
from os import PathLike
from pathlib import Path
from time import perf_counter

from firedrake.petsc import PETSc

from .adapt.levels import first_grid, next_grid
from .case import Case
from .case.case import at_level, to_solve
from .case.encodings import on_disk
from .case.petsc_options import make_room
from .checks import prepare
from .errors import CaseError, SolveError
from .measuring.opening import openings
from .measuring.probes import Probes
from .measuring.snapshot import State, TableRow
from .meshes.cracks import initial_phase_field
from .meshes.grid import Grid
from .meshes.making.start import ranks_of, warn_if_cut_open
from .plotting.image_files import draw_run
from .progress import Progress
from .result import Result, Solved
from .schedule import Schedule
from .solvers.diagnostics.limit_loads import watch_lagged_steps
from .stepping import Stepper
from .storage.folder import Folder


def run(
    case: Case,
    output: str | PathLike[str] | None = None,
    *,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = True,
) -> Result:
    """Solve a case. With `output`, each step is stored in that folder as soon as it is solved.

    Raises CaseError for bad input, and SolveError if a step cannot be solved or stored.
    """
    simulation = simulate(case, output, resume, overwrite, progress)
    return Result(simulation.latest, case, simulation.solved)


def simulate(
    case: Case, output: str | PathLike[str] | None, resume: bool, overwrite: bool, progress: bool = True
) -> "Simulation":
    """`run` without its `Result`, which gathers fields."""
    if not isinstance(case, Case):
        raise CaseError(f"run takes a Case, not {type(case).__name__}. Write run(Case.load(...)).")
    if resume and (overwrite or output is None):
        raise CaseError("resume needs an output folder, and excludes overwrite. Give the folder, and one of the two.")
    ranks, path = ranks_of(case), None if output is None else on_disk(output)
    confined, written = to_solve(case, path)
    report = Progress(progress and ranks.rank == 0)
    with ExitStack() as stack:
        stack.enter_context(report.running())
        with PETSc.Log.Event("pff mesh"):
            simulation = Simulation(confined, first := prepare(case), report)
        if path is None:
            for _ in simulation.steps():
                pass
        else:
            folder = Folder(path, case, ranks)
            stack.callback(folder.close)
            simulation.state = folder.open(resume, overwrite)
            if simulation.state is not None:
                warn_if_cut_open(simulation.state.snapshot.grid, first)
            ranks.on_first(lambda: make_room(written, path))
            _run_into(folder, path, simulation, case, report)
    return simulation


def _run_into(folder: Folder, path: Path, simulation: "Simulation", case: Case, report: Progress) -> None:
    def draw() -> None:
        if simulation.state is not None and case.output.plots:
            report.doing("drawing the plots")
            with PETSc.Log.Event("pff plots"):
                draw_run(path, simulation.state, case)

    try:
        for state, changed in simulation.steps():
            with PETSc.Log.Event("pff output"):
                folder.save(state, changed)
    except SolveError:
        with suppress(SolveError):
            draw()
        raise
    draw()


class Simulation:
    """Goes through the levels and steps of a case, from the start or from the state that it is given."""

    def __init__(self, case: Case, grid: Grid, report: Progress) -> None:
        self._case, self._first, self._report = case, grid, report
        self._probes = Probes(case, grid)
        self.state: State | None = None  # from the first step or from a checkpoint
        self.solved: Solved | None = None

    @property
    def latest(self) -> State:
        """The `state`, where there must be one."""
        assert self.state is not None
        return self.state

    def steps(self) -> Iterator[tuple[State, bool]]:
        """Solve the steps that are left. After each, yield the state and whether its fields have changed."""
        first_level = self.state.rows[-1]["level"] if self.state else 0
        for level in range(first_level, self._case.adapt.levels):
            case, stepper = at_level(self._case, level), None
            solved = [row for row in self._rows if row["level"] == level]
            schedule = Schedule(case.load, solved)
            self._pressurised = next((row for row in solved if row["pressure"] > 0), None)
            while tries := schedule.tries():
                self._report.at(f"level {level}, {schedule.place}")
                clock, row = perf_counter(), {"level": level, "step": schedule.steps + 1, "time": tries[0]}
                if changed := not (schedule.steps and self.latest.settled):
                    stepper = stepper or self._start(case, level, schedule)
                    self.state = self._solve(stepper, row, tries, schedule.largest_energy)
                else:
                    self._rows.append(self._rows[-1] | row | {"iterations": 0})
                self._rows[-1]["seconds"] = self._first.ranks.max(perf_counter() - clock)
                schedule.record(self._rows[-1])
                if not schedule.tries():
                    self._measure_openings(case, level)
                self._report.step_done(self._rows[-1], with_time=case.load.jump is not None)
                if schedule.stopped:
                    self._report.say(f"the reaction has fallen as load.stop asks, at t = {schedule.time:g}")
                yield self.latest, changed

    def _start(self, case: Case, level: int, schedule: Schedule) -> Stepper:
        self.solved = None
        if schedule.steps:
            last = self.latest.snapshot
            stepper = Stepper(case, last.grid, last.phi, schedule.time, self._report, self.latest.indicators)
            stepper.go_on_from(last, self._rows[-1])
            return stepper
        grid = self._refine(case, level)
        return Stepper(case, grid, initial_phase_field(case, grid), schedule.time, self._report)

    def _solve(self, stepper: Stepper, row: TableRow, tries: list[float], stored: float) -> State:
        row["time"] = tries[-1]
        try:
            row["time"] = stepper.advance(*tries, stored=stored)
            measured, snapshot = stepper.measure()
            if self._pressurised:
                watch_lagged_steps(stepper.problem, self._pressurised, measured)
        except SolveError as error:
            raise SolveError(f"level {row['level']}, step {row['step']} (t = {row['time']:g}): {error}") from None
        self.solved = Solved(stepper.problem.domain, dict(zip("up", stepper.problem.mechanics.fields, strict=False)))
        if self._pressurised is None and measured["pressure"] > 0:
            self._pressurised = measured
        rows = self._rows
        rows.append(row | measured | self._probes.columns(snapshot) | stepper.moments())
        return State(rows, snapshot, stepper.indicators, stepper.settled, self.state.openings if self.state else [])

    def _measure_openings(self, case: Case, level: int) -> None:
        earlier = [row for row in self.latest.openings if row["level"] < level]
        self.latest.openings = earlier + [{"level": level, **row} for row in openings(case, self.latest.snapshot)]

    @property
    def _rows(self) -> list[TableRow]:
        return self.state.rows if self.state else []

    @PETSc.Log.EventDecorator("pff mesh")
    def _refine(self, case: Case, level: int) -> Grid:
        self._report.doing("refining the mesh")
        if level == 0:
            return first_grid(case, self._first)
        return next_grid(case, self.latest.snapshot.grid, self.latest.indicators)
