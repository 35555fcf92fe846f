# %% [markdown]
# # The constants behind the theory
#
# A mixed method converges if its inf-sup constant stays away from zero as the mesh is refined. Ours does. For
# bilinear displacements with a constant pressure, it falls like h.

# %%
import firedrake as fd
import matplotlib.pyplot as plt
import pandas as pd

from pff_firedrake import Case, Mixed, ellipticity_constant, inf_sup_constant, register_formulation, run


@register_formulation("q1-p0")
class Unstable(Mixed):
    def spaces(self, mesh):
        return fd.VectorFunctionSpace(mesh, "CG", 1), fd.FunctionSpace(mesh, "DG", 0)


square = Case(
    mesh={"box": [[0, 0], [1, 1]], "cells": "quadrilateral"},
    material={"E": 1, "nu": 0.5, "Gc": 1},
    phase_field={"length": 1},
    boundary=[{"on": side, "displacement": [0, 0]} for side in ("left", "bottom", "right")],
)
inf_sup = pd.DataFrame(dtype=float)
for formulation in ("mixed", "q1-p0"):
    for h in (1 / 4, 1 / 8, 1 / 16, 1 / 32):
        inf_sup.loc[h, formulation] = inf_sup_constant(square.replace({"formulation": formulation, "mesh.size": h}))
print(inf_sup)

# %% [markdown]
# The estimator's bounds need the phase-field form a_{h,ε} to be elliptic. The crack's pressure works against that
# wherever it compresses the solid, so check the smallest eigenvalue: it must be positive.

# %%
crack = Case.load("sneddon-1a", {"mesh.size": 4, "adapt.levels": 1, "load.steps": 1})
ellipticity = pd.Series(
    {p: ellipticity_constant(run(crack.replace({"load.pressure": p}))) for p in (0.001, 0.4, 0.8, 1.6, 3.2)}
)
print(ellipticity)

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
inf_sup.plot(ax=left, loglog=True, marker="o", xlabel="h", ylabel="inf-sup constant")
ellipticity.plot(ax=right, marker="o", xlabel="pressure in the crack", ylabel="smallest eigenvalue")
figure.savefig("stability-constants.png", dpi=150)
