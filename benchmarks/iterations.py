"""Krylov iterations of solver.linear = "iterative" as the mesh is refined, with κ = 1e-8.

ci/with-env python benchmarks/iterations.py
"""

from pff_firedrake import Case
from pff_firedrake.adapt.levels import first_grid
from pff_firedrake.checks import prepare
from pff_firedrake.meshes.crack_fronts import initial_phase_field
from pff_firedrake.problem import Problem
from pff_firedrake.solvers.staggered import Coupling
from pff_firedrake.state import State

WORK = [("primal", 0.2), ("mixed", 0.2), ("mixed", 0.5)]


def iterations(case: Case) -> tuple[int, int]:
    """The unknowns, and the iterations that solving for u from zero takes, with the smooth phase field."""
    grid = first_grid(case, prepare(case))
    problem, phi = Problem(case, grid), initial_phase_field(case, grid)
    problem.load(state := State(grid, 1, {"phi": phi[grid.cells]}), state)
    coupling = Coupling(problem)
    coupling.obstacle.solve()
    coupling.solve()
    return problem.dofs, coupling.equilibrium.solver.iterations


def plane(formulation: str, cells: str, times: int) -> Case:
    """Each cell is split that many times."""
    rules = [{"box": [[-2.5, -1.25], [2.5, 1.25]], "times": 3}, {"times": times}]
    changes = {"mesh.cells": cells, "mesh.size": 2, "mesh.refine": rules, "crack.0.half_width": 0.25}
    if formulation == "primal":
        return Case.load("sneddon-1a", changes | {"phase_field.length": 0.5})
    layer = {"where": "max(abs(x), abs(y)) > 10", "nu": 0.2}
    return Case.load("sneddon-2b", changes | {"phase_field.length": 0.5, "region": [layer]})


def solid(times: int) -> Case:
    """The crack's width and ε are halved that many times, and the mesh is graded towards it."""
    width = 0.5 / 2**times
    return Case.load("sneddon-3d", {"crack.0.radius": 3, "crack.0.half_width": width, "phase_field.length": 2 * width})


if __name__ == "__main__":
    print("| formulation | ν | cells | iterations (unknowns) on finer and finer meshes | | | |")
    for cells in ("quadrilateral", "triangle", "tetrahedron"):
        for formulation, nu in WORK:
            changes = {"formulation": formulation, "material.nu": nu, "phase_field.compressible_crack": nu == 0.5}
            cases = (plane(formulation, cells, times) for times in range(3))
            cases = (solid(times) for times in range(4)) if cells == "tetrahedron" else cases
            counts = (iterations(case.replace(changes | {"solver.linear": "iterative"})) for case in cases)
            row = [f"{count} ({dofs:,}) |" for dofs, count in counts]
            print(f"| `{formulation}` | {nu} | {cells} |", *row, flush=True)
