"""Measures β, the width of a crack's broken band in cells, which `formulations/mesh_toughness.py` lists.

ci/with-env python benchmarks/mesh_toughness.py [triangle] [quadrilateral] [tetrahedron]

Fluid drives a straight crack through the mesh without calibration, and β follows from the column `toughness`.
Tetrahedra fill a slab in plane strain.
"""

import math
import sys
import warnings

import numpy as np

from pff_firedrake import Case, CaseWarning, run

ANGLES = (0, 11, 23, 34, 45)  # in degrees, to the rows of the mesh
LENGTH = 2.0  # ε, with cells of size 1


def injected(cells: str, formulation: str, angle: float | None) -> Case:
    """Without an `angle` it lies in a plane of symmetry."""
    tip = 4 * LENGTH * np.array([math.cos(math.radians(angle or 0)), math.sin(math.radians(angle or 0))])
    planes = {"bottom": "y", "left": "x"} if angle is None else {}
    box, points = [[0, 0] if planes else [-128, -128], [128, 128]], [list(-tip * (not planes)), list(tip)]
    mesh = {"box": box, "size": 64, "cells": cells}
    if cells == "tetrahedron":
        mesh |= {"box": [[*(x / 2 for x in box[0]), 0], [64, 64, 4]], "size": 4}
        points = [[*points[0], -1], [*points[1], -1], [*points[1], 5], [*points[0], 5]]
    volumes = (
        3.5 * (4 * LENGTH * np.linspace(1, 4, 10)) ** 1.5 * (4 if cells == "tetrahedron" else 1) / 2 ** len(planes)
    )
    planes |= {"back": "z", "front": "z"} if cells == "tetrahedron" else {}
    return Case(
        formulation=formulation,
        mesh=mesh,
        material={"E": 1, "nu": 0.2, "Gc": 1},
        crack=[{"points": points, "half_width": 1}],
        phase_field={"length": LENGTH, "model": "AT1"},
        boundary=[{"on": side, "displacement": {axis: 0}} for side, axis in planes.items()],
        load={"volume": "t", "times": volumes.tolist()},
        solver={"tolerance": 2e-3},
        adapt={"min_size": 1},
    )


def band(case: Case) -> float:
    """Linear elements lose h²/(16ε²) of the gradient term of AT1's profile, and so of the size that it measures."""
    return (run(case, progress=False).table.toughness.iloc[-1] * (1 - 1 / (16 * LENGTH**2)) - 1) * LENGTH * 8 / 3


if __name__ == "__main__":
    warnings.simplefilter("ignore", CaseWarning)
    for cells in sys.argv[1:] or ("triangle", "quadrilateral", "tetrahedron"):
        for formulation in ("primal", "mixed"):
            *inside, mirrored = (band(injected(cells, formulation, angle)) for angle in (*ANGLES, None))
            print(cells, formulation, *(f"{each:.2f}" for each in inside), f"mirrored {mirrored:.2f}", flush=True)
