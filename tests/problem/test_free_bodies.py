"""A body that can move rigidly is solved if its loads balance, and supports report their moments."""

import numpy as np
import pytest
from helpers import CELLS, small, solve

from pff_firedrake import Case, CaseError, SolveError

slow = pytest.mark.slow
PULLED = [{"on": "top", "traction": [0, "t"]}, {"on": "bottom", "traction": [0, "-t"]}]


def plate(changes):
    case = Case(
        formulation="primal",
        mesh={"box": [[1, 2], [3, 6]], "size": 0.5},
        material={"E": 100, "nu": 0.25, "Gc": 1e9},
        phase_field={"length": 2, "model": "AT1"},
        boundary=PULLED,
    )
    return case.replace(changes)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {
            "boundary": [
                {"on": "top", "displacement": {"y": 0.01875}},
                {"on": "bottom", "displacement": {"y": -0.01875}},
            ]
        },
        {"mesh.cells": "quadrilateral", "mesh.refine": [{"box": [[1, 2], [1.2, 3]], "times": 2}]},
        pytest.param({"formulation": "mixed"}, marks=slow),
        pytest.param({"formulation": "mixed", "solver.linear": "iterative"}, marks=slow),
        pytest.param({"phase_field.split": "spectral"}, marks=slow),
    ],
)
def test_a_free_plate_is_strained_about_its_centre(changes):
    line = solve(plate(changes)).sample([1, 2], [3, 6], 5)
    assert line.u_x.tolist() == pytest.approx(-0.003125 * (line.x - 2), abs=1e-9)
    assert line.u_y.tolist() == pytest.approx(0.009375 * (line.y - 4), abs=1e-9)


@pytest.mark.parametrize("cells", CELLS)
@pytest.mark.parametrize("load", [{"pressure": 1e-3}, {"volume": 1e-2}])
def test_a_free_block_with_a_crack_is_one_that_is_held_at_two_points(cells, load):
    case = small(
        {"mesh.cells": cells, "crack.0.points": [[-1, -0.5], [2, 1]], "load": load, "phase_field.model": "AT1"}
    )
    points = [{"on": [-4, -4], "displacement": [0, 0]}, {"on": [4, -4], "displacement": {"y": 0}}]
    free, held = (solve(case.replace({"boundary": boundary})).table.iloc[-1] for boundary in ([], points))
    for name in ("pressure", "tcv", "bulk_energy"):
        assert free[name] == pytest.approx(held[name], rel=1e-6)


@pytest.mark.parametrize(
    ("changes", "motion"),
    [
        ({"boundary": PULLED[:1]}, "move in x and y"),
        ({"boundary": [], "load.body_force": [0, "-(t > 2)"], "load.steps": 3}, "move in x and y"),
        ({"boundary": [{"on": "top", "traction": [1, 0]}, {"on": [1, 2], "displacement": [0, 0]}]}, "rotate"),
        ({"boundary": [{"on": "left", "pressure": 1}, {"on": "top", "displacement": {"y": 0}}]}, "move in x"),
    ],
)
def test_loads_that_do_not_balance_are_refused_before_the_run(changes, motion):
    with pytest.raises(CaseError, match=f"free to {motion}, and its loads do not balance"):
        solve(plate(changes))


def test_a_small_imbalance_and_a_crack_along_a_free_edge_stop_the_run():
    with pytest.raises(SolveError, match=r"boundary\.0\.traction and boundary\.1\.traction do not balance"):
        solve(plate({"boundary.0.traction": [0, "1.02 * t"]}))
    with pytest.raises(SolveError, match=r"load\.pressure do not balance"):
        solve(small({"boundary": [], "crack.0.points": [[-1, -4], [1, -4]]}))


@slow
@pytest.mark.parametrize("linear", ["direct", "iterative"])
def test_a_free_rubber_plate_stretches_as_its_closed_form_says(linear):
    changes = {"formulation": "mixed", "material": {"model": "neo-hookean", "mu": 1, "nu": 0.5, "Gc": 1e9}}
    line = solve(plate(changes | {"load.times": [2 - 2**-3], "solver.linear": linear})).sample([1, 2], [3, 6], 5)
    assert line.u_x.tolist() == pytest.approx(-0.5 * (line.x - 2), abs=1e-6)
    assert line.u_y.tolist() == pytest.approx(line.y - 4, abs=1e-6)


@slow
@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize("body", [{"mesh.box": [[0, 0, 0], [2, 4, 1]]}, {"geometry": "axisymmetric"}])
def test_a_free_solid_under_pressure_shrinks_towards_its_centre(body):
    case = plate({"mesh.box": [[0, 0], [2, 4]], "boundary": [{"pressure": 1}]} | body)
    low, high = np.array(case.mesh.box)
    line = solve(case).sample(low, high, 3)
    assert line.u_y.tolist() == pytest.approx([0.01, 0, -0.01], abs=1e-9)
    assert np.diff(line.u_x) == pytest.approx(-0.005)


def test_the_moment_of_a_clamp_balances_that_of_the_load():
    boundary = [{"on": "bottom", "displacement": [0, 0]}, {"on": "top", "traction": [0.5, 0.25]}]
    last = solve(plate({"boundary": boundary})).table.iloc[-1]
    assert last.moment_bottom_z == pytest.approx(-np.cross([2, 6, 0], [1, 0.5, 0])[2])


@slow
def test_the_moment_at_finite_strain_is_that_of_the_deformed_body():
    """Simple shear: the tractions on the whole boundary have no moment, but only at their new places."""
    changes = {"material": {"model": "neo-hookean", "mu": 1, "nu": 0.25, "Gc": 1e9}}
    sheared = [{"on": side, "displacement": ["0.5 * y", 0]} for side in ("left", "right", "bottom", "top")]
    moments = solve(plate(changes | {"boundary": sheared})).table.filter(like="moment_").iloc[-1]
    assert abs(moments.sum()) < 1e-6 < 1 < abs(moments).max()


@slow
@pytest.mark.parallel([1, 2])
def test_the_torque_of_a_square_bar_is_saint_venant_s():
    twist = {"x": "-1e-3 * y * z", "y": "1e-3 * x * z"}
    changes = {"formulation": "mixed", "mesh": {"box": [[-0.5, -0.5, 0], [0.5, 0.5, 1]], "size": 0.25}}
    ends = [{"on": end, "displacement": twist} for end in ("back", "front")]
    last = solve(plate(changes | {"boundary": ends})).table.iloc[-1]
    assert last.moment_front_z == pytest.approx(0.1406 * 40 * 1e-3, rel=0.01)
    assert last.moment_back_z == pytest.approx(-last.moment_front_z)
