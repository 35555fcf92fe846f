import contextlib
import io
import math
import re

import firedrake as fd
import numpy as np
import pytest
from helpers import CELLS, growing, imbalance, small, solve

from pff_firedrake import Case, CaseWarning, SolveError, run
from pff_firedrake.reference import table
from pff_firedrake.reference.closed_forms import critical_volume, growth_pressure

slow = pytest.mark.slow
sound = pytest.mark.filterwarnings("error::pff_firedrake.CaseWarning")


def bar(changes):
    """Uniform tension at ν = 0. With AT1 it is intact up to the strain √(3 G_c/(8 E ε)) = 1."""
    case = Case(
        formulation="primal",
        mesh={"box": [[0, 0], [1, 0.1]], "size": 0.025, "cells": "quadrilateral"},
        material={"E": 3, "nu": 0, "Gc": 4},
        phase_field={"length": 0.5, "model": "AT1"},
        boundary=[{"on": "left", "displacement": [0, 0]}, {"on": "right", "displacement": ["t", 0]}],
    )
    return case.replace(changes)


def broken_points(result):
    phi = result.fields["phi"]
    return phi.function_space().mesh().coordinates.dat.data_ro[phi.dat.data_ro < 0.05]


def pressure_errors(case):
    """Against the closed form with the mesh's toughness, from 1.4 to 2.6 times the critical volume."""
    modulus = case.material.E / (1 - case.material.nu**2)
    toughness = case.material.Gc * (1 + 3 * case.adapt.min_size / (8 * case.phase_field.length))
    steps = solve(case).table
    volume = case.load.volume.at(np.zeros((len(steps), 2)), steps.time.to_numpy())
    within = abs(volume / critical_volume(1, modulus, toughness) - 2) <= 0.6
    assert within.sum() >= 3
    return abs(steps.pressure / growth_pressure(volume, modulus, toughness) - 1)[within]


def test_an_at1_bar_is_intact_below_its_critical_stress():
    steps = solve(bar({"load.times": [0.5, 0.999, 1.1]})).table
    assert steps.crack_energy[:2].tolist() == pytest.approx([0, 0], abs=1e-14)
    assert steps.reaction_right_x.tolist() == pytest.approx([0.15, 0.2997, 0.3 / 1.1**3], rel=1e-6)


def test_the_bar_loses_stability_at_the_known_load():
    """With ε = 0.5 that is at E e² = G_c ε π²/4, or e = 1.2825."""
    strain = np.array([0.9, 1.1, 1.27, 1.29])
    steps = solve(bar({"load.times": strain.tolist(), "solver.stability": True})).table
    expected = 1 - 12 * strain**2 / (3 * strain**2 + 1.5 * math.pi**2)
    assert steps.stability.tolist() == pytest.approx([1, *expected[1:]], abs=2e-3)
    assert steps.stability[2] > 0 > steps.stability[3]


@pytest.mark.parametrize(
    ("formulation", "split"),
    [("primal", "spectral"), ("mixed", "volumetric"), pytest.param("primal", "volumetric", marks=slow)],
)
def test_a_split_keeps_equal_compression_from_breaking_the_solid(formulation, split):
    """The run starts from zero strain, and both principal strains stay equal."""
    squeezed = [{"on": "all", "displacement": ["t * x", "t * y"]}, {"on": "right", "displacement": {"x": "t"}}]
    changes = {"formulation": formulation, "phase_field.split": split, "material.nu": 0.3, "boundary": squeezed}
    steps = solve(bar(changes | {"load.times": [-0.9, 0, 0.9]})).table
    assert steps.crack_energy[:2].tolist() == pytest.approx([0, 0], abs=1e-14)
    assert steps.bulk_energy[0] == pytest.approx(0.1 * 0.81 * 3 / (1.3 * 0.4))
    assert steps.crack_energy[2] > 0.1


@pytest.mark.parametrize("cells", CELLS)
def test_the_mesh_follows_the_crack_and_nothing_heals(cells):
    case = growing({"mesh.cells": cells, "load.volume": "2 * min(t, 8 - t)", "load.steps": 7})
    peak, end = solve(case.replace({"load.steps": 4})), solve(case)
    steps = end.table
    assert steps.cells[3] > steps.cells[0]
    assert np.ptp(broken_points(end)[:, 0]) > 2.4
    # Unloading is not exactly linear: φ falls a little where the pressure had held it up.
    assert steps.pressure[6] < peak.table.pressure[3] / 3
    assert (end.fields["phi"].dat.data_ro <= peak.fields["phi"].dat.data_ro).all()


