# %% [markdown]
# # Does pressure robustness matter when a crack grows?
#
# The paper ends on this question. Here a crack grows at ν = 0.5, with `mixed` and with `robust-bdm` on one and the
# same mesh, under three loads:
#
# - a pressure that falls off along the crack, so that growth is stable;
# - an injected volume;
# - that volume, and a strong gradient force in the coarse cells beside the crack. Exactly, it changes nothing but p.

# %%
import matplotlib.pyplot as plt
import pandas as pd

from pff_firedrake import Case, SolveError, run

h = 1 / 16
case = Case(
    mesh={
        "box": [[-16, -16], [16, 16]],
        "size": 2,
        "cells": "quadrilateral",
        "refine": [{"box": [[-2.4, -0.4], [2.4, 0.4]], "times": 5}],
    },
    material={"E": 1, "nu": 0.5, "Gc": 1},
    region=[{"where": "max(abs(x), abs(y)) > 12", "nu": 0.2}],
    crack=[{"points": [[-1, h / 2], [1, h / 2]], "half_width": h / 2}],
    phase_field={"length": 4 * h, "model": "AT1", "compressible_crack": True},
    boundary=[{"on": "all", "displacement": [0, 0]}],
)


def gradient_force(height):
    """∇(height a²b²): it adds a bump of that height to the solid's pressure. The crack's own is about 0.5."""
    a, b = "max(1 - (x - 2)**2 / 16, 0)", "max(1 - (y - 6)**2 / 16, 0)"
    return [f"{height} * (2 - x) / 4 * {a} * {b}**2", f"{height} * (6 - y) / 4 * {b} * {a}**2"]


loads = {
    "non-uniform pressure": {"pressure": "(0.8 + 0.2 * t) * exp(-2 * x**2)", "steps": 6},
    "volume": {"volume": "2 + t", "steps": 6},
    "volume and gradient force": {"volume": "2 + t", "steps": 6, "body_force": gradient_force(5)},
}
tables = {
    (name, formulation): run(case.replace({"load": load, "formulation": formulation})).table.set_index("step")
    for name, load in loads.items()
    for formulation in ("mixed", "robust-bdm")
}


# %%
def largest_difference(one, other):
    columns = ["pressure", "tcv", "crack_energy"]
    return (tables[one][columns] / tables[other][columns] - 1).abs().max()


between = pd.DataFrame({name: largest_difference((name, "mixed"), (name, "robust-bdm")) for name in loads}).T
print("mixed against robust-bdm:", between, sep="\n")

spurious = pd.DataFrame(
    {
        name: largest_difference(("volume and gradient force", name), ("volume", name))
        for name in ("mixed", "robust-bdm")
    }
).T
print("with the gradient force against without it:", spurious, sep="\n")

# %%
figure, panels = plt.subplots(1, 3, figsize=(12, 3.6), layout="constrained")
for name, axes in zip(loads, panels, strict=True):
    for formulation, style in {"mixed": "o-", "robust-bdm": "x--"}.items():
        tables[name, formulation].crack_energy.plot(ax=axes, style=style, label=formulation, title=name, legend=True)
panels[0].set_ylabel("crack energy")
figure.savefig("robustness-in-growth.png", dpi=150)

# %% [markdown]
# With a force ten times as strong, the strain that `mixed` makes up is enough to damage the solid, far from the crack.

# %%
strong = {"load": {"volume": 3, "body_force": gradient_force(50)}, "solver.max_iterations": 30}
outcome = {}
for formulation in ("mixed", "robust-bdm"):
    try:
        outcome[formulation] = run(case.replace(strong | {"formulation": formulation})).table.pressure[0]
    except SolveError as error:
        outcome[formulation] = error
    print(f"{formulation}: {outcome[formulation]}")
