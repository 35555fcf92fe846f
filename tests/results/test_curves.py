"""Load curves and energies, from the tables of springs."""

import numpy as np
import pytest
from test_opening import case_of

from pff_firedrake import CaseWarning
from pff_firedrake.plotting import figures
from pff_firedrake.plotting.curves import Run
from pff_firedrake.plotting.load_curve import response

PLATE = case_of([[0, 0], [2, 2]], {"points": [[0, 1], [1, 1]]}).replace({"load": {}})
TIMES = np.arange(1.0, 6)
CYCLE, LOADS = "t if t < 2.5 else 1 - t", np.array([1.0, 2, -2, -3, -4])


def rows_of(level=0, **columns):
    columns = {"time": TIMES, "step": TIMES.astype(int), "tcv": TIMES**2} | columns
    steps = zip(*columns.values(), strict=False)
    return [{"level": level, "length": 0.5**level} | dict(zip(columns, step, strict=True)) for step in steps]


def loaded(more=None, **condition):
    return PLATE.replace(
        {"boundary": [{"on": "left", "displacement": [0, 0]}, {"on": "Top", **condition}]} | (more or {})
    )


def axes_of(name, *runs):
    return figures.overlay(name, [Run(rows, [], case, np.eye(2), *label) for rows, case, *label in runs]).axes[0]


@pytest.mark.parametrize("normal", [(0.6, 0.8), (0.6, -0.8)])
def test_a_roller_that_moves_to_and_fro(normal):
    """The stiffness is 3."""
    forces = {f"reaction_top_{axis}": 3 * LOADS * share for axis, share in zip("xy", normal, strict=True)}
    rows = rows_of(external_work=1.5 * LOADS**2, **forces)
    axes = axes_of("curve", (rows, loaded(displacement={"normal": CYCLE})))
    assert axes.lines[0].get_xydata() == pytest.approx(np.outer(LOADS, [1, 3]))
    assert axes.get_ylabel() == "force on Top (normal)"
    assert [np.sign(arrow.xy[0] - arrow.xyann[0]) for arrow in axes.texts] == [1, -1]


def test_a_load_that_pushes_down_rises_in_the_plot():
    axes = axes_of("curve", (rows_of(reaction_top_y=-TIMES), loaded(displacement={"y": "-t"})))
    assert axes.xaxis_inverted() and axes.yaxis_inverted() and not axes.texts


@pytest.mark.parametrize("condition", [{"pressure": CYCLE}, {"traction": [0, CYCLE]}])
def test_what_answers_a_force(condition):
    """The compliance is 5. The third step does no work."""
    rows = rows_of(external_work=2.5 * LOADS**2, probe_a_u_x=0 * TIMES, probe_a_u_y=7 * TIMES)
    for more, x in [
        ({}, 5 * LOADS),
        ({"probe": [{"name": "a", "at": [1, 2]}]}, 7 * TIMES),
        ({"load.pressure": 1}, TIMES**2),
    ]:
        curve = response(rows, loaded(more, **condition))
        assert (curve.x, curve.y) == (pytest.approx(x), pytest.approx(LOADS))


def test_a_confined_wall_moves_through_its_place_of_rest():
    wall = TIMES - 3.5
    rows = rows_of(probe_a_u_x=-0.6 * wall, probe_a_u_y=0.8 * wall)
    assert response(rows, loaded({"probe": [{"name": "a", "at": [1, 2]}]}, pressure="t")).x == pytest.approx(wall)


def test_the_opening_of_an_edge_crack_ends_at_its_mouth():
    openings = [{"level": 0, "crack": 0, "position": x, "x": x, "y": 1, "opening": x >= 0} for x in (-0.5, 0, 0.5)]
    figure = figures.overlay("opening", [Run(rows_of(), openings, None, np.array([[0, 0], [2, 2]]))])
    assert figure.axes[0].lines[0].get_xydata().tolist() == [[0, 1], [0.5, 1]]


def test_the_energies_of_the_last_level_against_the_work():
    work, bulk, crack = [1, 4, 9], [1, 3, 2], [10, 11, 15]
    rows = rows_of() + rows_of(1, external_work=work, bulk_energy=bulk, crack_energy=crack)
    lines = {line.get_label(): line.get_ydata().tolist() for line in axes_of("energy", (rows, PLATE)).lines[:3]}
    assert lines == {"bulk energy": bulk, "gain in crack energy": [0, 1, 5], "gain in both": [1, 4, 7]}


def test_one_run_shows_its_levels_and_several_their_last():
    rows = rows_of() + rows_of(1, tcv=[7, 8])
    assert [len(line.get_xdata()) for line in axes_of("curve", (rows, PLATE)).lines] == [5, 2]
    axes = axes_of("curve", (rows, PLATE, "fine"), (rows[:5], None, "coarse"))
    assert [(line.get_label(), line.get_ydata()[-1]) for line in axes.lines] == [("fine", 8), ("coarse", 25)]
    with pytest.warns(CaseWarning, match="different things"):
        axes_of("curve", (rows, PLATE, "a"), (rows, loaded(pressure="t"), "b"))
