"""Materials break at the strengths that the case gives, and a cohesive crack follows its softening law."""

import itertools
import math
import warnings

import firedrake as fd
import numpy as np
import pytest
from helpers import pff, solve, written
from scipy.optimize import brentq
from sharp_cohesive import LAWS

from pff_firedrake import Case, CaseWarning, Result, steps

pytestmark = pytest.mark.filterwarnings("error::pff_firedrake.CaseWarning")
slow = pytest.mark.slow
# From Kamarei et al., "Nine circles of elastic brittle fracture". The lengths are ℓ = 3G_c/(16 W_t).
GLASS = {"E": 70000, "nu": 0.22, "Gc": 0.01, "tensile_strength": 40, "hydrostatic_strength": 27.8}
RUBBER = {"model": "neo-hookean", "mu": 0.52, "lambda": 85.77, "Gc": 0.041}
RUBBER |= {"tensile_strength": 0.3, "hydrostatic_strength": 1}
MATERIALS = {"glass": (GLASS, 0.164), "rubber": (RUBBER, 0.235), "incompressible": (GLASS | {"nu": 0.5}, 0.164)}


def onset(name, stresses, expected, share, solid=False):
    """The nominal stress, over the `expected` one, at which a small ring or block starts to be damaged.

    It carries that times `stresses` along x, y and z. In a ring the third is the first, and with a zero it is a sheet.
    """
    material, length = MATERIALS[name][0], share * MATERIALS[name][1]
    sheet, size = stresses[2] == 0 and not solid, 3 if solid else 2
    axes = list(zip("xyz", ("left", "bottom", "back"), ("right", "top", "front"), stresses, strict=True))[:size]
    case = Case(
        formulation="primal" if name == "glass" or sheet else "mixed-p1",
        geometry=None if solid else "plane-stress" if sheet else "axisymmetric",
        mesh={"box": [[0] * size, [length / 2] * size], "size": length / 2},
        material=material,
        phase_field={"length": length, "model": "strength", "compressible_crack": not (name == "glass" or sheet)},
        boundary=[
            *({"on": near, "displacement": {axis: 0}} for axis, near, _, _ in axes),
            *({"on": far, "traction": {axis: f"{value * expected} * t"}} for axis, _, far, value in axes),
        ],
        load={"times": [0.5, 0.9, {"to": 1.1, "steps": 80}]},
        solver={"coupling": "lagged"},
    )
    warnings.filterwarnings("ignore", ".*damage has reached this loaded boundary")  # pytest resets the filters
    return next(step.row["time"] for step in steps(case, progress=False) if step.fields["phi"].dat.data_ro.min() < 1)


@pytest.mark.parametrize("share", [0.5, 0.25, 0.1])
@pytest.mark.parametrize(
    "name", ["glass", pytest.param("rubber", marks=slow), pytest.param("incompressible", marks=slow)]
)
def test_the_uniaxial_and_the_hydrostatic_strength(name, share):
    material = MATERIALS[name][0]
    assert onset(name, (1e-12, 1, 1e-12), material["tensile_strength"], share) == pytest.approx(1, abs=0.005)
    assert onset(name, (1, 1, 1), material["hydrostatic_strength"], share) == pytest.approx(1, abs=0.005)


@slow
@pytest.mark.parametrize("name", ["glass", "rubber"])
def test_they_hold_in_a_solid(name):
    material = MATERIALS[name][0]
    assert onset(name, (0, 1, 0), material["tensile_strength"], 0.25, solid=True) == pytest.approx(1, abs=0.005)
    assert onset(name, (1, 1, 1), material["hydrostatic_strength"], 0.25, solid=True) == pytest.approx(1, abs=0.005)


@slow
@pytest.mark.parametrize(("name", "biaxial", "shear"), [("glass", 27.03, 44.38), ("rubber", 0.2727, 0.1925)])
def test_the_biaxial_and_the_shear_strength(name, biaxial, shear):
    assert onset(name, (1, 1, 0), biaxial, 0.1) == pytest.approx(1, abs=0.05)
    assert onset(name, (1, -1, 0), shear, 0.1) == pytest.approx(1, abs=0.05)


