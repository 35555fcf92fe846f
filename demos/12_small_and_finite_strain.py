# %% [markdown]
# # Small and finite strain, side by side
#
# A penny-shaped crack in rubber is inflated, but too tough to grow. The two runs differ in one key. Small-strain
# theory has the pressure rise in proportion to the volume. The rubber gives way like a balloon.

# %%
import matplotlib.pyplot as plt

from pff_firedrake import Case, run

h = 1 / 16
sizes = {"crack": [{"points": [[0, h / 2], [1, h / 2]], "half_width": h / 2}], "phase_field.length": 2 * h}
case = Case.load("rubber-penny", sizes | {"adapt.min_size": h, "material.Gc": 1e3, "load.volume": "0.5 * t**2"})
case = case.replace({"load.times": [0.2, 1, 1.5, 2, 2.5, 3]})
results = {model: run(case.replace({"material.model": model})) for model in ("linear", "neo-hookean")}

# %% [markdown]
# The colours are the size of the displacement. At finite strain, the plot shows the deformed body, with what is
# broken in grey.

# %%
figure, (curves, *panels) = plt.subplots(1, 3, figsize=(14, 4), layout="constrained")
for (model, result), axes in zip(results.items(), panels, strict=True):
    result.table.plot(x="tcv", y="pressure", label=model, marker="o", ax=curves, xlabel="volume", ylabel="pressure / μ")
    result.plot("u", axes)
    axes.set_title(f"|u|, {model}")
figure.savefig("small-and-finite-strain.png", dpi=150)

# %% [markdown]
# The two agree for a small volume. For the largest, the rubber needs less than half the pressure.

# %%
linear, rubber = (result.table for result in results.values())
ratio = rubber.pressure / linear.pressure
for volume, share in zip(rubber.tcv, ratio, strict=True):
    print(f"volume {volume:.2f}: {share:.0%} of the linear pressure")
