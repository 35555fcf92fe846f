"""Krylov iterations of solver.linear = "iterative" as the mesh is refined, with κ = 1e-8.

ci/with-env python benchmarks/iterations.py
"""

from pff_firedrake import Case
from pff_firedrake.adapt.levels import first_grid
from pff_firedrake.checks import prepare
from pff_firedrake.meshes.cracks import initial_phase_field
from pff_firedrake.problem import Problem
from pff_firedrake.solvers.coupling import Coupling
from pff_firedrake.solvers.runaway import Runaway

WORK = [("sneddon-1a", 0.2), ("sneddon-2b", 0.2), ("sneddon-2b", 0.5)]


def iterations(case: Case) -> tuple[int, int]:
    """The unknowns, and the iterations that solving for u from zero takes, with the smooth phase field."""
    grid = first_grid(case, prepare(case))
    problem, phi = Problem(case, grid), initial_phase_field(case, grid)
    problem.start(1, phi, phi)
    coupling = Coupling(problem)
    coupling.obstacle.solve()
    coupling.solve(Runaway(), lambda residual: True)
    return problem.dofs, coupling.equilibrium.tangent.iterations


def refined(name: str, nu: float, cells: str, times: int) -> Case:
    rules = [{"box": [[-2.5, -1.25], [2.5, 1.25]], "times": 3}, {"times": times}]
    changes = {"mesh.cells": cells, "mesh.size": 2, "mesh.refine": rules, "crack.0.half_width": 0.25}
    return Case.load(name, changes | {"phase_field.length": 0.5, "material.nu": nu, "solver.linear": "iterative"})


if __name__ == "__main__":
    print("| case | ν | cells | iterations (unknowns), with each cell split 0, 1 and 2 times | | |")
    for name, nu in WORK:
        for cells in ("quadrilateral", "triangle"):
            counts = (iterations(refined(name, nu, cells, times)) for times in range(3))
            print(f"| {name} | {nu} | {cells} |", *(f"{count} ({dofs:,}) |" for dofs, count in counts), flush=True)