def notched(depth):
    """The stress at which a wide strip with an edge notch breaks, over the strength and over Griffith's. ℓ is 1."""
    width, strength = max(20 * depth, 8), math.sqrt(3 / 8)
    griffith = 1 / (1.125 * math.sqrt(math.pi * depth))
    rounds = max(math.ceil(math.log2(width / 4 / 0.25)), 0)
    case = Case(
        formulation="primal",
        geometry="plane-stress",
        mesh={"box": [[0, -width], [width, width]], "size": width / 4},
        material={"E": 1, "nu": 0.22, "Gc": 1, "tensile_strength": strength, "hydrostatic_strength": 0.695 * strength},
        region=[{"where": f"x > {1.1 * depth + 4}", "Gc": 9}] * (depth > 1),
        crack=[{"points": [[0, 0], [depth, 0]], "half_width": min(depth, width / 4 / 2**rounds)}],
        phase_field={"length": 2 * width / 4 / 2**rounds, "model": "strength"},
        boundary=[
            {"on": "bottom", "displacement": {"y": 0}},
            {"on": "top", "displacement": {"y": f"{2 * width / math.hypot(1 / strength, 1 / griffith)} * t"}},
        ],
        load={"times": [0.7, {"to": 1.3, "steps": 60}]},
        solver={"tolerance": 2e-3},
        adapt={"min_size": width / 4 / 2**rounds},
    )
    rows = []
    for step in steps(case, progress=False):
        if rows and step.row["crack_size"] > rows[0]["crack_size"] + 0.05 * depth + 2:
            return max(row["reaction_top_y"] for row in rows) / width / np.array([strength, griffith])
        rows.append(step.row)
    raise AssertionError("it has not broken")


@slow
def test_edge_notches_lead_from_the_strength_to_griffith():
    of_strength, of_griffith = np.transpose([notched(depth) for depth in (0.02, 0.2, 1, 10, 100)])
    assert (np.diff(of_strength) < 0).all()
    assert (np.diff(of_griffith[:-1]) > 0).all()
    assert [of_strength[0], of_griffith[-1]] == pytest.approx([1, 1], abs=0.05)


def bar(length, softening):
    """A bar with E = G_c = s_t = 1, which is too short to snap back. Returns the stress, and the crack's opening."""
    h, cells = length / 12, 59
    case = Case(
        formulation="primal",
        mesh={"box": [[0, 0], [cells * h, h]], "size": h, "cells": "quadrilateral"},
        material={"E": 1, "nu": 0, "Gc": 1, "tensile_strength": 1, "softening": softening},
        region=[{"where": f"abs(x - {cells * h / 2}) < {h / 2}", "tensile_strength": 0.999}],
        phase_field={"length": length, "model": "cohesive"},
        boundary=[
            {"on": "left", "displacement": [0, 0], "phi": 1},
            {"on": "right", "displacement": ["t", 0], "phi": 1},
        ],
        load={"times": [cells * h * 0.99, cells * h, {"to": 2.4, "steps": 30}, {"to": 8, "steps": 20}]},
    )
    table = solve(case).table
    stress = table.reaction_right_x / h
    return stress, table.time - stress * cells * h


@pytest.mark.parametrize(
    ("length", "softening"),
    [
        (0.1, "linear"),
        *(pytest.param(length, "linear", marks=slow) for length in (0.05, 0.2)),
        *(pytest.param(0.05, name, marks=slow) for name in ("exponential", "cornelissen")),
    ],
)
def test_a_cohesive_bar_follows_its_softening_law(length, softening):
    stress, opening = bar(length, softening)
    assert stress.max() == pytest.approx(1, abs=0.005)
    # Wu's constants only approximate Cornelissen's curve.
    assert abs(stress - LAWS[softening](opening))[1:].max() < (0.05 if softening == "cornelissen" else 0.02)
    assert np.trapezoid(stress, opening) == pytest.approx(1, abs=0.02)


