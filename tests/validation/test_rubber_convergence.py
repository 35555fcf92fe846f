"""Rubber specimens break to the end, with every model and the default solver settings."""

import itertools

import firedrake as fd
import numpy as np
import pytest
from helpers import solve
from scipy.special import iv

from pff_firedrake import Case, steps
from pff_firedrake.reference.rubber import sharp_volume

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::pff_firedrake.CaseWarning")]

LENGTH = 0.125
MATERIALS = [
    {"model": "yeoh", "parameters": {"C2": -0.01, "C3": 0.001}},
    {"model": "mooney-rivlin", "parameters": {"beta": 0.2}},
    {"model": "gent", "parameters": {"Jm": 40}},
    {"model": "neo-hookean"},
    {"model": "neo-hookean"},
    {"model": "arruda-boyce", "parameters": {"lambda_m": 5}},
]


def pulled(mesh, supports, top, stretch, height):
    """Until the force has fallen to a tenth. The steps are a sixth of the strain at which it is meant to fail."""
    grip = {"on": top, "name": "grip", "displacement": {"y": f"{height} * (t - 1)"}, "phi": 1}
    times = (1 + (stretch - 1) / 6 * np.arange(1, 61)).tolist()
    load = {"times": times, "stop": {"reaction": "grip_y", "below": 0.1}}
    return {"mesh": mesh, "boundary": [*supports, grip], "load": load}


def slit(stretch, cells):
    """An edge slit between sliding grips, or a penny-shaped one in a rod."""
    mesh = {"box": [[0, 0], [1, 1]], "size": 0.125, "slits": [[[0, 0.5], [0.25, 0.5]]], "cells": cells}
    return pulled(mesh, [{"on": "bottom", "displacement": {"y": 0}, "phi": 1}], "top", stretch, 1)


def hole(stretch, cells):
    """A quarter of a plate with a round hole, or half of a rod with a cavity."""
    mesh = fd.UnitSquareMesh(6, 12)
    s, angle = mesh.coordinates.dat.data_ro.T * [[1], [np.pi / 2]]
    rim = np.column_stack([np.cos(angle), np.sin(angle)]).round(14)
    mesh.coordinates.dat.data[:] = rim * (0.3 * (1 - s) + s / rim.max(axis=1))[:, None]
    mirrors = [{"on": 3, "displacement": {"y": 0}}, {"on": 4, "displacement": {"x": 0}}]
    return pulled(mesh, mirrors, "y == 1", stretch, 1)


def bonded(stretch, cells):
    """Half of the thickness of a poker chip, or a quarter of a bonded layer or strip."""
    mirrors = [{"on": "bottom", "displacement": {"y": 0}}, {"on": "left", "displacement": {"x": 0}}]
    keys = pulled({"box": [[0, 0], [1.5, 0.375]], "size": 0.125, "cells": cells}, mirrors, "top", stretch, 0.375)
    keys["boundary"][-1]["displacement"]["x"] = 0
    return keys


def injected(stretch, cells):
    """A quarter of a plane crack, or half of a penny, with a radius of 0.5."""
    return {
        "mesh": {"box": [[0, 0], [4, 4]], "size": 1, "cells": cells},
        "crack": [{"points": [[0, 0], [0.5, 0]]}],
        "boundary": [{"on": "bottom", "displacement": {"y": 0}}, {"on": "left", "displacement": {"x": 0}}],
        "load": {"times": [0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 1]},
    }


def specimen(make, geometry, formulation, model, fineness, stretch, material, cells="triangle"):
    """G_c is about the energy that a strip of height 0.5 holds at that stretch."""
    incompressible = formulation != "primal" or geometry == "plane-stress"
    keys, strain = make(stretch, cells), stretch - 1
    if make is injected:
        keys["load"]["volume"] = f"{strain * (2 + 7 * strain if geometry == 'axisymmetric' else 1.3)} * t"
    return Case(
        formulation=formulation,
        geometry=geometry,
        material=material | {"mu": 1, "nu": 0.5 if incompressible else 0.45, "Gc": (stretch - 1 / stretch) ** 2 / 4},
        phase_field={"length": LENGTH, "model": model, "compressible_crack": formulation != "primal"},
        adapt={"min_size": LENGTH / fineness},
        **keys,
    )


