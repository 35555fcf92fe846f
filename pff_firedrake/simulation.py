"""The one loop: solve, measure, estimate, mark, refine."""

from collections.abc import Iterator
from contextlib import ExitStack, suppress
from os import PathLike
from pathlib import Path
from time import perf_counter
from typing import Any

from firedrake.petsc import PETSc

from .adapt.levels import first_grid, next_grid
from .case import Case
from .case.case import at_level
from .checks import check
from .errors import CaseError, SolveError
from .meshes.cracks import initial_phase_field
from .meshes.grid import Grid
from .meshes.refinement import Refinement
from .parallel import is_root, on_root
from .progress import Progress
from .results.folder import Folder
from .results.opening import openings
from .results.result import Result
from .results.state import Row, State
from .solvers.runaway import watch_lagged_steps
from .stepping import Stepper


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
    if not isinstance(case, Case):
        raise CaseError(f"run takes a Case, not {type(case).__name__}. Write run(Case.load(...)).")
    if resume and (overwrite or output is None):
        raise CaseError("resume needs an output folder, and excludes overwrite. Give the folder, and one of the two.")
    report = Progress(progress and is_root())
    simulation = Simulation(case, check(case), report)
    with ExitStack() as stack:
        stack.enter_context(report.running())
        if output is None:
            for _ in simulation.steps():
                pass
        else:
            folder = Folder(Path(output), case)
            stack.callback(folder.close)
            simulation.state = on_root(lambda: folder.open(resume, overwrite))
            _run_into(folder, simulation, report)
    assert simulation.state is not None
    return Result(simulation.state, case, simulation.solved)


def _run_into(folder: Folder, simulation: "Simulation", report: Progress) -> None:
    def draw() -> None:
        if simulation.state is not None:
            report.doing("drawing the plots")
            with PETSc.Log.Event("pff plots"):
                on_root(lambda: folder.draw(simulation.state))

    try:
        for state, changed in simulation.steps():
            with PETSc.Log.Event("pff output"):
                on_root(lambda: folder.save(state, changed))  # noqa: B023
    except SolveError:
        with suppress(SolveError):
            draw()
        raise
    draw()


class Simulation:
    def __init__(self, case: Case, coarse: Grid, report: Progress) -> None:
        self._case, self._coarse, self._report = case, coarse, report
        self.state: Any = None  # a State, from the first step or from a checkpoint
        self.solved: dict[str, Any] = {}  # the last step's Firedrake objects

    def steps(self) -> Iterator[tuple[State, bool]]:
        """Solve the steps that are left. After each, yield the state and whether its fields have changed."""
        last = self.state.rows[-1] if self.state else {"level": 0, "step": 0}
        for level in range(last["level"], self._case.adapt.levels):
            done = last["step"] if level == last["level"] else 0
            if done < len(self._case.load.schedule()):
                yield from self._level(level, done)

    def _level(self, level: int, done: int) -> Iterator[tuple[State, bool]]:
        case, times, clock = at_level(self._case, level), self._case.load.schedule(), perf_counter()
        self.solved = {}
        self._report.at(f"level {level}")
        if done:
            grid, phi, start = self.state.snapshot.grid, self.state.snapshot.phi, times[done - 1]
        else:
            grid = self._refine(case, level)
            phi, start = initial_phase_field(case, grid), 0.0 if times[0] > 0 else times[0]
        stepper = Stepper(case, grid, phi, start, self._report)

        for step, time in enumerate(times[done:], start=done + 1):
            self._report.at(f"level {level}, step {step}/{len(times)}")
            if changed := not stepper.settled:
                try:
                    refinement = stepper.advance(time)
                    measured, extra, snapshot = stepper.measure()
                    if first := self._first_pressurised(level):
                        watch_lagged_steps(stepper.problem, first, measured)
                except SolveError as error:
                    raise SolveError(f"level {level}, step {step} (t = {time:g}): {error}") from None
            else:
                refinement = Refinement.of(snapshot.grid)
            indicators = stepper.indicators
            if step > 1:
                indicators = indicators + refinement.share(self.state.indicators)
            row = {"level": level, "step": step, "time": time, **measured, "seconds": perf_counter() - clock, **extra}
            rows, profiles = (self.state.rows, self.state.openings) if self.state else ([], [])
            if step == len(times):
                profiles = [old for old in profiles if old["level"] < level]
                profiles += [{"level": level, **new} for new in openings(case, snapshot)]
            self.state = State([*rows, row], snapshot, indicators, profiles)
            self._report.step_done(row)
            yield self.state, changed
            clock = perf_counter()
        self.solved = {"domain": stepper.problem.domain, "u": stepper.problem.u, "p": stepper.problem.p}

    def _first_pressurised(self, level: int) -> Row | None:
        rows = self.state.rows if self.state else []
        return next((row for row in rows if row["level"] == level and row["pressure"] > 0), None)

    @PETSc.Log.EventDecorator("pff mesh")
    def _refine(self, case: Case, level: int) -> Grid:
        self._report.doing("refining the mesh")
        if level == 0:
            return first_grid(case, self._coarse)
        return next_grid(case, self.state.snapshot.grid, self.state.indicators)
