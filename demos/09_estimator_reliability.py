# %% [markdown]
# # Can the estimator be trusted?
#
# Without loads, the phase field solves −ε²Δφ + φ = 1 below an obstacle. On the unit square, with the obstacle
# 0.3 + x, the solution is known: it lies on the obstacle up to a point x*, and leaves it as a hyperbolic cosine.
# So there is full contact on the left, semi-contact along x*, and a free region on the right.
#
# A run's obstacle is 1 in its first step, so we solve for φ + 0.7 − x. That adds a term to the energy, which the
# estimator sees like any other.

# %%
import warnings

import firedrake as fd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.optimize import brentq

from pff_firedrake import Case, CaseWarning, register_crack_model, register_term, steps

warnings.filterwarnings("ignore", "phase_field.length", CaseWarning)  # ε is meant to be small for the mesh
shrinking = fd.Constant(1)  # each level halves ε, and this crack model undoes that


@register_crack_model("AT2 of one length")
def at2_of_one_length(phi):
    return shrinking * (1 - phi) ** 2 / 2, 1 / shrinking / 2


@register_term("shift")
def shift(model, length):
    model.add_energy((0.7 - model.x[0]) * (1 - model.phi) / length + length * model.phi.dx(0))


def exact(x, length):
    leaves = brentq(lambda s: (0.7 - s) * np.tanh((1 - s) / length) - length, 0, 0.7)
    start, eps = fd.Constant(leaves), fd.Constant(length)

    def cosh(at):  # scaled, so that it cannot overflow
        return fd.exp(fd.min_value(start - at, 0) / eps) + fd.exp((at + start - 2) / eps)

    return fd.conditional(x < start, 0.3 + x, 1 - (0.7 - start) * cosh(x) / cosh(start))


def study(cells, length, refinements, adaptive=False):
    case = Case(
        formulation="primal",
        mesh={"box": [[0, 0], [1, 1]], "size": 1 / 6, "cells": cells},
        material={"E": 1, "nu": 0, "Gc": 1},
        phase_field={"length": length, "model": "AT2 of one length"},
        term=[{"name": "shift", "parameters": {"length": length}}],
        adapt={"levels": refinements + 1, "marking": "doerfler" if adaptive else "geometric", "fraction": 0.7},
    )
    rows, eps = [], fd.Constant(length)
    shrinking.assign(1)
    for step in steps(case, progress=False):
        phi, x = step.fields["phi"], fd.SpatialCoordinate(step.mesh)[0]
        miss = phi - 0.7 + x - exact(x, length)
        error = fd.assemble((eps * fd.grad(miss) ** 2 + miss**2 / eps) * step.dx(degree=12)) ** 0.5
        rows.append([phi.function_space().dim(), step.row["eta"], error, len(set(step.fields["contact"].dat.data_ro))])
        shrinking.assign(float(shrinking) / 2)
    return pd.DataFrame(rows, columns=["nodes", "eta", "error", "states"])


# %% [markdown]
# Over three decades of ε and four refinements, the ratio of η to the true error hardly moves.

# %%
kinds = ("triangle", "quadrilateral")
uniform = {(cells, length): study(cells, length, 4) for cells in kinds for length in (0.3, 0.03, 0.003, 0.0003)}
effectivity = pd.DataFrame({key: table.eta / table.error for key, table in uniform.items()})
print(effectivity.round(2))

# %% [markdown]
# Refining by the indicator gives the best rate that linear elements can have: the error falls like nodes^(−1/2).

# %%
adaptive = {cells: study(cells, 0.03, 9, adaptive=True) for cells in kinds}
rates = {cells: np.polyfit(*np.log(table[["nodes", "error"]][-3:].T.values), 1)[0] for cells, table in adaptive.items()}
print(rates)

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
effectivity.plot(ax=left, marker="o", xlabel="refinements", ylabel="η / error", ylim=0).legend(fontsize=7, ncols=2)
for cells, table in adaptive.items():
    table.plot(ax=right, x="nodes", y="error", label=f"{cells}, adaptive", loglog=True, marker="o")
uniform["triangle", 0.03].plot(ax=right, x="nodes", y="error", label="uniform", style="k--", ylabel="error")
figure.savefig("estimator-reliability.png", dpi=150)
