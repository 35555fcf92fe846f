# %% [markdown]
# # A ductile crack
#
# A steel rod yields, hardens, and cracks once its plastic work is large enough. The plastic strain and its accumulated
# size are internal variables. Their update is the radial return of J2 plasticity, with the stress of the intact solid.
# The plastic work is degraded like the elastic energy, so it drives the crack too. Units are N and mm.

# %%
import firedrake as fd
import numpy as np

from pff_firedrake import Case, register_term, run


@register_term("j2")
def j2(model, yield_stress, hardening):
    plastic = model.internal_variable("plastic_strain", initial=np.zeros((3, 3)))
    accumulated = model.internal_variable("accumulated")
    plastic_old, accumulated_old = model.previous(plastic), model.previous(accumulated)

    trial = 2 * model.mu * fd.dev(fd.sym(model.displacement_gradient) - plastic_old)
    von_mises = fd.sqrt(3 / 2 * fd.inner(trial, trial) + (1e-9 * yield_stress) ** 2)
    flow = fd.max_value(von_mises - yield_stress - hardening * accumulated_old, 0) / (3 * model.mu + hardening)
    model.update(plastic, plastic_old + flow * 3 / 2 * trial / von_mises)
    model.update(accumulated, accumulated_old + flow)

    model.add_strain(plastic)
    work = yield_stress * accumulated + hardening / 2 * accumulated**2
    model.add_energy(model.degradation * work, dissipated=True)


E, yield_stress, hardening, Gc, length = 200e3, 300, 2000, 40, 0.5
case = Case(
    formulation="primal",
    geometry="axisymmetric",
    mesh={"box": [[0, 0], [2, 6]], "size": 0.25, "cells": "triangle"},
    material={"E": E, "nu": 0.3, "Gc": Gc},
    region=[{"where": "y > 1.5", "Gc": 1.2 * Gc}],  # so that the crack is in the middle of the rod, at y = 0
    phase_field={"length": length, "model": "AT1"},
    term=[{"name": "j2", "parameters": {"yield_stress": yield_stress, "hardening": hardening}}],
    boundary=[{"on": "bottom", "displacement": {"y": 0}}, {"on": "top", "displacement": {"y": "6 * t"}}],
    load={"times": [0.0015, {"to": 0.1, "steps": 100}], "stop": {"reaction": "top"}},
    solver={"tolerance": 1e-3},
)
result = run(case, "ductile-crack-results", overwrite=True)

# %% [markdown]
# In uniaxial tension, the stress is σ = σ_y + Hα at the strain σ/E + α. AT1 is intact until the elastic energy and the
# plastic work, which add up to σ²/(2E) + (σ² − σ_y²)/(2H), reach 3G_c/(16ε).

# %%
table = result.table
table["stress"] = table.reaction_top_y / (np.pi * 2**2)
table["exact"] = np.minimum(E * table.time, (yield_stress + hardening * table.time) / (1 + hardening / E))
strength = np.sqrt((3 * Gc / (8 * length) + yield_stress**2 / hardening) / (1 / E + 1 / hardening))
print(f"the stress peaks at {table.stress.max():.1f} MPa, and damage should start at {strength:.1f} MPa")

axes = table.plot(x="time", y=["stress", "exact"], style=["o", "-"], xlabel="strain", ylabel="stress (MPa)")
axes.axhline(strength, color="k", linestyle=":")
axes.figure.savefig("ductile-crack.png", dpi=150)
