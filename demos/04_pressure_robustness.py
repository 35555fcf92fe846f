# %% [markdown]
# # Pressure robustness
#
# In a clamped incompressible body, a force that is a gradient is balanced by the pressure alone: u = 0. A mixed
# method lets the pressure's error leak into u. The robust ones apply the load to an H(div) interpolant instead.

# %%
import matplotlib.pyplot as plt
import pandas as pd
from firedrake import norm

from pff_firedrake import Case, run

case = Case(
    mesh={"box": [[0, 0], [1, 1]], "size": 1 / 8},
    material={"E": 1.5, "nu": 0.5, "Gc": 1e15},  # far too tough to crack
    phase_field={"length": 1},
    boundary=[{"on": "all", "displacement": [0, 0]}],
    load={"body_force": ["3 * x**2 * y**2", "2 * x**3 * y + 3 * y**2"]},  # the gradient of x³y² + y³
)
corner = [{"box": [[0, 0], [0.3, 0.45]], "times": 2}]
meshes = {
    f"{cells}, {kind}": {"mesh.cells": cells, "mesh.refine": rules}
    for cells in ("triangle", "quadrilateral")
    for kind, rules in {"uniform": [], "refined": corner}.items()
}

errors = pd.DataFrame(dtype=float)
for formulation in ("mixed", "robust-rt", "robust-bdm"):
    for name, mesh in meshes.items():
        errors.loc[name, formulation] = norm(run(case.replace({"formulation": formulation, **mesh})).fields["u"])
print(errors)

# %% [markdown]
# `robust-bdm` leaves rounding error on every mesh. `robust-rt` does so on triangles only: on rectangles the
# divergence of RT₁ is larger than the pressure space, and nothing is gained.

# %%
errors.plot.barh(logx=True, xlabel="‖u‖, which should be zero").legend(loc="upper left", bbox_to_anchor=(1, 1))
plt.savefig("pressure-robustness.png", dpi=150, bbox_inches="tight")
