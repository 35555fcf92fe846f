# %% [markdown]
# # Your own formulation
#
# A formulation is its elements and its energy. Taylor–Hood has the energy of `mixed`, with a continuous pressure.
# Once it is registered, a case can name it, and hanging nodes, the estimator and the output all work with it.

# %%
import firedrake as fd
import matplotlib.pyplot as plt

from pff_firedrake import Case, Mixed, register_formulation, run


@register_formulation("taylor-hood")
class TaylorHood(Mixed):
    def spaces(self, mesh):
        return fd.VectorFunctionSpace(mesh, "CG", 2), fd.FunctionSpace(mesh, "CG", 1)


case = Case.load("sneddon-2b", {"mesh.cells": "quadrilateral", "mesh.size": 2, "adapt.levels": 1, "load.steps": 2})
results = {name: run(case.replace({"formulation": name})) for name in ("mixed", "taylor-hood")}

# %% [markdown]
# The two agree to a fraction of a per cent. Crack models, splits and markings are registered in the same way.

# %%
axes = plt.figure().add_subplot(xlabel="position along the crack", ylabel="opening")
for name, result in results.items():
    print(f"{name}: crack volume {result.levels.tcv[0]:.4e}")
    result.opening.plot(x="position", y="opening", label=name, ax=axes)
plt.savefig("own-formulation.png", dpi=150, bbox_inches="tight")
