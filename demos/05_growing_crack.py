# %% [markdown]
# # A growing crack at ν = 0.5
#
# Under a given pressure, a crack either rests or runs away. Under a given volume it grows steadily, and the
# pressure falls. `compressible_crack` lets the solid open where it has just broken, and the mesh follows the tips.
# This is the built-in case with cells and ε twice as large, to be quick.

# %%
import numpy as np

from pff_firedrake import Case, run

h = 1 / 16
coarser = {
    "crack": [{"points": [[-1, h / 2], [1, h / 2]], "half_width": h / 2}],
    "phase_field.length": 4 * h,
    "adapt.min_size": h,
    "load.volume": "0.7 * t",
    "load.steps": 12,
}
case = Case.load("injection-incompressible", coarser)
result = run(case, "growing-crack-results", overwrite=True)
result.plot("mesh")

# %% [markdown]
# The closed form for a growing crack is p = (2E′G²/(πV))^⅓. One row of cells breaks through, which makes the
# toughness G = G_c (1 + 3h/(8ε)). An animation is in `growing-crack-results/plots/crack.gif`.

# %%
modulus, toughness = 1 / (1 - 0.5**2), 1 + 3 / 32
growing = result.table[result.table.step >= 8]
volume = 0.7 * growing.time
closed_form = (2 * modulus * toughness**2 / (np.pi * volume)) ** (1 / 3)
deviation = (growing.pressure / closed_form - 1).abs().max()
print(f"largest deviation from the closed form: {deviation:.1%}")

figure = result.plot("curve")
figure.axes[0].plot(volume, closed_form, "k--", label="closed form")
figure.axes[0].legend()
figure.savefig("growing-crack.png", dpi=150)
figure
