"""The one loop over refinement levels and load steps, and the two ways to run it: `run` and `steps`."""

from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from os import PathLike
from time import perf_counter

import numpy as np
from firedrake.petsc import PETSc

from .adapt.levels import first_grid, next_grid
from .backend.compiler import prepare_firedrake
from .case import Case
from .case.case import at_level, is_calibrated, to_solve
from .case.encodings import on_disk
from .case.petsc_options import make_folders
from .checks import prepare
from .discretisation import Discretisation
from .errors import CaseError, SolveError
from .measuring.extrapolation import SUPPORTS
from .measuring.opening import openings
from .measuring.probes import Probes
from .measuring.snapshot import RunRecord, TableRow
from .measuring.toughness import toughness_shown
from .meshes.crack_fronts import initial_phase_field
from .meshes.grid import Grid
from .meshes.making.start import ranks_of, warn_if_cut_open
from .plotting.image_files import draw_run
from .plotting.load_curve import VOLUME, outcome
from .progress import Progress
from .result import Result, Solved
from .solved_step import Step
from .solvers.diagnostics.limit_loads import warn_if_lagging, watch_lagged_steps
from .state import INDICATORS, State
from .stepping.control import Control
from .stepping.stepper import Stepper
from .storage.folder import Folder

RECENT = 20  # the steps that a line of progress looks at
SETTLED = 1e-6  # under constant loads, a step that changes φ by less is not followed by another solve


def run(
    case: Case,
    output: str | PathLike[str] | None = None,
    *,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = True,
) -> Result:
    """Solve a case.

    Args:
        case: What to solve.
        output: A folder in which each step is stored within seconds of being solved. Without one, nothing is written.
        resume: Go on from the checkpoint in that folder.
        overwrite: Replace the results in that folder.
        progress: Report each step on standard error, or in a notebook.

    Raises:
        CaseError: For bad input.
        SolveError: If a step cannot be solved or stored. The earlier ones are in `output`.
    """
    simulation = simulate(case, output, resume, overwrite, progress)
    return Result(simulation.latest, case, simulation.solved)


def steps(
    case: Case,
    output: str | PathLike[str] | None = None,
    *,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = True,
) -> Iterator[Step]:
    """Solve a case one step at a time, and yield each `Step` once it has been stored.

    Leaving the loop ends the run in order: the plots are drawn, and the folder can be read or resumed.

    Args:
        case: What to solve.
        output: As for `run`.
        resume: As for `run`. A resumed run yields only its new steps.
        overwrite: As for `run`.
        progress: As for `run`.
    """
    with _running(case, output, resume, overwrite, progress, each_step=True) as (simulation, solving):
        for record in solving:
            yield Step(record.rows[-1], record.snapshot, partial(simulation.discretisation, len(record.rows)))


def simulate(
    case: Case, output: str | PathLike[str] | None, resume: bool, overwrite: bool, progress: bool = True
) -> "Simulation":
    """`run` without its `Result`, which gathers fields."""
    with _running(case, output, resume, overwrite, progress) as (simulation, solving):
        deque(solving, maxlen=0)
        simulation.finish()
    return simulation


@contextmanager
def _running(
    case: Case,
    output: str | PathLike[str] | None,
    resume: bool,
    overwrite: bool,
    progress: bool,
    each_step: bool = False,
) -> Iterator[tuple["Simulation", Iterator[RunRecord]]]:
    """Checks the case and claims the folder. Gives the simulation, and an iterator that solves and stores its steps.

    Short steps share a checkpoint, unless `each_step` must have one.
    """
    if not isinstance(case, Case):
        raise CaseError(f"run and steps take a Case, not {type(case).__name__}. Write run(Case.load(...)).")
    if resume and (overwrite or output is None):
        raise CaseError("resume needs an output folder, and excludes overwrite. Give the folder, and one of the two.")
    ranks, path = ranks_of(case), None if output is None else on_disk(output)
    prepare_firedrake(ranks)
    confined, written = to_solve(case, path)
    report = Progress(progress and ranks.rank == 0)
    with ExitStack() as stack:
        stack.enter_context(report.running())
        with PETSc.Log.Event("pff mesh"):
            simulation = Simulation(confined, first := prepare(case), report)
        if path is None:
            yield simulation, (record for record, _ in simulation.steps())
            return
        folder = Folder(path, case, ranks)
        stack.callback(folder.close)
        simulation.record = folder.open(resume, overwrite)
        if simulation.record is not None:
            warn_if_cut_open(simulation.record.snapshot.grid, first)
        ranks.on_first(lambda: make_folders(written, path))

        def storing() -> Iterator[RunRecord]:
            for record, changed in simulation.steps():
                with PETSc.Log.Event("pff output"):
                    folder.save(record, changed, may_wait=not each_step)
                yield record

        def finish() -> None:
            folder.flush()
            if simulation.record is not None and case.output.plots:
                report.doing("drawing the plots")
                with PETSc.Log.Event("pff plots"):
                    draw_run(path, simulation.record, case)

        try:
            yield simulation, storing()
        except (SolveError, GeneratorExit):  # the latter if a user has left the loop
            with suppress(SolveError):
                finish()
            raise
        except BaseException as error:
            if ranks.size == 1 or isinstance(error, CaseError):  # any other may have met one rank alone
                with suppress(SolveError):
                    folder.flush()
            raise
        finish()


