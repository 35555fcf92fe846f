# %% [markdown]
# # Stepping through a run
#
# `steps` hands over each step as soon as it is solved, with the solver's own Firedrake functions. Here fluid is
# injected into a crack in a free block, on a quadtree that follows the crack. We stop once it has grown by a half.

# %%
import firedrake as fd
import pandas as pd

from pff_firedrake import Case, Result, steps

case = Case(
    formulation="primal",
    mesh={"box": [[-4, -4], [4, 4]], "size": 1, "cells": "quadrilateral"},
    material={"E": 1, "nu": 0.2, "Gc": 1},
    crack=[{"points": [[-1, 0.0625], [1, 0.0625]], "half_width": 0.0625}],
    phase_field={"length": 0.25, "model": "AT1"},
    load={"volume": "t", "steps": 100},
    adapt={"min_size": 0.125},
)

# %% [markdown]
# `step.ds` integrates over any group. The outer boundary swells by the volume V of the fluid, and by what the solid
# dilates. The principle of virtual work, for the displacement x, gives V + p ∫(1 − φ²)/(λ + μ) in all.

# %%
rows, lame, mu = [], 0.2 / (1.2 * 0.6), 1 / 2.4
for step in steps(case, "stepping-results", overwrite=True):
    u, phi, normal = step.fields["u"], step.fields["phi"], fd.FacetNormal(step.mesh)
    x = step.mesh.coordinates.dat.data_ro[phi.dat.data_ro < 0.1, 0]
    rows.append(
        {
            "volume": step.row["time"],
            "pressure": step.row["pressure"],
            "length": x.max() - x.min(),
            "swelling": fd.assemble(fd.dot(u, normal) * step.ds("all")),
            "exact": step.row["time"] + step.row["pressure"] * fd.assemble((1 - phi**2) * step.dx) / (lame + mu),
            "top": fd.assemble(u[1] * step.ds("top")) / fd.assemble(1 * step.ds("top")),
        }
    )
    if rows[-1]["length"] >= 3:
        break
table = pd.DataFrame(rows)
print(table)

# %% [markdown]
# Leaving the loop has ended the run in order, so its folder can be read, or resumed.

# %%
stored = Result.load("stepping-results")
stored.plot("curve").savefig("stepping.png", dpi=150)
