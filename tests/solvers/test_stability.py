"""The column `stability`, against finite differences of the equation for φ with u in equilibrium."""

import numpy as np
import pytest
import scipy.linalg
from helpers import start

from pff_firedrake import Case
from pff_firedrake.checks import prepare
from pff_firedrake.meshes.bridge.assembly import assembler
from pff_firedrake.problem import Problem
from pff_firedrake.solvers.diagnostics.stability import smallest_eigenvalue
from pff_firedrake.solvers.staggered import Coupling

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::pff_firedrake.CaseWarning")]
HELD = {"on": "bottom", "displacement": [0, 0]}
CRACK = {"crack": [{"points": [[0, 0.5], [0.5, 0.5]]}], "boundary": [HELD]}


@pytest.mark.parametrize(
    "changes",
    [
        CRACK | {"formulation": "robust-bdm", "load.pressure": "0.02 * (1 + 3 * x * y)"},
        CRACK | {"formulation": "robust-rt", "load.volume": 0.3},
        CRACK | {"material.model": "neo-hookean", "load.volume": 0.1},
        {"material.model": "neo-hookean", "boundary": [HELD, {"on": "top", "pressure": -0.003}]},
    ],
)
def test_the_eigenvalue_is_that_of_the_equations_that_are_solved(changes):
    """Any φ will do. This one is low enough at the top for a load there to fade with it."""
    case = Case(
        mesh={"box": [[0, 0], [1, 1]], "size": 1 / 3},
        material={"E": 1, "nu": 0.3, "Gc": 0.01},
        phase_field={"length": 0.7},
        solver={"petsc": {"equilibrium": {"snes_rtol": 1e-12}}},
    ).replace(changes)
    grid = prepare(case)
    problem, (x, y) = Problem(case, grid), grid.points.T
    start(problem, 1, 1 + 0 * x, 0.05 + (0.8 + 0.1 * x) * (1 - y))
    coupling, phase, residual = Coupling(problem), problem.phase, assembler(problem.forms.residual("phi"))
    phi, step = phase.values, 1e-5

    def force(change):
        phase.values = phi + change
        coupling.equilibrium.solve()
        return residual().dat.data_ro.copy()

    reduced = np.column_stack([(force(step * one) - force(-step * one)) / (2 * step) for one in np.eye(len(phi))])
    force(0)
    found = smallest_eigenvalue(problem, coupling.equilibrium, coupling.obstacle)
    fixed = coupling.obstacle.hessian.reduced[:, :]
    assert found == pytest.approx(scipy.linalg.eigvals(reduced, fixed).real.min(), abs=1e-4)
