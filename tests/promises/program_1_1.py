"""Written against release 1.1, whose output is program_1_1.json. Neither file may be changed.

It uses all that docs/python-api.md of that release describes.
"""

import json
import warnings
from pathlib import Path

import firedrake as fd
import matplotlib.figure

import pff_firedrake as pff

found = {}


def note(name, table):
    found[name] = table.drop(columns=["seconds", "iterations"], errors="ignore").select_dtypes("number").to_dict("list")


def solve(case, *arguments, **keys):
    return pff.run(case, *arguments, progress=False, **keys)


def raises(kind, action):
    try:
        with warnings.catch_warnings(action="error", category=pff.CaseWarning):
            action()
    except kind:
        return 1
    return 0


# Cases, running and results.
small = {"mesh.box": [[-4, -4], [4, 4]], "mesh.refine": [], "crack.0.half_width": 0.25, "phase_field.length": 0.5}
case = pff.Case.load("sneddon-1a", small | {"load.steps": 2, "adapt.levels": 2, "load.pressure": "0.05 * t"})
case = case.replace({"material.nu": 0.3, "mesh.cells": "quadrilateral", "probe": [{"name": "a", "at": [0.3, 1.1]}]})
Path("case.toml").write_text(case.to_toml())
assert pff.Case.load("case.toml") == case
solve(case, "out")
solve(case, "out", overwrite=True)
result = solve(case.replace({"adapt.levels": 3}), "out", resume=True)
for name in ("table", "opening", "extrapolation", "levels"):
    note(name, getattr(result, name))
found["files"] = sorted(
    str(path.relative_to("out")) for path in Path("out").rglob("*.*") if "checkpoint" not in str(path)
)
found["keys"] = [result.case.material.nu, result.case.phase_field.length, result.case.probe[0].at[1]]
FIELDS = ("u", "p", "phi", "indicator", "contact", "stress", "von_mises", "max_principal", "energy_density")
found["norms"] = [fd.norm(result.fields[name]) for name in FIELDS]
found["loaded norms"] = [fd.norm(pff.Result.load("out").fields[name]) for name in FIELDS]
note("sample", result.sample([1.03, 0.07], [3, 0.9], points=5))
note("earlier", pff.Result.load("out", step=1, level=1).sample([1.03, 0.07], [3, 0.9], 5))
SCALARS = ("phi", "u", "u_x", "u_y", "p", "indicator", "contact", "stress_xx", "stress_yy", "stress_zz", "stress_xy")
for name in ("mesh", "crack", "opening", "curve", "energy", "stress", *SCALARS, *FIELDS[-3:]):
    result.plot(name, matplotlib.figure.Figure().add_subplot())
result.plot().savefig("fields.png")
found["raised"] = [
    raises(pff.CaseError, lambda: case.replace({"material.nu": 0.7})),
    raises(ValueError, lambda: solve(case, "out")),
    raises(pff.SolveError, lambda: solve(case.replace({"solver.coupling": "staggered", "solver.max_iterations": 1}))),
    raises(pff.CaseWarning, lambda: solve(case.replace({"phase_field.kappa": 0}))),
]
found["ellipticity"] = [pff.ellipticity_constant(result)]

# A Firedrake mesh, with UFL and functions for its data.
mesh = fd.UnitCubeMesh(2, 2, 2)
x, y, z = fd.SpatialCoordinate(mesh)
solid = solve(
    pff.Case(
        formulation="primal",
        mesh=mesh,
        material={"mu": 1 + y, "lame": 1, "Gc": 1},
        phase_field={"length": 1},
        boundary=[{"on": 3, "displacement": [0, 0, 0]}, {"on": 4, "traction": lambda x, t: [0, 0.1 * t * x[0], 0]}],
        load={"steps": 2, "body_force": [0, 0, 0.01 * x]},
    ),
    "solid",
)
note("solid", solid.table)
note("solid sample", solid.sample([0.1, 0.2, 0.3], [0.9, 0.7, 0.6], 3))
assert pff.Result.load("solid").case is None
solid.plot("crack", matplotlib.figure.Figure().add_subplot(projection="3d"))
solid.plot("stress_yz")


# Extending.
@pff.register_marking("above-the-mean")
def above_the_mean(indicator, grid, case):
    return (indicator > indicator.mean()) & (grid.sizes > 0) & (grid.centres[:, 0] < case.mesh.box[1][0])


@pff.register_material("yeoh")
def yeoh(F, mu, c2):
    return mu / 2 * (fd.inner(F, F) - 3) + c2 * (fd.inner(F, F) - 3) ** 2


@pff.register_crack_model("quartic")
def quartic(phi):
    return (1 - phi) ** 2 / 2 + (1 - phi) ** 4 / 4, 0.4


@pff.register_split("half", any_geometry=True)
def half(e, mu, lame):
    return mu * fd.inner(e, e), lame / 2 * fd.tr(e) ** 2


@pff.register_formulation("linear-elements")
class Linear(pff.Primal):
    geometries = ("plane-stress", "axisymmetric")
    finite_strain = True
    splits = ("none", "half")


@pff.register_formulation("by-hand")
class ByHand(pff.Formulation):
    incompressible = True

    def spaces(self, mesh):
        return fd.VectorFunctionSpace(mesh, "CG", 2), fd.FunctionSpace(mesh, "CG", 1)

    def energy(self, e, p, phi):
        return fd.inner(self.stress(e, p, phi), e) / 2

    def stress(self, e, p, phi):
        return self.solid.degradation(phi) * (2 * self.solid.mu * e + p * fd.Identity(2))

    def constraint(self, e, p, phi):
        return fd.tr(e) - self.solid.compliance * p

    def load(self, space, work):
        form = 2 * work(fd.TestFunction(space))
        return lambda: fd.assemble(form)


@pff.register_formulation("stiffer")
class Stiffer(pff.Mixed):
    def energy(self, e, p, phi):
        return super().energy(e, p, phi) + self.solid.degradation(phi) * self.solid.lame * e[0, 1] ** 2


with warnings.catch_warnings(action="ignore", category=pff.CaseWarning):
    note("marking", solve(case.replace({"adapt.marking": "above-the-mean"})).table)
    once = case.replace({"adapt.levels": 1})
    note("by hand", solve(once.replace({"formulation": "by-hand"})).table)
    note("stiffer", solve(once.replace({"formulation": "stiffer"})).table)
    found["inf-sup"] = [pff.inf_sup_constant(once.replace({"formulation": "by-hand"}))]
    ring = {"mesh.box": [[0, -4], [4, 4]], "crack.0.points": [[0, 0], [1, 0]], "geometry": "axisymmetric"}
    ring |= {"formulation": "linear-elements", "phase_field.split": "half", "phase_field.model": "quartic"}
    note("ring", solve(once.replace(ring)).table)
    rubber = {"formulation": "linear-elements", "material.model": "yeoh", "material.parameters": {"c2": 0.05}}
    note("rubber", solve(once.replace(rubber)).table)
Path("found.json").write_text(json.dumps(found) + "\n")
