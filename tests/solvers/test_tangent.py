"""A tangent that follows φ cell by cell is the one that is assembled as a whole."""

import firedrake as fd
import numpy as np
import pytest
from helpers import CELLS, small, start

from pff_firedrake.adapt.levels import first_grid
from pff_firedrake.checks import prepare
from pff_firedrake.meshes.bridge.assembly import CellMatrix
from pff_firedrake.problem import Problem
from pff_firedrake.solvers.linear.solver import LinearSolver


@pytest.mark.parametrize("cells", CELLS)
@pytest.mark.parametrize("formulation", ["primal", "mixed"])
def test_only_the_changed_cells_are_assembled_again(formulation, cells):
    case = small({"formulation": formulation, "mesh.cells": cells})
    grid = first_grid(case, prepare(case))
    problem, intact = Problem(case, grid), np.ones(len(grid.points))
    solver = LinearSolver(problem)
    x = np.random.default_rng(0).random(len(solver.dofs.zeros()))

    def forces(phi, rtol):
        start(problem, 1, intact, phi)
        solver.tangent.reassemble_changed_cells(rtol)
        return solver.tangent.times(x)

    notch = np.where(np.hypot(*grid.points.T) < 0.3, 0.1, 1)
    whole, hardly_changed = forces(notch, 0), (1 - 1e-4) * notch
    assert abs(forces(intact, 0) - whole).max() > 0.1
    assert forces(notch, 1e-3) == pytest.approx(whole, abs=1e-13)
    assert forces(hardly_changed, 1e-3) == pytest.approx(whole, abs=1e-13)
    assert abs(forces(hardly_changed, 0) - whole).max() > 1e-5


def test_a_form_may_have_integrals_of_several_degrees():
    space = fd.FunctionSpace(fd.UnitSquareMesh(2, 2), "CG", 1)
    mass = fd.TrialFunction(space) * fd.TestFunction(space)
    matrix = CellMatrix(mass * fd.dx(degree=2) + mass * fd.dx(degree=3), "aij")
    matrix.assemble()
    matrix.add(np.arange(2), -1)
    assert matrix.matrix[:, :].sum() == pytest.approx(2 * 6 / 8)
