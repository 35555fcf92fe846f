# %% [markdown]
# # The estimator and the adapted mesh
#
# The residual estimator measures the error in φ, cell by cell. Inside the crack, φ is held by the bound φ ≤ φⁿ⁻¹
# and has no error; the estimator knows that from each node's contact state.

# %%
import matplotlib.pyplot as plt
import pandas as pd

from pff_firedrake import Case, run

case = Case.load("sneddon-1a", {"adapt.levels": 3, "mesh.cells": "quadrilateral"})
first = run(case.replace({"adapt.levels": 1, "load.steps": 1}))
figure, panels = plt.subplots(1, 2, figsize=(11, 3.8), layout="constrained")
for name, axes in zip(["indicator", "contact"], panels, strict=True):
    first.plot(name, axes)

# %% [markdown]
# Refining where the indicator is large gives the same crack volume as refining a whole box around the crack.

# %%
results = {marking: run(case.replace({"adapt.marking": marking})) for marking in ("optimal", "geometric")}
comparison = pd.concat({marking: result.levels[["dofs", "tcv"]] for marking, result in results.items()}, axis=1)
print(comparison)

# %%
figure, panels = plt.subplots(1, 2, figsize=(11, 3.8), layout="constrained", dpi=150)
for result, axes in zip(results.values(), panels, strict=True):
    result.plot("mesh", axes)
figure.savefig("adapted-mesh.png")