@slow
def test_winklers_panel_peaks_as_in_the_experiment_for_two_lengths():
    case = Case.load("concrete-panel", {"load.times": [0.05, {"to": 0.2, "steps": 12}]})
    changes = {}, {"phase_field.length": 5, "adapt.min_size": 1.25}
    coarse, fine = (solve(case.replace(each)).table.reaction_jack_y.max() for each in changes)
    assert [coarse, fine] == pytest.approx([7219, 7219], rel=0.1)
    assert coarse == pytest.approx(fine, rel=0.03)


@slow
def test_winklers_panel_softens_faster_than_in_the_experiment():
    """He measured 2,477 N at 0.5 mm. This holds the miss that docs/validation.md reports."""
    times = [0.05, {"to": 0.3, "steps": 20}, {"to": 0.5, "steps": 4}]
    force = solve(Case.load("concrete-panel", {"load.times": times})).table.reaction_jack_y
    assert force.iloc[-1] == pytest.approx(1100, rel=0.05)


@slow
def test_the_poker_chip_cracks_from_inside_at_its_hydrostatic_strength():
    """Before that, the pressure at the centre is μe(1 + 3R²/t²)."""
    with pytest.warns(CaseWarning, match="the passes did not settle"):  # in the step in which the first crack runs
        result = solve(Case.load("poker-chip", {"load.times": [0.002, 0.028, {"to": 0.034, "steps": 12}]}))
    table, line = result.table, result.sample([0, 0], [10, 0])
    assert table.probe_centre_p[0] == pytest.approx(0.59 * 0.002 * (1 + 3 * (10 / 1.9) ** 2), rel=0.03)
    assert table.probe_centre_stress_yy[table.probe_centre_phi == 1].max() == pytest.approx(1.475, rel=0.03)
    assert line.phi[line.x < 1].min() < 0.5
    assert line.phi[line.x > 3].min() == 1


def broken_points(result):
    phi = result.fields["phi"]
    return phi.function_space().mesh().coordinates.dat.data_ro[phi.dat.data_ro < 0.1]


@slow
def test_the_punch_makes_a_ring_and_a_cone():
    """Hertzian cones in soda-lime glass lie at 22° to 30° to the surface."""
    x, y = broken_points(solve(Case.load("indentation"))).T
    assert 1 < x[y > -0.02].min() < 1.7
    assert y.min() < -0.5
    assert 20 < math.degrees(math.atan(-np.polyfit(x[y < -0.25], y[y < -0.25], 1)[0])) < 32


@slow
def test_a_twisted_tube_breaks_at_45_degrees():
    with pytest.warns(CaseWarning, match="the passes did not settle"):
        result = solve(Case.load("torsion"))
    assert result.table.moment_front_z.iloc[-1] < 0.1 * result.table.moment_front_z.max()
    points, slopes = broken_points(result), []
    for axis, side in itertools.product((0, 1), (-0.15, 0.15)):
        if len(on := points[np.isclose(points[:, axis], side)]):
            slopes.append(abs(np.polyfit(on[:, 1 - axis], on[:, 2], 1)[0]))
    assert min(abs(np.degrees(np.arctan(slopes)) - 45)) < 5


@pytest.fixture
def in_tension():
    """Such a specimen may miss its compressive strength. A mark would lose against this module's own."""
    warnings.filterwarnings("ignore", ".*compression breaks the solid")


