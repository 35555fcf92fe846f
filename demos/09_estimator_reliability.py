# %% [markdown]
# # Can the estimator be trusted?
#
# Without loads, the phase field solves −ε²Δφ + φ = 1 below an obstacle. On the unit square, with the obstacle
# 0.3 + x, the solution is known: it lies on the obstacle up to a point x*, and leaves it as a hyperbolic cosine.
# So there is full contact on the left, semi-contact along x*, and a free region on the right.
#
# A case cannot ask for such an obstacle, so this demo uses the package's inner parts. They may change.

# %%
import firedrake as fd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.optimize import brentq

from pff_firedrake import Case
from pff_firedrake.adapt.estimator import Estimator
from pff_firedrake.adapt.marking import doerfler
from pff_firedrake.meshes.making.start import coarse_grid
from pff_firedrake.meshes.refining.refinement import Refinement
from pff_firedrake.problem import Problem
from pff_firedrake.solvers.nonlinear.obstacle import Obstacle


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
        phase_field={"length": length},
        adapt={"fraction": 0.7},
    )
    grid, rows = coarse_grid(case), []
    while True:
        problem, bound = Problem(case, grid), 0.3 + grid.points[:, 0]
        problem.start(1, bound, bound.clip(max=1))
        obstacle = Obstacle(problem.phase, problem.forms, {})
        obstacle.solve()
        estimate = Estimator(problem.body, problem.phase, problem.forms)(obstacle.force)

        miss, eps = problem.phase.phi - exact(fd.SpatialCoordinate(problem.domain.mesh)[0], length), fd.Constant(length)
        error = fd.assemble((eps * fd.grad(miss) ** 2 + miss**2 / eps) * fd.dx(degree=12)) ** 0.5
        rows.append([len(grid.points), sum(estimate.parts), error, len(set(estimate.contact))])
        if len(rows) > refinements:
            return pd.DataFrame(rows, columns=["nodes", "eta", "error", "states"])
        indicator = problem.domain.cell_values(estimate.indicator)
        marked = doerfler(indicator, grid, case) if adaptive else np.ones(len(grid.cells), dtype=bool)
        grid = Refinement(grid).split(marked).grid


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
