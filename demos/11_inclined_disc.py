# %% [markdown]
# # A crack in three dimensions
#
# A disc lies at 45° to a far-field tension, and fluid is injected into it. Its front leaves the disc's plane and
# turns towards the plane across the tension. The mesh follows it. This takes about a minute.

# %%
import numpy as np

from pff_firedrake import Case, run

result = run(Case.load("inclined-disc"), "inclined-disc-results", overwrite=True)
print(result.table[["time", "cells", "pressure", "crack_energy"]])

# %% [markdown]
# The surface encloses the broken material. The slices go through the middle of the crack.

# %%
result.plot("crack").savefig("inclined-disc.png", dpi=150)
result.plot("fields")

# %% [markdown]
# The disc had z = −x. Beyond its rim, the crack is far flatter than that.

# %%
phi = result.fields["phi"]
x, y, z = phi.function_space().mesh().coordinates.dat.data_ro[phi.dat.data_ro < 0.2].T
wing = (x > 0.8) & (y < 0.3)
slope, _ = np.polyfit(x[wing], z[wing], 1)
print(f"the wing reaches x = {x.max():.2f}, with the slope {slope:.2f}")
