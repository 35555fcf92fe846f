"""Cracks that a fluid drives, against sharp ones with the toughness that was given. The units are E′ = 12η = Q = 1."""

import math
import tomllib

import numpy as np
import pytest
from helpers import solve
from surfing import with_strength

from pff_firedrake import Case, steps
from pff_firedrake.reference.hydraulic import Injected

pytestmark = pytest.mark.slow
MIRRORS = [{"on": "left", "displacement": {"x": 0}}, {"on": "bottom", "displacement": {"y": 0}}]
INCOMPRESSIBLE = {
    "formulation": "mixed-p1",
    "material.E": 0.75,
    "material.nu": 0.5,
    "phase_field.compressible_crack": True,
}


def injected(geometry, toughness, leak_off=0.0):
    """These are the dimensionless groups at t = 1."""
    return Injected(geometry, 1, toughness**2 * math.pi / 32, 1 / 12, 1, leak_off / 2)


def driven(sharp, lengths=40, start=8):
    """A quarter, or the upper half of a disc. It is `start` times ε long at first, and about `lengths` at t = 1."""
    size, plane = sharp.at(1)["length"], sharp.geometry == "plane"
    length = size / lengths
    return Case(
        formulation="primal",
        geometry="plane-strain" if plane else "axisymmetric",
        mesh={"box": [[0, 0], [2048 * length] * 2], "size": 512 * length, "cells": "triangle"},
        material={"E": 0.96, "nu": 0.2, "Gc": sharp.toughness},
        crack=[{"points": [[0, 0], [start * length, 0]]}],
        phase_field={"length": length, "model": "AT1"},
        boundary=MIRRORS,
        fluid={"viscosity": sharp.viscosity, "leak_off": sharp.leak_off or None},
        well=[{"name": "a", "at": [0, 0], "rate": 1 / 4 if plane else 1 / 2}],
        probe=[{"name": "inlet", "at": [0, 0]}, {"name": "midway", "at": [size / 2, 0]}],
        load={
            "times": [0.8 * (start / lengths) ** (1.5 if plane and not sharp.leak_off else 2), 1],
            "advance": 2 * length,
        },
        solver={"tolerance": 1e-3},
        adapt={"min_size": length / 2},
    )


def confined(case, stress):
    far = [{"on": side, "pressure": stress} for side in ("top", "right")]
    return case.replace({"load.initial_stress": dict.fromkeys(("xx", "yy", "zz"), -stress), "boundary": MIRRORS + far})


def errors(case, sharp, stress=0.0):
    """Relative, at t = 1. The fluid must balance in every step."""
    table, share = solve(case).table, case.well[0].rate
    assert (table.fluid_volume + table.leaked_volume).tolist() == pytest.approx(list(share * table.time), rel=1e-6)
    last = table.iloc[-1]
    size = last.crack_size / share
    found = {
        "length": size / 2 if sharp.geometry == "plane" else math.sqrt(size / math.pi),
        "inlet_opening": last.probe_inlet_opening,
        "midway_opening": last.probe_midway_opening,
        "inlet_pressure": last.well_a_pressure - stress,
        "efficiency": last.fluid_volume / share,
    }
    found = {name: found[name] / value - 1 for name, value in sharp.at(1).items() if name in found}
    print(", ".join(f"{name} {100 * error:+.1f} %" for name, error in found.items()))
    return found


def worst(found, *names):
    return max(abs(found[name]) for name in names)


def require(found, names, target, missed=None):
    """Where docs/validation.md says that one figure misses the target, `missed` gives its name and its size."""
    name, size = missed or (None, 0)
    assert worst(found, *(other for other in names if other != name)) < target
    if name and abs(found[name]) >= target:
        assert abs(found[name]) < size + 0.003
        pytest.xfail(f"{name} is {found[name]:+.1%} off")


PLANE, RADIAL = ("length", "inlet_opening", "inlet_pressure"), ("length", "inlet_opening", "midway_opening")


@pytest.mark.parametrize("nu", [0.2, 0.5])
@pytest.mark.parametrize("toughness", [0.5, 1, 2, 4])
def test_a_plane_crack(toughness, nu):
    sharp = injected("plane", toughness)
    case = driven(sharp, start=20 if toughness < 1 else 8).replace(INCOMPRESSIBLE if nu == 0.5 else {})
    if toughness == 4:  # at ε = 2h the triangles hold the tip back by 2 to 3 % of the pressure
        case = case.replace({"adapt.min_size": case.phase_field.length / 4})
    if (toughness, nu) == (0.5, 0.2):  # steps of 2ε, 1.5ε and ε make the crack 2.0, 1.3 and 0.3 % too long
        case = case.replace({"load.advance": 1.5 * case.phase_field.length})
    require(errors(case, sharp), PLANE, 0.02, ("length", 0.027) if (toughness, nu) == (0.5, 0.5) else None)


