# %% [markdown]
# # Locking, and its cure
#
# As ν approaches 0.5, linear displacements cannot keep the volume of every cell and still deform. The `primal`
# formulation becomes far too stiff, and the crack stays shut. The `mixed` one has the pressure as an unknown.

# %%
import matplotlib.pyplot as plt
import pandas as pd

from pff_firedrake import Case, run

case = Case.load("sneddon-2b", {"mesh.cells": "quadrilateral", "mesh.size": 2, "adapt.levels": 1, "load.steps": 2})


def crack_volume(formulation, nu):
    return run(case.replace({"formulation": formulation, "material.nu": nu})).levels.tcv[0]


ratios = [0.2, 0.49, 0.499, 0.49999]
volumes = pd.DataFrame({name: [crack_volume(name, nu) for nu in ratios] for name in ("primal", "mixed")}, ratios)
print(volumes)

# %%
axes = volumes.set_index(0.5 - volumes.index).plot(logx=True, marker="o", xlabel="0.5 − ν", ylabel="crack volume")
axes.invert_xaxis()
plt.savefig("locking.png", dpi=150)

# %% [markdown]
# The mixed formulation also takes ν = 0.5 itself. The solid around the crack then keeps its volume, and pushes into
# the compressible layer that this case has outside (−10, 10)².

# %%
incompressible = run(case)
incompressible.plot("p")