@slow
@pytest.mark.usefixtures("in_tension")
@pytest.mark.parametrize("model", ["strength", "cohesive"])
def test_a_random_bar_breaks_alike_on_two_ranks_and_after_resuming(tmp_path, model):
    """A half of the bar, whose crack crosses the plane of symmetry. Its cells start as large as the patches."""
    material = {"E": 100, "nu": 0.2, "Gc": 0.02, "tensile_strength": "1 + 0.1 * random(0.5, 3)"}
    case = Case(
        formulation="primal",
        geometry="plane-stress",
        mesh={"box": [[0, 0], [6, 1]], "size": 0.5},
        material=material | ({"compressive_strength": 8} if model == "strength" else {}),
        phase_field={"length": 0.25, "model": model},
        boundary=[
            {"on": "bottom", "displacement": {"y": 0}},
            {"on": "left", "displacement": {"x": 0}, "phi": 1},
            {"on": "right", "displacement": {"x": "0.06 * t"}, "phi": 1},
        ],
        load={"times": [0.8, 0.9, 0.95, 1, 1.05, 1.1, 1.5]},
        adapt={"min_size": 0.125},
        output={"plots": False},
    )
    whole = solve(case)
    solve(case.replace({"load.times": [0.8, 0.9]}), tmp_path / "out")
    done = pff("run", written(case, tmp_path), "-o", tmp_path / "out", "--resume", ranks=2)
    assert done.returncode == 0, done.stderr
    force, resumed = whole.table.reaction_right_x, Result.load(tmp_path / "out")
    assert 0.9 < force.max() < 1.1 and force.iloc[-1] < 0.05
    assert resumed.table.reaction_right_x.tolist() == pytest.approx(force.tolist(), abs=0.01)
    places = [line.x[line.phi.idxmin()] for line in (one.sample([0, 0.5], [6, 0.5]) for one in (whole, resumed))]
    assert places[0] == pytest.approx(places[1], abs=0.125)


@slow
@pytest.mark.usefixtures("in_tension")
def test_a_sealed_bore_starts_to_fail_where_kirschs_stresses_meet_the_surface():
    """A quarter, with the radius 1 and ℓ = 1/25. The larger compression is along x, and so is the crack.

    The stress falls away from the wall, so the damage grows stably at first, and localises only at a higher pressure.
    """
    along, across, axial, nu, tensile, compressive = 2, 1.2, 1.6, 0.2, 1, 8

    def excess(pressure):
        hoop, change = pressure + along - 3 * across, 2 * (along - across)
        stress = np.array([-pressure, hoop, nu * change - axial])
        shear = np.sqrt(((stress - stress.mean()) ** 2).sum() / 2)
        friction = (compressive - tensile) / (compressive + tensile)
        return np.sqrt(3) * shear + friction * stress.sum() - tensile * (1 + friction)

    expected = brentq(excess, 0.5, 6)
    mesh = fd.RectangleMesh(60, 30, np.log(23), np.pi / 2)
    radius, angle = np.exp(mesh.coordinates.dat.data[:, 0]), mesh.coordinates.dat.data[:, 1].copy()
    mesh.coordinates.dat.data[:] = np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])
    strengths = {"tensile_strength": tensile, "compressive_strength": compressive}
    case = Case(
        formulation="primal",
        mesh=mesh,
        material={"E": 1000, "nu": nu, "Gc": 8 / 3 / 1000 / 25, **strengths},
        phase_field={"length": 0.01, "model": "strength"},
        boundary=[
            {"on": 1, "pressure": "t"},
            {"on": 2, "displacement": [0, 0]},
            {"on": 3, "displacement": {"y": 0}},
            {"on": 4, "displacement": {"x": 0}},
        ],
        load={
            "initial_stress": {"xx": -along, "yy": -across, "zz": -axial},
            "times": [{"from": 0.9 * expected, "to": 1.5 * expected, "steps": 30}],
        },
        solver={"tolerance": 1e-3},  # a band 5° away is nearly as good, and at 2e-3 the passes end in that band
        adapt={"min_size": 0.005},
    )
    damaged = []
    for step in steps(case, progress=False):
        phi = step.fields["phi"].dat.data_ro
        damaged += [step.row["time"] / expected] * bool(phi.min() < 0.999)
        if len(broken := step.mesh.coordinates.dat.data_ro[phi < 0.75]):
            break
    assert damaged[0] == pytest.approx(1, rel=0.1)
    assert damaged[-1] == pytest.approx(1.30, abs=0.03)  # no theory gives this; it is what docs/validation.md reports
    assert np.degrees(np.arctan2(*broken.T[::-1])).max() < 1