def test_the_injected_volume_is_met_under_far_field_stress():
    def state(stress):
        supports = [{"on": "bottom", "displacement": {"y": 0}}, {"on": [0, -128], "displacement": {"x": 0}}]
        changes = {"boundary": [*supports, {"on": "top", "traction": [0, -stress]}], "load.volume": 0.01}
        result = solve(Case.load("injection", changes | {"load.steps": 1}))
        u, phi = result.fields["u"], result.fields["phi"]
        return result.table.pressure.item(), fd.assemble(fd.dot(u, fd.grad(phi**2)) * fd.dx)

    (free, volume), (confined, same_volume) = state(0), state(0.01)
    assert (volume, same_volume) == pytest.approx((0.01, 0.01), rel=1e-3)
    assert confined - free == pytest.approx(0.01, rel=0.1)


def test_a_pressure_past_the_critical_one_stops_the_run(tmp_path):
    with pytest.raises(SolveError, match=r"step 2 .*load\.volume"):
        solve(growing({"load.pressure": "0.4 * t"}), tmp_path)
    assert len((tmp_path / "results.csv").read_text().splitlines()) == 2


@pytest.mark.parametrize("pressure", [2, "2 + 0.01 * t"])
def test_lagged_steps_notice_it_too_and_across_resuming(tmp_path, pressure):
    case = small({"load.pressure": pressure, "output.plots": False})
    solve(case.replace({"load.steps": 1}), tmp_path)
    with pytest.raises(SolveError, match=r"load\.volume"):
        solve(case.replace({"load.steps": 6}), tmp_path, resume=True)


def test_a_step_that_does_not_converge_is_cut_or_fails(capsys):
    case = small({"solver.coupling": "staggered", "solver.acceleration": "none", "solver.tolerance": 1e-3})
    case = case.replace({"load.pressure": "1e-3 if t == 1 else 0.3 * (t - 1)"})
    whole = solve(case).table.iloc[-1]
    starved = case.replace({"solver.max_iterations": int(whole.iterations) - 1, "solver.max_cuts": 6})
    assert run(starved).table.tcv.iloc[-1] == pytest.approx(whole.tcv, rel=2e-3)
    assert "cutting the step" in capsys.readouterr().err
    with pytest.raises(SolveError, match="has not converged"):
        solve(starved.replace({"solver.max_cuts": 0}))


def test_every_piece_of_a_cut_step_counts_in_the_indicators():
    case = small({"solver.coupling": "staggered", "solver.acceleration": "none", "solver.tolerance": 1e-3})
    case = case.replace({"load.pressure": "1e-3 if t == 1 else 0.3 * (t - 1)"})
    starved = case.replace({"solver.max_iterations": int(solve(case).table.iterations.iloc[-1]) - 1})
    with contextlib.redirect_stderr(log := io.StringIO()):
        cut = run(starved)
    times = sorted({1, 2, *map(float, re.findall(r"cutting the step at t = (\S+)", log.getvalue()))})
    assert len(times) > 2
    assert cut._record.indicators == pytest.approx(
        solve(case.replace({"load.times": times}))._record.indicators, rel=1e-3
    )


def test_phi_stays_within_bounds_at_five_times_the_failure_load():
    changes = {"phase_field.length": 0.08, "adapt.min_size": 1 / 32}
    changes |= {"boundary.1.displacement.y": "0.007 * t", "load.times": [0.5, 1, 5]}
    result = solve(Case.load("notched-tension", changes))
    phi = result.fields["phi"].dat.data_ro
    assert 0 <= phi.min() < phi.max() <= 1
    assert result.table.reaction_top_y[2] < 0.02 * result.table.reaction_top_y[0]


@slow
@pytest.mark.parametrize("cells", CELLS)
@pytest.mark.parametrize("name", ["injection", "injection-incompressible"])
@sound
def test_injection_follows_the_closed_form(name, cells):
    assert pressure_errors(Case.load(name, {"mesh.cells": cells})).max() < 0.03


@slow
@pytest.mark.parametrize("name", ["injection", "injection-incompressible"])
def test_injection_gets_closer_as_epsilon_shrinks(name):
    def error(h):
        crack = {"points": [[-1, h / 2], [1, h / 2]], "half_width": h / 2}
        return pressure_errors(Case.load(name, {"crack": [crack], "phase_field.length": 4 * h, "adapt.min_size": h}))

    assert error(1 / 32).mean() < error(1 / 16).mean() < error(1 / 8).mean()


