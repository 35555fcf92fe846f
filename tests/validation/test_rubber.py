"""Cracks at finite strain, against a sharp crack and Rivlin and Thomas's strip."""

import numpy as np
import pandas as pd
import pytest
from helpers import pff, solve, written

from pff_firedrake import Case, Result, SolveError
from pff_firedrake.measuring.extrapolation import extrapolate
from pff_firedrake.reference.rubber import sharp_growth_pressure, sharp_volume

slow = pytest.mark.slow
sound = pytest.mark.filterwarnings("error::pff_firedrake.CaseWarning")


def penny(h, changes=None, cells=3):
    crack = {"points": [[0, h / 2], [1, h / 2]], "half_width": h / 2}
    sizes = {"crack": [crack], "phase_field.length": cells * h, "adapt.min_size": h}
    return Case.load("rubber-penny", sizes).replace(changes or {})


@pytest.mark.slow
def test_a_small_volume_gives_the_linear_result_and_a_large_one_is_met():
    case = penny(1 / 8, {"material.Gc": 1e6, "load": {"volume": "t if t < 3 else 0", "times": [1e-4, 2, 3]}})
    finite, linear = (solve(case.replace({"material.model": name})).table for name in ("neo-hookean", "linear"))
    assert finite.tcv.tolist() == pytest.approx([1e-4, 2, 0], rel=0.03)
    assert finite.pressure[0] == pytest.approx(linear.pressure[0], rel=0.03)
    assert finite.pressure[2] == 0
    assert finite.pressure[1] < 0.8 * linear.pressure[1]


@slow
@pytest.mark.parametrize("load", ["volume", "pressure"])
def test_a_load_near_the_rounding_of_the_deformation_gradient(load):
    """The forces of the far cells are rounded by more than the tolerance, and at 1e-10 by a share of the load."""
    case = penny(1 / 8, {"material.Gc": 1e6, "load": {load: "t", "times": [1e-10, 1e-7, 1e-4]}})
    steps = solve(case).table
    compliance = (steps.tcv / steps.pressure).tolist()
    assert compliance == pytest.approx([compliance[-1]] * 3, rel=1e-3)


@slow
@pytest.mark.filterwarnings(r"ignore:.*t = 1\.5 a part of the cell at \(1\.00")  # at the singular tip
@sound
@pytest.mark.parametrize("geometry", ["axisymmetric", "plane-strain"])
def test_the_volume_of_a_crack_at_rest(geometry):
    """A half or a quarter of the body."""
    mirrors = [{"on": "bottom", "displacement": {"y": 0}}, {"on": "left", "displacement": {"x": 0}}]
    case = Case.load("rubber-penny", {"geometry": geometry, "material.Gc": 1e6, "boundary": mirrors}).replace(
        {
            "mesh.box": [[0, 0], [256, 256]],
            "mesh.size": 64,
            "crack": [{"points": [[0, 0], [1, 0]], "half_width": 1 / 64}],
        }
        | {"phase_field.length": 1 / 32, "adapt": {"levels": 4, "displacement": True}, "solver.coupling": "lagged"}
        | {"load": {"pressure": "t", "times": [0, 0.5, 1, 1.5]}}
    )
    steps = solve(case).table
    for pressure in (0.5, 1, 1.5):
        limits = {row["quantity"]: row for row in extrapolate(steps[steps.time == pressure].to_dict("records"))}
        whole = limits["tcv"]["extrapolated"] * (2 if geometry == "axisymmetric" else 4)
        assert whole == pytest.approx(sharp_volume(geometry, pressure), rel=0.02)


@slow
@sound
def test_the_strip_tears_at_the_energy_of_rivlin_and_thomas():
    steps = solve(Case.load("rubber-strip")).table
    toughness, stretch = 1 + 3 / 8 / 2, 1 + steps.time
    release = (stretch - 1 / stretch) ** 2 / 2 / toughness
    advance = (steps.crack_energy - steps.crack_energy[0]) / toughness
    assert advance[release < 0.95].max() < 0.125  # 2ε
    assert advance[release < 1.05].max() > 4


@slow
@sound
def test_the_penny_follows_the_sharp_crack_and_gets_closer():
    """From where the sharp crack has grown by a third, until it has grown by half. Before that, the error is larger."""
    errors, toughness = [], 1 + 3 / 8 / 3
    for h in (1 / 8, 1 / 16, 1 / 32):
        steps = solve(penny(h, {"load.times": [1, 3, 5, 6, 7, 8, 9, 10, 11, 12, 13]})).table
        error = steps.pressure / sharp_growth_pressure("axisymmetric", steps.time, toughness) - 1
        errors.append(abs(error[steps.time >= 10]).max())
    assert steps.crack_energy.iloc[-1] > np.pi * toughness * 1.4**2
    assert errors[2] < errors[1] < errors[0]
    assert errors[2] < 0.05


@slow
def test_a_pressure_that_the_rubber_cannot_hold_stops_the_run():
    with pytest.raises(SolveError, match=r"step 3 .*load\.pressure .*limit point"):
        solve(penny(1 / 8, {"material.Gc": 1e6, "load": {"pressure": "t", "times": [0.5, 1, 4]}}))


@slow
def test_the_pressure_does_not_act_on_the_mouth_of_an_edge_crack():
    """On two faces that end at a free edge, it adds up to a force across the mouth alone."""
    held = [{"on": "right", "displacement": [0, 0]}]
    changes = {
        "geometry": "plane-strain",
        "material.Gc": 1e6,
        "boundary": held,
        "mesh.box": [[0, -4], [4, 4]],
        "mesh.size": 1,
    }
    result = solve(penny(1 / 16, changes | {"load": {"pressure": "t", "times": [0.1, 0.3]}}))
    u = result.fields["u"]
    at_edge = u.function_space().mesh().coordinates.dat.data_ro[:, 0] == 0
    phi, y = result.fields["phi"], u.function_space().mesh().coordinates.dat.data_ro[at_edge, 1]
    moved = y + phi.copy(deepcopy=True).interpolate(u[1]).dat.data_ro[at_edge]
    weights = phi.dat.data_ro[at_edge][np.argsort(y)]
    mouth = np.diff(moved[np.argsort(y)]) @ (1 - ((weights[1:] + weights[:-1]) / 2) ** 2)
    assert mouth > 0.5
    assert result.table.reaction_right_x.iloc[-1] == pytest.approx(-0.3 * mouth, rel=0.02)


@slow
def test_rubber_resumes_on_other_ranks(tmp_path):
    case = penny(1 / 8, {"load.times": [4, 8, 11], "mesh.cells": "triangle", "solver.tolerance": 1e-4})
    unbroken = solve(case).table
    solve(case.replace({"load.times": [4, 8]}), tmp_path / "out")
    done = pff("run", written(case, tmp_path), "-o", tmp_path / "out", "--resume", ranks=2)
    assert done.returncode == 0, done.stderr
    columns = ["pressure", "tcv", "bulk_energy", "crack_energy"]
    pd.testing.assert_frame_equal(Result.load(tmp_path / "out").table[columns], unbroken[columns], rtol=2e-3)