class Simulation:
    """Goes through the levels and steps of a case, from the start or from the `record` that it is given."""

    def __init__(self, case: Case, grid: Grid, report: Progress) -> None:
        self._case, self._first, self._report = case, grid, report
        self._probes = Probes(case, grid)
        self.record: RunRecord | None = None  # from the first step or from a checkpoint
        self.solved: Solved | None = None
        self._stepper: Stepper | None = None  # of the level that is being solved
        self._state: State

    def finish(self) -> None:
        """Drop the solvers. Their own functions of the last step are kept as `solved`, if it was solved in this run."""
        if self._stepper is not None:
            problem = self._stepper.on(self._state.grid).problem
            self.solved = Solved(
                problem.domain, {one.name: one.function for one in problem.fields if one.name != "phi"}
            )
        self._stepper = None

    def discretisation(self, rows: int) -> Discretisation:
        """That of the latest step, if the table still has so many `rows`. After resuming it may have to be set up."""
        if rows != len(self._rows):
            raise CaseError("the run has gone on from this step, so only its row is left. Use it inside the loop.")
        return (self._stepper or self._resume(self._rows[-1]["level"])).on(self._state.grid)

    @property
    def latest(self) -> RunRecord:
        """The `record`, where there must be one."""
        assert self.record is not None
        return self.record

    def steps(self) -> Iterator[tuple[RunRecord, bool]]:
        """Solve the steps that are left. After each, yield the record and whether its fields have changed."""
        for level in range(self._rows[-1]["level"] if self.record else 0, self._case.adapt.levels):
            case, self._stepper = at_level(self._case, level), None
            solved = [row for row in self._rows if row["level"] == level]
            control = Control(case.load, case.phase_field.length, case.solver.max_cuts, solved)
            self._pressurised = next((row for row in solved if row["pressure"] > 0), None)
            while not control.has_ended:
                self._report.at(f"level {level}, {control.place}")
                clock, row = perf_counter(), {"level": level, "step": control.steps + 1, "time": control.step_end}
                if changed := not (control.steps and self.latest.settled):
                    stepper = self._stepper or (
                        self._resume(level) if control.steps else self._begin(level, control.time)
                    )
                    self.record = self._solve(stepper, control, row)
                else:
                    self._rows.append(self._rows[-1] | row | {"iterations": 0})
                self._rows[-1]["seconds"] = self._first.ranks.max(perf_counter() - clock)
                control.record(self._rows[-1])
                if control.has_ended:
                    self._measure_openings(case, level)
                self._report.step_done(self._rows[-1], case.load._is_adaptive(), self._load_in_words(control.steps))
                if control.stopped:
                    self._report.say(f"the reaction has fallen as load.stop asks, at t = {control.time:g}")
                yield self.latest, changed

    def _load_in_words(self, steps: int) -> str:
        found = outcome(self._rows[-min(steps, RECENT) :], self._case)
        return f"TCV {found.last:.5e}" if found.load == VOLUME else f"{found.load} {found.last:.5g}"

    def _begin(self, level: int, time: float) -> Stepper:
        grid = self._refine(case := at_level(self._case, level), level)
        self._state = State(grid, time, {"phi": initial_phase_field(case, grid, is_calibrated(case))[grid.cells]})
        self._stepper = Stepper(case, self._report)
        return self._stepper

    def _resume(self, level: int) -> Stepper:
        self._stepper, stored = Stepper(at_level(self._case, level), self._report), self.latest.state()
        self._state = self._stepper.on(stored.grid).restore(stored)
        return self._stepper

    def _solve(self, stepper: Stepper, control: Control, row: TableRow) -> RunRecord:
        start, rows = self._state, self._rows
        try:
            state, passes = stepper.step(start, control)
            measured, snapshot = (on := stepper.on(state.grid)).measure(state)
            if self._pressurised:
                watch_lagged_steps(on.problem, self._pressurised, measured)
        except SolveError as error:
            raise SolveError(f"level {row['level']}, step {row['step']} (t = {control.step_end:g}): {error}") from None
        if self._pressurised is None and measured["pressure"] > 0:
            self._pressurised = measured
        row = row | measured | {"time": state.time, "iterations": passes}
        if "advance" in state.scalars:
            row["advance"] = state.scalars["advance"] - start.scalars.get("advance", 0.0)
        row |= on.problem.fluid.totals | self._probes.columns(snapshot) | on.moments(state)
        row["sharp_size"] = float(on.quantities.sharp_size())
        earlier = rows[len(rows) + 1 - row["step"] :]
        warn_if_lagging(on.problem, earlier)
        row["toughness"] = toughness_shown(on.problem, earlier, row)
        row["dissipated_energy"] = float(state.scalars["dissipated"] + on.quantities.dissipated_energy())
        row |= {name: value for name, value in on.unknown_scalars().items() if name != "pressure"}
        if broken := max(on.broken_supports, earlier[-1].get(SUPPORTS, 0) if earlier else 0):
            row[SUPPORTS] = broken
        rows.append(row)
        self._state, indicators = state, np.array([state.fields[name] for name in INDICATORS])
        settled = state.scalars["largest_change"] < SETTLED and not on.problem.coefficients.vary_in_time
        return RunRecord(
            rows, snapshot, indicators, settled, self.record.openings if self.record else [], state.scalars
        )

    def _measure_openings(self, case: Case, level: int) -> None:
        earlier = [row for row in self.latest.openings if row["level"] < level]
        self.latest.openings = earlier + [{"level": level, **row} for row in openings(case, self.latest.snapshot)]

    @property
    def _rows(self) -> list[TableRow]:
        return self.record.rows if self.record else []

    @PETSc.Log.EventDecorator("pff mesh")
    def _refine(self, case: Case, level: int) -> Grid:
        self._report.doing("refining the mesh")
        if level == 0:
            return first_grid(case, self._first)
        return next_grid(case, self.latest.snapshot.grid, self.latest.indicators)
