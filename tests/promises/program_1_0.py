"""Written against release 1.0, whose output is program_1_0.json. Neither file may be changed.

It uses the Python interface and the commands that the manual of that release describes.
"""

import json
import os
import subprocess
import sys
import warnings
from pathlib import Path

import firedrake as fd
import matplotlib.figure
import pandas as pd

import pff_firedrake as pff

CASE = """
version = 1
formulation = "primal"
material = { E = 1, nu = 0.3, Gc = 1 }
region = [{ where = "y > 2", E = "2 + x / 8", nu = 0.2, Gc = 2 }]
crack = [{ points = [[-1, 0], [1, 0]], half_width = 0.25 }]
phase_field = { length = 0.5, kappa = 1e-6, model = "AT2", split = "none", compressible_crack = false }
boundary = [
    { on = "bottom", name = "base", displacement = [0, 0] },
    { on = "left", displacement = { x = "1e-3 * t" } },
    { on = "top", traction = { y = 0.01 } },
    { on = "right", traction = [0.01, 0] },
]
load = { pressure = "0.05 * t", body_force = [0, -1e-3], times = [0.5, 1] }
adapt = { levels = 1, marking = "doerfler", fraction = 0.5, displacement = false }
output = { fields = true, plots = true }

[mesh]
box = [[-4, -4], [4, 4]]
size = 1
cells = "triangle"
slits = []
refine = [{ box = [[-1, -1], [1, 1]], times = 1 }]

[solver]
coupling = "staggered"
tolerance = 1e-7
max_iterations = 500
max_cuts = 2
acceleration = "anderson"
linear = "direct"
stability = false
petsc = { equilibrium = {}, phase_field = { ksp_max_it = 3000 } }
"""
found = {}


def note(name, table):
    found[name] = table.drop(columns=["seconds", "iterations"], errors="ignore").to_dict("list")


def command(*arguments):
    whole = [sys.executable, "-m", "pff_firedrake", *arguments]
    return subprocess.run(whole, capture_output=True, env=dict(os.environ)).returncode


Path("case.toml").write_text(CASE)
found["statuses"] = [
    command("init", "sneddon-1a", "start.toml"),
    command("check", "start.toml", "--set", "material.nu=0.3"),
    command("check", "start.toml", "--set", "material.nu=0.7"),
    command("run", "case.toml", "-o", "out"),
    command("run", "case.toml", "-o", "out"),
    command("run", "case.toml", "--output", "out", "--overwrite", "--set", "adapt.levels=2"),
    command("run", "case.toml", "-o", "out", "--resume", "--set", "adapt.levels=3"),
]
found["files"] = sorted(
    str(path.relative_to("out")) for path in Path("out").rglob("*.*") if "checkpoint" not in str(path)
)
for name in ("results", "opening", "extrapolation"):
    note(name, pd.read_csv(f"out/{name}.csv").select_dtypes("number"))

loaded = pff.Result.load("out")
note("levels", loaded.levels)
found["keys"] = [
    loaded.case.material.E,
    loaded.case.material.nu,
    loaded.case.crack[0].half_width,
    *loaded.case.load.times,
]
found["norms"] = [fd.norm(loaded.fields[name]) for name in ("u", "p", "phi", "indicator", "contact")]
for name in ("mesh", "opening", "curve", "phi", "u", "u_x", "u_y", "p", "indicator", "contact"):
    loaded.plot(name, matplotlib.figure.Figure().add_subplot())
loaded.plot().savefig("fields.png")


@pff.register_split("shear-kept")
def shear_kept(e, mu, lame):
    return mu * (e[0, 0] ** 2 + e[1, 1] ** 2 + e[0, 1] ** 2) + lame / 2 * fd.tr(e) ** 2, mu * e[0, 1] ** 2


@pff.register_crack_model("halved")
def halved(phi):
    return (1 - phi) ** 2 / 4, 1


@pff.register_marking("near")
def near(indicator, grid, case):
    return (abs(grid.centres).max(axis=1) < 2) & (grid.sizes > 0.3) & (indicator >= 0)


@pff.register_formulation("own")
class Own(pff.Formulation):
    def spaces(self, mesh):
        return fd.VectorFunctionSpace(mesh, "CG", 2), None

    def energy(self, e, p, phi):
        return fd.inner(self.stress(e, p, phi), e) / 2

    def stress(self, e, p, phi):
        return self.solid.degradation(phi) * (2 * self.solid.mu * e + self.solid.lame * fd.tr(e) * fd.Identity(2))


@pff.register_formulation("taylor-hood")
class TaylorHood(pff.Mixed):
    def spaces(self, mesh):
        return fd.VectorFunctionSpace(mesh, "CG", 2), fd.FunctionSpace(mesh, "CG", 1)


case = pff.Case.load("case.toml", {"mesh.cells": "quadrilateral"})
Path("again.toml").write_text(case.to_toml())
assert pff.Case.load("again.toml") == case
own = {"phase_field.split": "shear-kept", "phase_field.model": "halved", "adapt.marking": "near", "adapt.levels": 2}
with warnings.catch_warnings(action="ignore", category=pff.CaseWarning):
    note("own parts", pff.run(case.replace(own), progress=False).table)
    note("own formulation", pff.run(case.replace({"formulation": "own"}), progress=False).table)
    result = pff.run(case.replace({"formulation": "taylor-hood"}), "python", overwrite=True, progress=False)
note("taylor-hood", result.table)
found["constants"] = [pff.inf_sup_constant(result.case), pff.ellipticity_constant(result)]

mesh = fd.UnitSquareMesh(8, 8)
x, y = fd.SpatialCoordinate(mesh)
case = pff.Case(
    formulation="primal",
    mesh=mesh,
    material={"E": 1 + y, "nu": 0.3, "Gc": 1},
    phase_field={"length": 0.25},
    boundary=[{"on": 3, "displacement": [0, 0]}, {"on": 4, "traction": lambda x, t: [0, 0.01 * t * x[0]]}],
    load={"steps": 2},
)
found["own mesh"] = [fd.norm(pff.run(case, progress=False).fields["u"])]
assert issubclass(pff.CaseError, ValueError) and issubclass(pff.Primal, pff.Formulation) and pff.SolveError
Path("found.json").write_text(json.dumps(found) + "\n")