def combinations():
    """Forms take long to compile, so runs that share a geometry and a formulation share a material too."""
    bodies = itertools.product(["plane-strain", "plane-stress", "axisymmetric"], ["primal", "mixed"])
    for i, (geometry, formulation) in enumerate(bodies):
        runs = itertools.product([slit, hole, bonded, injected], ["AT1", "AT2"], [2, 4])
        for j, (make, model, fineness) in enumerate(runs):
            if not (make is injected and geometry == "plane-stress"):  # a sheet holds no fluid
                stretch, material = [1.1, 1.5, 2, 3][(i + j + j // 4) % 4], MATERIALS[i % len(MATERIALS)]
                name = "-".join(map(str, [make.__name__, geometry, formulation, model, fineness, stretch]))
                yield pytest.param(make, geometry, formulation, model, fineness, stretch, material, id=name)


def crack_length(step):
    return step.mesh.coordinates.dat.data_ro[step.fields["phi"].dat.data_ro < 0.1, 0].max()


def assert_broken(case):
    if case.crack:
        assert any(crack_length(step) >= 1 for step in steps(case, progress=False))
    else:
        force = solve(case).table.reaction_grip_y
        assert force.iloc[-1] < 0.1 * force.max()


@pytest.mark.parametrize(
    ("make", "geometry", "formulation", "model", "fineness", "stretch", "material"), list(combinations())
)
def test_it_parts_or_its_crack_doubles(make, geometry, formulation, model, fineness, stretch, material):
    assert_broken(specimen(make, geometry, formulation, model, fineness, stretch, material))


def notched_block(stretch, cells):
    mesh = {"box": [[0, 0, 0], [1, 1, 0.25]], "size": 0.25, "slits": [[[0, 0.5, 0], [0.5, 0.5, 0.25]]]}
    return pulled(mesh, [{"on": "bottom", "displacement": {"y": 0}, "phi": 1}], "top", stretch, 1)


def bonded_block(stretch, cells):
    """An eighth of a square poker chip."""
    sides = {"left": "x", "bottom": "y", "back": "z"}
    mirrors = [{"on": side, "displacement": {axis: 0}} for side, axis in sides.items()]
    keys = pulled({"box": [[0, 0, 0], [1, 0.5, 1]], "size": 0.25}, mirrors, "top", stretch, 0.5)
    keys["boundary"][-1]["displacement"] |= {"x": 0, "z": 0}
    return keys


@pytest.mark.parametrize(
    ("make", "formulation", "length"),
    [(notched_block, "primal", 0.25), (bonded_block, "mixed", 0.5), (bonded_block, "mixed-p1", 0.25)],
)
def test_a_solid_parts(make, formulation, length):
    case = specimen(make, None, formulation, "AT1", 2, 1.5, {"model": "neo-hookean"})
    assert_broken(case.replace({"phase_field.length": length, "adapt.min_size": length / 2}))


def test_a_poker_chip_converges_in_every_step():
    """Its first force is that of a thin, slightly compressible disc, whose pressure is a Bessel function."""
    case = Case(
        geometry="axisymmetric",
        mesh={"box": [[0, 0], [10, 0.95]], "size": 0.16},
        material={"model": "neo-hookean", "mu": 0.59, "K": 1000, "Gc": 0.05},
        phase_field={"length": 0.32, "model": "AT1", "compressible_crack": True},
        boundary=[{"on": "bottom", "displacement": {"y": 0}}, {"on": "top", "displacement": [0, "0.95 * t"], "phi": 1}],
        load={"times": [0.001, {"to": 0.3, "steps": 15}]},
        solver={"max_cuts": 0},
    )
    force, x = solve(case).table.reaction_top_y, 10 / 1.9 * np.sqrt(12 * 0.59 / 1000)
    stress = 1e-3 * (3 * 0.59 + 1000 * (1 - 2 * iv(1, x) / (x * iv(0, x))))
    assert force[0] == pytest.approx(np.pi * 100 * stress, rel=0.03)
    assert force.iloc[-1] < force.max() / 3


def test_a_sheet_tears_as_it_does_with_a_large_kappa():
    case = Case(
        formulation="primal",
        geometry="plane-stress",
        mesh={"box": [[0, 0], [3, 6]], "size": 0.25, "cells": "quadrilateral", "slits": [[[0, 3], [0.5, 3]]]}
        | {"refine": [{"box": [[0.3, 2.9], [3, 3.1]], "times": 4}]},
        material={"model": "neo-hookean", "mu": 0.4, "K": 40, "Gc": 0.6},
        phase_field={"length": 0.06},
        boundary=[{"on": "bottom", "displacement": {"y": 0}}, {"on": "top", "displacement": {"y": "t"}}],
        load={"times": [2, 4, 4.5]},
        solver={"max_cuts": 0},
    )
    force, firm = (solve(one).table.reaction_top_y for one in (case, case.replace({"phase_field.kappa": 1e-4})))
    assert force[1] == pytest.approx(firm[1], rel=1e-3)
    assert max(force[2], firm[2]) < 0.05 * force[1]


def test_a_penny_on_a_fine_mesh_is_not_past_a_limit_point():
    case = Case(
        geometry="axisymmetric",
        mesh={"box": [[0, 0], [32, 32]], "size": 4},
        material={"model": "neo-hookean", "mu": 3, "nu": 0.5, "Gc": 1e4},
        crack=[{"points": [[0, 0], [0.5, 0]], "half_width": 0.03125}],
        phase_field={"length": 0.0625, "compressible_crack": True},
        boundary=[{"on": "bottom", "displacement": {"y": 0}}],
        load={"pressure": "3.3 * t / 4", "steps": 4},
        solver={"coupling": "lagged", "max_cuts": 0},
        adapt={"levels": 5, "displacement": True},
    )
    sharp = 0.5**3 * sharp_volume("axisymmetric", 1.1) / 2
    assert solve(case).extrapolation.extrapolated.tcv == pytest.approx(sharp, rel=0.02)