def test_a_plane_crack_at_an_angle_to_the_mesh():
    case = driven(sharp := injected("plane", 1))
    tip, far = np.array([math.sqrt(3), 1]) / 2 * case.crack[0].points[1][0], case.mesh.box[1][0]
    whole = {"mesh.box": [[-far, -far], [far, far]], "boundary": [], "well.0.rate": 1}
    whole["probe.1.at"] = list(2.5 * tip)
    assert worst(errors(case.replace(whole | {"crack.0.points": [list(-tip), list(tip)]}), sharp), *PLANE) < 0.02


@pytest.mark.parametrize(("formulation", "cells"), [("mixed-p1", 2), ("mixed", 4)])
def test_an_initial_stress_of_thirty_times_the_net_pressure(formulation, cells):
    """At ε = 2h, quadratic cells on the plane of symmetry still bridge the crack, and the pressure is 2.5 % high."""
    case = driven(sharp := injected("plane", 2)).replace(INCOMPRESSIBLE)
    case = case.replace({"formulation": formulation, "adapt.min_size": case.phase_field.length / cells})
    stress = 30 * sharp.at(1)["inlet_pressure"]
    assert worst(errors(confined(case, stress), sharp, stress), *PLANE) < 0.02


@pytest.mark.parametrize("toughness", [0.8, 1.5, 3])
def test_a_radial_crack(toughness):
    sharp = injected("radial", toughness)
    require(
        errors(driven(sharp, start=20 if toughness < 1 else 8), sharp),
        RADIAL,
        0.02,
        ("inlet_opening", 0.028) if toughness < 1 else None,
    )


@pytest.mark.parametrize(("geometry", "names"), [("plane", PLANE), ("radial", RADIAL)], ids=["plane", "radial"])
def test_a_crack_that_loses_three_quarters_of_its_fluid(geometry, names):
    sharp = injected(geometry, 1, leak_off=1)
    if geometry == "plane":
        require(errors(driven(sharp, start=12), sharp), names, 0.03)
    else:
        require(
            errors(driven(sharp, start=20).replace({"load.times": [0.1, 1]}), sharp),
            names,
            0.03,
            ("inlet_opening", 0.04),
        )


def test_a_radial_crack_in_three_dimensions():
    case = driven(sharp := injected("radial", 3), lengths=12, start=6)
    length = case.phase_field.length
    octant = {
        "geometry": None,
        "mesh": {"box": [[0, 0, 0], [128 * length] * 3], "size": 64 * length},
        "crack": [{"centre": [0, 0, 0], "normal": [0, 0, 1], "radius": 6 * length}],
        "boundary": [*MIRRORS, {"on": "back", "displacement": {"z": 0}}],
        "well": [{"name": "a", "at": [0, 0, 0], "rate": 1 / 8}],
        "probe": [{"name": "inlet", "at": [0, 0, 0]}, {"name": "midway", "at": [4.8 * length, 3.6 * length, 0]}],
    }
    assert worst(errors(case.replace(octant), sharp), *RADIAL) < 0.05


def test_a_porous_solid_loses_what_carters_law_says():
    """The pressure diffuses over 3ε. Carter's law knows of no swelling, so Biot's coefficient is 0."""
    sharp = injected("plane", 1, leak_off=0.464159)
    case, stress = driven(sharp, start=12), 100 * sharp.at(1)["inlet_pressure"]
    diffusivity = (3 * case.phase_field.length) ** 2
    storage = sharp.leak_off / (stress * math.sqrt(diffusivity / math.pi))
    pores = {
        "permeability": sharp.viscosity * diffusivity * storage,
        "biot_modulus": 1 / storage,
        "biot_coefficient": 0,
    }
    case = confined(case, stress).replace(
        {f"material.{key}": pores[key] for key in pores} | {"fluid.leak_off": None, "load.times": [0.15, 1]}
    )
    assert worst(errors(case, sharp, stress), *PLANE, "efficiency") < 0.05


