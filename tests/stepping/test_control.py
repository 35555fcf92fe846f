"""Spans of steps, steps that choose themselves, runs that end by themselves, and the work done on the way."""

import numpy as np
import pytest
from helpers import growing, imbalance, small, solve

from pff_firedrake import Case, CaseError

BAR = {
    "formulation": "primal",
    "mesh": {"box": [[0, 0], [1, 0.125]], "size": 1 / 32},
    "material": {"E": 1, "nu": 0, "Gc": 1},
    "region": [{"where": "abs(x - 0.5) < 0.2", "Gc": 0.8}],
    "phase_field": {"length": 0.075, "model": "AT1"},
    "boundary": [{"on": "left", "displacement": [0, 0]}, {"on": "right", "displacement": ["t", 0]}],
    "load": {"times": [7, 100], "jump": 0.02, "stop": {"reaction": "right"}},
}


def test_spans():
    times = [0.1, {"to": 0.4, "steps": 3}, {"from": 1, "to": "2 * 1", "steps": 2}, 5]
    assert small({"load.times": times}).load.times == (0.1, 0.2, 0.3, 0.4, 1.5, 2, 5)
    for span in ({"to": 1}, {"to": 1, "steps": 0}, {"to": "x", "steps": 2}, {"to": -1, "steps": 2}):
        with pytest.raises(CaseError, match=r"^load"):
            small({"load.times": [span]})


def test_a_bar_finds_its_strength_and_stops():
    table = solve(Case(**BAR)).table
    strength = np.sqrt(3 * 0.8 / (8 * 0.075))
    assert table.reaction_right_x.max() / 0.125 == pytest.approx(strength, rel=0.01)
    assert table.reaction_right_x.iloc[-1] < 0.05 * table.reaction_right_x.max() < table.reaction_right_x.iloc[-2]
    assert table.time.iloc[-1] < 1.02 * strength
    assert table.crack_size.iloc[-1] == pytest.approx(0.125, rel=0.3)


def test_unloading_does_not_stop_a_run():
    pull = {"boundary.1.displacement": ["1.9 * sin(t * pi / 8)", 0], "phase_field.model": "AT2", "material.Gc": 4}
    case = Case(**BAR | {"load": {"steps": 12, "stop": {"reaction": "right_x", "below": 0.5}}, "region": []})
    assert len(solve(case.replace(pull)).table) == 12


@pytest.mark.parametrize(
    "case",
    [
        Case(**BAR).replace({"load.times": [1, 1.9], "load.stop": None, "phase_field.model": "AT2", "region": []}),
        small({"load.pressure": "0.05 * t * t * (2 + x)", "load.times": [1, 2]}),
    ],
)
def test_a_resumed_run_takes_the_same_steps_and_does_the_same_work(case, tmp_path):
    case = case.replace({"output.plots": False, "boundary.0.name": "held"})
    solve(case.replace({"load.times": [1]}), tmp_path)
    resumed, whole = solve(case, tmp_path, resume=True).table, solve(case).table
    columns = ["time", "external_work", "crack_energy"]
    assert resumed[columns].to_numpy() == pytest.approx(whole[columns].to_numpy(), rel=1e-7)


def test_the_work_of_an_injected_volume_is_stored_or_breaks():
    table = solve(growing({"load": {"volume": "t", "times": {"to": 9, "steps": 18}}})).table
    assert table.crack_size.iloc[-1] > 1.5 * table.crack_size.iloc[0]
    assert imbalance(table) < 0.02


@pytest.mark.slow
def test_notched_tension_finds_its_peak_from_a_plain_ramp():
    ramp = {"boundary.1.displacement": {"y": "t"}}
    chosen = {"times": {"to": 0.02, "steps": 4}, "jump": 0.02, "stop": {"reaction": "top"}}
    fine = {"times": [{"to": 5e-3, "steps": 5}, {"to": 6.2e-3, "steps": 120}], "stop": {"reaction": "top"}}
    found, known = (solve(Case.load("notched-tension", ramp | {"load": load})).table for load in (chosen, fine))
    assert found.reaction_top_y.max() == pytest.approx(known.reaction_top_y.max(), rel=0.01)
    assert len(found) < 40
