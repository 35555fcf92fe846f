"""A step depends on the state that it starts from, and on nothing that was tried or guessed on the way."""

from dataclasses import FrozenInstanceError

import numpy as np
import pytest
from helpers import growing, small, solve

from pff_firedrake import Case, Result, SolveError, run
from pff_firedrake.adapt.levels import first_grid
from pff_firedrake.checks import prepare
from pff_firedrake.meshes.crack_fronts import initial_phase_field
from pff_firedrake.problem import Problem
from pff_firedrake.progress import Progress
from pff_firedrake.state import State
from pff_firedrake.stepping import attempt, control
from pff_firedrake.stepping.control import Control, Target
from pff_firedrake.stepping.stepper import Stepper
from pff_firedrake.storage import checkpoint, folder

pytestmark = pytest.mark.filterwarnings("ignore::pff_firedrake.CaseWarning")


def at_rest(case):
    grid = first_grid(case, prepare(case))
    return State(grid, 0.0, {"phi": initial_phase_field(case, grid)[grid.cells]})


def test_a_state_cannot_be_changed():
    state = at_rest(small())
    with pytest.raises(FrozenInstanceError):
        state.time = 1
    with pytest.raises(TypeError):
        state.scalars["work"] = 1
    with pytest.raises(ValueError, match="read-only"):
        state.fields["phi"][:] = 0


@pytest.mark.parametrize("changes", [{}, pytest.param({"phase_field.split": "spectral"}, marks=pytest.mark.slow)])
def test_a_rejected_attempt_leaves_no_trace(changes):
    """That one refines the mesh and runs the crack before it has gone too far."""
    case, ends = growing(changes), []
    for detour in (False, True):
        stepper = Stepper(case, Progress(False))
        state, _ = stepper.step(at_rest(case), Control(case.load, 0.3, 0, []))
        if detour:
            assert stepper.attempt(state, Target(8, reach=1)) == attempt.Rejected()
        ends.append(stepper.attempt(state, Target(2)).state)
    assert ends[0].grid.count == ends[1].grid.count
    assert dict(ends[1].scalars) == pytest.approx(dict(ends[0].scalars), rel=1e-9)
    assert ends[1].fields["phi"] == pytest.approx(ends[0].fields["phi"], abs=1e-9)


def cantilever(times):
    """Half of a double cantilever, whose coarse arm is far too stiff. On a fine mesh its crack starts near t = 1.9."""
    return Case(
        formulation="primal",
        mesh={"box": [[0, 0], [12, 1]], "size": 1, "cells": "triangle"},
        material={"E": 1, "nu": 0.3, "Gc": 1e-3},
        crack=[{"points": [[0, 0], [6, 0]]}],
        phase_field={"length": 0.1, "model": "AT1", "calibrate": True},
        boundary=[
            {"on": "y == 0 and x >= 6", "displacement": {"y": 0}},
            {"on": "right", "displacement": {"x": 0}},
            {"on": "left", "name": "end", "displacement": {"y": "t / 2"}},
        ],
        load={"times": times},
        adapt={"min_size": 0.05},
    )


@pytest.mark.slow
def test_one_step_to_below_the_critical_load_gives_what_ten_give():
    one, ten = (solve(cantilever([{"to": 1.5, "steps": steps}])).table for steps in (1, 10))
    assert ten.sharp_size.iloc[-1] - ten.sharp_size.iloc[0] < 0.1
    assert one.sharp_size.item() == pytest.approx(ten.sharp_size.iloc[-1], abs=0.03)
    assert one.reaction_end_y.item() == pytest.approx(ten.reaction_end_y.iloc[-1], rel=0.02)


def test_extrapolation_saves_passes_and_keeps_the_answer(monkeypatch):
    case = small(
        {"solver.coupling": "staggered", "solver.tolerance": 1e-5, "load.pressure": "0.01 * (10 - abs(t - 10))"}
    )
    case = case.replace({"load.steps": 14})
    guessed = solve(case).table
    monkeypatch.setattr(attempt, "LONGEST_GUESS", 0)
    plain = solve(case).table
    assert guessed.iterations.sum() < plain.iterations.sum()
    assert guessed.crack_energy.tolist() == pytest.approx(plain.crack_energy.tolist(), rel=1e-5)


@pytest.mark.parametrize(("times", "ratio"), [((1, 2, 4), 2), ((8, 9, 11), 0), ((9, 10, 11), 0), ((11, 13, 14), 0.5)])
def test_only_loads_that_go_on_as_before_are_extrapolated(times, ratio):
    case = small({"load.pressure": "0.01 * (10 - abs(t - 10)) * (2 + x)"})
    assert Problem(case, prepare(case)).coefficients.increment_ratio(*times) == pytest.approx(ratio)


def test_short_steps_share_a_checkpoint_and_a_failure_loses_none(tmp_path, monkeypatch):
    written, write = [], checkpoint.Writer.write
    monkeypatch.setattr(folder, "SHARED_SECONDS", np.inf)
    monkeypatch.setattr(
        checkpoint.Writer, "write", lambda self, *given: written.append(len(given[0].rows)) or write(self, *given)
    )
    case = small({"load.pressure": "0.01 * t + 100 * (t > 5)", "load.steps": 6, "output.plots": False})
    with pytest.raises(SolveError, match="step 6"):
        run(case.replace({"solver.coupling": "staggered"}), tmp_path, progress=False)
    assert written == [1, 5]
    assert Result.load(tmp_path, step=3).table.pressure.tolist() == pytest.approx([0.01, 0.02, 0.03])
    assert len(Result.load(tmp_path).table) == 5


@pytest.mark.slow
def test_a_sudden_crack_in_a_large_body_is_stopped_early(monkeypatch):
    """The plate stores so much that `load.jump` alone would let the crack run for 15 ε before it took a step back."""
    case = Case(
        formulation="primal",
        mesh={"box": [[0, 0], [8, 24]], "size": 2, "cells": "triangle"},
        material={"E": 1, "nu": 0.3, "Gc": 1},
        crack=[{"points": [[0, 0], [1, 0]]}],
        phase_field={"length": 0.1, "model": "AT1", "calibrate": True},
        boundary=[
            {"on": "bottom", "displacement": {"y": 0}},
            {"on": "left", "displacement": {"x": 0}},
            {"on": "top", "displacement": {"y": "24 * t"}},
        ],
        load={"times": [0.2, 0.4, 0.8], "jump": 0.05, "stop": {"reaction": "top"}},
        adapt={"min_size": 0.05},
        solver={"tolerance": 2e-3},
    )
    early = solve(case).table
    monkeypatch.setattr(control, "SUDDEN_REACH", np.inf)
    late = solve(case).table
    assert early.reaction_top_y.max() == pytest.approx(late.reaction_top_y.max(), rel=0.01)
    assert early.iterations.sum() < 0.7 * late.iterations.sum()
