"""Materials break at the strengths that the case gives, and a cohesive crack follows its softening law."""

import math

import numpy as np
import pytest
from helpers import solve

from pff_firedrake import Case, SolveError, steps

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
    return next(step.row["time"] for step in steps(case, progress=False) if step.fields["phi"].dat.data_ro.min() < 1)


@pytest.mark.parametrize("share", [0.5, 0.25, 0.1])
@pytest.mark.parametrize("name", ["glass", pytest.param("rubber", marks=slow), pytest.param("incompressible", marks=slow)])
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
    """The peak stress of a strip with an edge notch, over the lesser of the strength and Griffith's stress. ℓ is 1."""
    width, strength = max(8 * depth, 4), math.sqrt(3 / 8)
    factor = np.polyval([30.38, -21.71, 10.55, -0.231, 1.122], depth / width)  # Tada's
    expected = min(strength, 1 / (factor * math.sqrt(math.pi * depth)))
    size = 2.0 ** min(math.floor(math.log2(depth)) - 1, -2)
    case = Case(
        formulation="primal",
        geometry="plane-stress",
        mesh={"box": [[0, -width], [width, width]], "size": width / 4},
        material={"E": 1, "nu": 0.22, "Gc": 1, "tensile_strength": strength, "hydrostatic_strength": 0.695 * strength},
        crack=[{"points": [[0, 0], [depth, 0]], "half_width": size}],
        phase_field={"length": 0.5, "model": "strength"},
        boundary=[
            {"on": "bottom", "traction": [0, f"-{expected} * t"], "phi": 1},
            {"on": "top", "traction": [0, f"{expected} * t"], "phi": 1},
        ],
        load={"times": [0.3, {"to": 1.2, "steps": 90}]},
        solver={"tolerance": 1e-3},
        adapt={"min_size": 0.25},
    )
    return case, expected, strength


def breaking_load(case):
    """Under a given force, the last one that is carried."""
    carried = 0.0
    with pytest.raises(SolveError, match="can no longer carry"):
        for step in steps(case, progress=False):
            carried = step.row["time"]
    return carried


def bar(length, softening):
    """A bar with E = G_c = s_t = 1, which is too short to snap back. Returns the stress, and the crack's opening."""
    h, cells = length / 12, 59
    case = Case(
        formulation="primal",
        mesh={"box": [[0, 0], [cells * h, h]], "size": h, "cells": "quadrilateral"},
        material={"E": 1, "nu": 0, "Gc": 1, "tensile_strength": 1, "softening": softening},
        region=[{"where": f"abs(x - {cells * h / 2}) < {h / 2}", "tensile_strength": 0.999}],
        phase_field={"length": length, "model": "cohesive"},
        boundary=[{"on": "left", "displacement": [0, 0], "phi": 1}, {"on": "right", "displacement": ["t", 0], "phi": 1}],
        load={"times": [cells * h * 0.99, cells * h, {"to": 2.4, "steps": 30}, {"to": 8, "steps": 20}]},
    )
    table = solve(case).table
    stress = table.reaction_right_x / h
    return stress, table.time - stress * cells * h


def cornelissen(opening):
    x = np.minimum(opening / 5.1361, 1)
    return (1 + 27 * x**3) * np.exp(-6.93 * x) - 28 * x * np.exp(-6.93)


LAWS = {"linear": lambda w: np.maximum(1 - w / 2, 0), "exponential": lambda w: np.exp(-w), "cornelissen": cornelissen}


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
    assert abs(stress - LAWS[softening](opening))[1:].max() < (0.02 if softening == "linear" else 0.04)
    assert np.trapezoid(stress, opening) == pytest.approx(1, abs=0.02)
