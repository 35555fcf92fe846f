# %% [markdown]
# # A quenched slab
#
# The face y = 0 of a hot sheet is suddenly cooled. It cannot shrink, so it cracks at even distances. As the cold goes
# deeper, some cracks stop and the others go on (Bourdin, Marigo, Maurini and Sicsic, 2014). The temperature is an
# unknown of our own: 0 at first, and −1 on that face. The diffusivity, E, ε and the strength √(3 G_c E/(8ε)) are all 1.

# %%
import firedrake as fd
import matplotlib.pyplot as plt
import numpy as np
from scipy.special import erfc

from pff_firedrake import Case, register_term, run


@register_term("quench")
def quench(model, expansion, diffusivity=1):
    T = model.unknown("temperature", initial=0)
    model.add_residual(T, source=(T - model.previous(T)) / model.dt, flux=diffusivity * fd.grad(T))
    model.fix(T, -1, on="bottom")
    model.add_strain(expansion * T)


width, height = 80, 24
case = Case(
    formulation="primal",
    geometry="plane-stress",
    mesh={"box": [[0, 0], [width, height]], "size": 2, "refine": [{"box": [[0, 0], [width, 3]], "times": 2}]},
    material={"E": 1, "nu": 0.3, "Gc": 8 / 3},
    phase_field={"length": 1, "model": "AT1"},
    term=[{"name": "quench", "parameters": {"expansion": 3}}],
    boundary=[{"on": side, "displacement": {"normal": 0}} for side in ("left", "right", "top")],
    load={"times": [(n / 4) ** 2 for n in range(1, 17)]},
    adapt={"min_size": 0.5},
)

# %% [markdown]
# Until the sheet is damaged, its stress is E α ΔT erfc(y / 2√t). A quench below the strength leaves it so.

# %%
mild = run(case.replace({"term.0.parameters.expansion": 0.9, "load.times": [{"to": 4, "steps": 40}]}), progress=False)
profile = mild.sample([width / 2, 0], [width / 2, 12], 49)
profile["exact"] = 0.9 * erfc(profile.y / (2 * np.sqrt(4)))
error = (profile.stress_xx - profile.exact).abs().max() / 0.9
print(f"the stress is within {error:.1%} of the peak of the closed form")

# %% [markdown]
# A quench of three times the strength cracks it. We find the cracks at two depths: every second one has stopped.

# %%
result = run(case, "quenched-slab-results", overwrite=True)
broken = {y: result.sample([0, y], [width, y], 10 * width + 1).phi < 0.2 for y in (1, 5)}
shallow, deep = (np.flatnonzero(np.diff(line.astype(int), prepend=0) == 1) / 10 for line in broken.values())
print(f"{len(shallow)} cracks, at x = {shallow}; {len(deep)} long ones, at x = {deep}")

figure, (stress, pattern) = plt.subplots(1, 2, figsize=(13, 3.4), width_ratios=[1, 2.5], layout="constrained")
profile.plot(x="y", y=["stress_xx", "exact"], style=["o", "-"], ax=stress, title="the mild quench at t = 4")
result.plot("phi", pattern)
figure.savefig("quenched-slab.png", dpi=150)
