"""Rubber specimens break to the end, with every model and the default solver settings."""

import itertools

import firedrake as fd
import numpy as np
import pytest

from pff_firedrake import Case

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
        "load": {"volume": "t", "times": ((stretch - 1) * 0.15 * 1.5 ** np.arange(10)).tolist()},
    }


def specimen(make, geometry, formulation, model, fineness, stretch, material, cells="triangle"):
    """G_c is about the energy that a strip of height 0.5 holds at that stretch."""
    incompressible = formulation == "mixed" or geometry == "plane-stress"
    return Case(
        formulation=formulation,
        geometry=geometry,
        material=material | {"mu": 1, "nu": 0.5 if incompressible else 0.45, "Gc": (stretch - 1 / stretch) ** 2 / 4},
        phase_field={"length": LENGTH, "model": model, "compressible_crack": formulation == "mixed"},
        adapt={"min_size": LENGTH / fineness},
        **make(stretch, cells),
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
