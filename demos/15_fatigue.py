# %% [markdown]
# # Fatigue
#
# A bar is pulled and released, again and again, below its strength. One history keeps the stored energy, and a second
# sums its rises. Past a threshold, that sum lowers the toughness (Carrara, Ambati, Alessi and De Lorenzis, 2020).

# %%
import firedrake as fd
import pandas as pd

from pff_firedrake import Case, register_term, steps


@register_term("fatigue")
def fatigue(model, threshold):
    energy = model.history("stored", lambda old: model.degradation * model.driving_energy)
    total = model.history("accumulated", lambda old: old + fd.max_value(energy - model.previous(energy), 0))
    model.scale_toughness((2 * threshold / (fd.max_value(total, threshold) + threshold)) ** 2)


threshold = 2
case = Case(
    formulation="primal",
    geometry="plane-stress",
    mesh={"box": [[0, 0], [1, 0.5]], "size": 0.25},
    material={"E": 1, "nu": 0.3, "Gc": 8 / 3},
    phase_field={"length": 1, "model": "AT1"},
    term=[{"name": "fatigue", "parameters": {"threshold": threshold}}],
    boundary=[{"on": "left", "displacement": {"x": 0}}, {"on": "right", "displacement": {"x": "t % 2"}}],
    load={"steps": 400},
)

# %% [markdown]
# E and the strength √(3 G_c E/(8ε)) are 1. So a cycle up to the strain a adds a²/2 to the sum, and AT1 damage starts
# once the toughness has fallen to a² of what it was. That takes 2 · threshold · (2/a − 1)/a² cycles, rounded up.

# %%
cycles = pd.DataFrame(index=pd.Index([0.9, 0.7, 0.55, 0.45], name="amplitude"))
cycles["exact"] = 2 * threshold * (2 / cycles.index - 1) / cycles.index**2
for a in cycles.index:
    for step in steps(case.replace({"boundary.1.displacement.x": f"{a} * (t % 2)"}), progress=False):
        if step.fields["phi"].dat.data_ro.min() < 1 - 1e-6:
            cycles.loc[a, "computed"] = (step.row["time"] + 1) / 2
            break
print(cycles)
axes = cycles.plot(style=["-", "o"], logy=True, ylabel="cycles until damage starts")
axes.figure.savefig("fatigue.png", dpi=150)