def test_a_tight_porous_solid_breaks_like_an_undrained_one():
    """With α = 0.8. The pressure has no time to diffuse, so the solid has Gassmann's undrained modulus."""
    sharp, alpha, mu, lame = injected("plane", 1), 0.8, 0.35, 0.2
    undrained = 2 * mu * (2 * mu - 1) / (1 - 4 * mu)  # λ, from E′ = 4μ(λ + μ)/(λ + 2μ) = 1
    material = {"mu": mu, "lambda": lame, "Gc": sharp.toughness, "permeability": 1e-12, "biot_coefficient": alpha}
    case = driven(sharp).replace({"material": material | {"biot_modulus": (undrained - lame) / alpha**2}})
    assert worst(errors(case, sharp), *PLANE) < 0.05


@pytest.mark.parametrize("model", ["strength", "cohesive"])
def test_a_plane_crack_in_a_material_with_a_strength(model):
    """The material's length ℓ is 2ε, and so a twentieth of the crack."""
    case = driven(sharp := injected("plane", 2))
    strengths = with_strength(2 * case.phase_field.length / (0.96 * sharp.toughness), 0.8)
    if model == "cohesive":
        strengths = {"phase_field.model": model, "material.tensile_strength": strengths["material.tensile_strength"]}
    assert worst(errors(case.replace(strengths), sharp), *PLANE) < 0.05


# M. B. Rubin (1983), as given in GEOS's kgdValidation: seconds, MPa, mm and µm. The pump starts at 3.7 s.
RUBIN = np.array(
    [
        [12.55, 5.26, 31, 78],
        [19.25, 3.23, 50, 185],
        [30.35, 2.03, 70, 294],
        [46.15, 1.39, 90, 420],
        [68.9, 0.97, 112, 552],
    ]
)
PMMA = """
formulation = "primal"
thickness = 55
mesh = { box = [[0, 0], [152.5, 48]], size = 8 }
material = { K = 4110, mu = 1200, Gc = 0.38 }
crack = [{ points = [[0, 0], [24, 0]] }]
phase_field = { length = 1, model = "AT1" }
fluid = { viscosity = 97.7e-6 }
well = [{ name = "a", at = [0, 0], rate = "18.3 * (t > 3.7)" }]
boundary = [{ on = "left", displacement = { x = 0 } }, { on = "bottom", displacement = { y = 0 } }]
probe = [{ name = "gauge", at = [28.5, 0] }]
load = { times = [3.7, 8, 12.55, 19.25, 30.35, 46.15, 68.9], advance = 2 }
solver = { tolerance = 1e-3 }
adapt = { min_size = 0.5 }
"""


def test_rubins_experiment_is_missed_by_what_the_manual_says():
    """A quarter of his plate, in N and mm. G_c follows from K_Ic = 1.2 MPa √m."""
    rows = solve(Case(**tomllib.loads(PMMA))).table.set_index("time").loc[RUBIN[:, 0]]
    ours = np.array([rows.well_a_pressure, 2 * rows.crack_size / 55, 1e3 * rows.probe_gauge_opening])
    stated = [[-8, -1, 0, -4, -12], [12, -3, -7, -8, -8], [33, 15, 10, 6, 6]]
    assert 100 * (ours / RUBIN.T[1:] - 1) == pytest.approx(np.array(stated), abs=2)


def test_a_buoyant_crack_starts_to_rise_at_weertmans_area():
    """With K = E′ = Δρg = 1 the area is 1, and the open length 1.37. The crack is longer, so its tail is shut."""
    length = 1 / 32
    case = Case(
        formulation="primal",
        mesh={
            "box": [[0, -32], [32, 32]],
            "size": 16,
            "cells": "triangle",
            "refine": [{"box": [[0, -1], [0.1, 1.3]], "times": 10}],
        },
        material={"E": 0.96, "nu": 0.2, "Gc": 1},
        crack=[{"points": [[0, -1], [0, 1]]}],
        phase_field={"length": length, "model": "AT1"},
        boundary=MIRRORS[:1],
        fluid={"viscosity": 0, "density": 1, "gravity": [0, 1]},
        well=[{"name": "a", "at": [0, 0.5], "rate": 1 / 2}],
        load={"times": [0.5, {"from": 0.8, "to": 1.2, "steps": 40}]},
        solver={"tolerance": 1e-3},
    )
    sizes = {}
    for step in steps(case, progress=False):
        sizes[step.row["time"]] = size = 2 * step.row["crack_size"]
        if size > sizes[0.5] + 2 * length:
            break
    assert max(sizes) == pytest.approx(1, rel=0.05)


def test_a_dike_shows_the_toughness_that_it_was_given():
    case = Case.load("dike")
    assert solve(case).table.toughness.iloc[-1] == pytest.approx(case.material.Gc, rel=0.05)
