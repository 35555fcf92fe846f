# %% [markdown]
# # A first crack
#
# A crack of length 2 lies in a clamped elastic square, and a pressure opens it. The phase field φ is 0 in the
# crack and 1 in intact material, with a transition of width ε. Sneddon's formula says what should come out.

# %%
import math

from pff_firedrake import Case, run

case = Case.load("sneddon-1a", {"mesh.cells": "quadrilateral"})
case

# %% [markdown]
# Each level refines the mesh and halves ε. The table shows the last step of each; `result.table` has all steps.

# %%
result = run(case)
result

# %%
result.plot()

# %% [markdown]
# As ε shrinks, the opening approaches the ellipse.

# %%
figure = result.plot("opening")
figure.savefig("first-crack.png", dpi=150)
figure

# %% [markdown]
# The total crack volume is extrapolated to ε = 0. It stays 1.5 % below the formula, since the square is finite.

# %%
limit = result.extrapolation.extrapolated["tcv"]
sneddon = 2 * math.pi * case.load.pressure * (1 - case.material.nu**2) / case.material.E
print(f"crack volume: {limit:.4e}; in the infinite plane: {sneddon:.4e}")