@slow
@pytest.mark.parametrize("name", ["injection", "injection-incompressible"])
def test_injection_at_an_angle_to_the_mesh(name):
    tip = np.array([math.cos(math.pi / 6), math.sin(math.pi / 6)])
    assert pressure_errors(Case.load(name, {"crack": [{"points": [-tip, tip]}]})).max() < 0.07


@slow
@pytest.mark.parametrize(
    ("name", "column", "fine"),
    [
        ("injection", "pressure", {"mesh.box": [[-4, -4], [4, 4]]}),
        ("notched-tension", "reaction_top_y", {}),
    ],
)
def test_following_and_acceleration_keep_the_curve(name, column, fine):
    case = Case.load(name, fine)
    fast = solve(case).table
    plain = solve(case.replace({"solver.acceleration": "none"})).table
    everywhere = solve(case.replace({"mesh.size": case.adapt.min_size, "adapt": {}})).table
    for other in (plain, everywhere):
        assert abs(other[column] - fast[column]).max() < 0.02 * fast[column].max()
    assert fast.iterations.sum() <= plain.iterations.sum() / 2
    assert fast.cells.max() <= everywhere.cells.max() / 5


@slow
@pytest.mark.parametrize("cells", CELLS)
@sound
def test_notched_tension(cells):
    force = solve(Case.load("notched-tension", {"mesh.cells": cells})).table.reaction_top_y
    assert force.max() == pytest.approx(max(float(row["force_kN"]) for row in table("miehe-tension")), rel=0.03)
    assert force.iloc[-1] < 0.01 * force.max()


@slow
@sound
def test_notched_shear_has_one_crack_towards_the_lower_right():
    with pytest.warns(CaseWarning) as said:  # only once it runs along the clamped edge
        x, y = broken_points(solve(Case.load("notched-shear"))).T
    warned = {str(one.message)[:22] for one in said if one.category is CaseWarning}
    assert warned - {"boundary.0: at t = 16 "} == {"boundary.1: at t = 16 "}  # that edge ends in a corner of boundary.0
    assert y.max() < 0.53
    assert x[y.argmin()] > 0.7
    assert y.min() < 0.15
    for height in (0.4, 0.3, 0.2):
        assert np.ptp(x[abs(y - height) < 0.01]) < 0.06


@slow
@sound
def test_two_cracks_turn_towards_each_other():
    x, y = broken_points(solve(Case.load("two-cracks"))).T
    assert ((x > 0) & (y > -0.36) & (y < 0)).any()  # the lower one started at y = −0.52, and ended at x = −0.25
    assert ((x < 0) & (y < 0.36) & (y > 0)).any()


@slow
@sound
def test_the_beam_breaks_at_the_load_of_its_stress_intensity():
    """Srawley's formula for a span of four depths, with the mesh's toughness. A slit starts a little late."""
    result, share = solve(Case.load("three-point-bending")), 0.2
    shape = 1.99 - share * (1 - share) * (2.15 - 3.93 * share + 2.7 * share**2)
    per_force = 8 / 2**1.5 * 3 * share**0.5 * shape / (2 * (1 + 2 * share) * (1 - share) ** 1.5)
    force = -result.table.reaction_punch_y
    assert 1 < force.max() * per_force / np.sqrt(20.8 / 0.91 * 5e-4 * (1 + 0.025 / 0.1)) < 1.1
    assert force.iloc[-1] < 0.1 * force.max()
    assert abs(broken_points(result)[:, 0]).max() < 0.15


@slow
@sound
def test_the_panel_s_crack_closes_and_opens_again():
    result = solve(Case.load("l-panel"))
    table = result.table.set_index("step")
    stiffness = table.reaction_jack_y / np.interp(table.time, [0, 1, 2, 3], [0, 0.35, -0.2, 0.8])
    assert stiffness[14] < 0.8 * stiffness[1]
    assert stiffness[25] == pytest.approx(stiffness[1], rel=0.05)  # closed
    assert stiffness[35] == pytest.approx(stiffness[15], rel=0.02)  # open, and no longer than it was
    assert imbalance(table) < 0.02  # its crack grows stably
    assert table.reaction_jack_y.iloc[-1] < 0.5 * table.reaction_jack_y.max()
    x, y = broken_points(result).T
    assert x.min() < 120
    assert np.ptp(y[abs(x - 180) < 3]) < 20
