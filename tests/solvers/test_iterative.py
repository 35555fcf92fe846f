"""The iterative solver gives the direct one's results in few iterations, and is chosen where it is the better one."""

import firedrake as fd
import numpy as np
import pandas as pd
import pytest
from helpers import CELLS, growing, pff, small, solve, start, written
from scipy import sparse

from pff_firedrake import Case, Result, SolveError
from pff_firedrake.adapt.levels import first_grid
from pff_firedrake.checks import prepare
from pff_firedrake.memory import Elements, MemoryBudget
from pff_firedrake.meshes.crack_fronts import initial_phase_field
from pff_firedrake.meshes.shapes import TETRAHEDRON, TRIANGLE
from pff_firedrake.problem import Problem
from pff_firedrake.solvers import presets
from pff_firedrake.solvers.linear import choice
from pff_firedrake.solvers.linear.multigrid import LinearPart
from pff_firedrake.solvers.linear.tangent import Stiffness
from pff_firedrake.solvers.nonlinear.equilibrium import Equilibrium

pytestmark = pytest.mark.filterwarnings("error::pff_firedrake.CaseWarning")
slow = pytest.mark.slow
ITERATIVE = {"solver.linear": "iterative"}
INCOMPRESSIBLE = {
    "formulation": "mixed",
    "material.nu": 0.5,
    "phase_field.compressible_crack": True,
    "region": [{"where": "abs(y) > 3", "nu": 0.2}],
}
PULLED = {"boundary": [{"on": "bottom", "displacement": [0, 0]}, {"on": "top", "displacement": {"y": 1e-3}}]}
PENNY = Case.load("sneddon-3d").replace(
    {"mesh": {"box": [[0, 0, 0], [4, 4, 4]], "size": 4}, "boundary.3.on": "max(x, y, z) == 4", "adapt": {}}
    | {"region.0.where": "max(x, y, z) > 2", "crack.0.half_width": 0.5, "phase_field.length": 1}
)
CASES = {cells: small(INCOMPRESSIBLE | PULLED | {"mesh.cells": cells}) for cells in CELLS} | {"tetrahedron": PENNY}


def cracked(case):
    grid = first_grid(case, prepare(case))
    problem, phi = Problem(case, grid), initial_phase_field(case, grid)
    start(problem, 1, phi, phi)
    return problem


def solved(case):
    problem = cracked(case)
    equilibrium = Equilibrium(problem)
    equilibrium.solve()
    return problem.mechanics.u.dat.data_ro, equilibrium


def assert_close(values, reference):
    assert abs(values - reference).max() < 1e-7 * abs(reference).max()


def assert_same_table(table, reference, rtol=1e-6):
    columns = ["dofs", "pressure", "tcv", "bulk_energy", "crack_energy"]
    pd.testing.assert_frame_equal(table[columns], reference[columns], rtol=rtol, atol=0)


@pytest.mark.parametrize("name", CASES)
def test_displacements_and_reactions_are_the_direct_ones(name):
    (u, iterative), (reference, direct) = solved(CASES[name].replace(ITERATIVE)), solved(CASES[name])
    assert iterative.solver.iterative and not direct.solver.iterative
    assert iterative.solver.iterations <= 50
    assert_close(u, reference)
    assert_close(iterative.support_forces(), direct.support_forces())


@pytest.mark.parametrize("name", CASES)
def test_the_coarse_matrix_is_the_galerkin_product(name):
    problem = cracked(CASES[name])
    form = fd.derivative(problem.forms.internal_forces()[0], problem.mechanics.u)
    fine = Stiffness(form, problem.mechanics.constraints[0], problem.mechanics.supports.fixed, 1.0, single_matrix="")
    coarse = LinearPart(problem.mechanics, form, 0.0)
    fine.assemble(), coarse.assemble()
    product, assembled = (
        sparse.csr_array(matrix.getValuesCSR()[::-1], shape=matrix.getSize())
        for matrix in (fine.matrix.ptap(coarse.interpolation), coarse.matrix)
    )
    assert_close(assembled, product)


@pytest.mark.parametrize("factor", [1e-9, 1e11])
def test_the_units_do_not_matter(factor):
    case = CASES["triangle"].replace(ITERATIVE)
    assert_close(solved(case.replace({"material.E": factor, "load.pressure": 1e-3 * factor}))[0], solved(case)[0])


def test_the_smoother_covers_the_whole_spectrum():
    """On this mesh, ten steps of PETSc's estimate give 2.26 for a largest eigenvalue of 2.87."""
    rules = [{"box": [[-2.5, -1.25], [2.5, 1.25]], "times": 3}, {"times": 1}]
    case = small(ITERATIVE | {"mesh": {"box": [[-10, -10], [10, 10]], "size": 2, "cells": "triangle", "refine": rules}})
    assert solved(case)[1].solver.iterations <= 20


@pytest.mark.parametrize(
    "options",
    [
        {"fieldsplit_u_pc_gamg_threshold": 0.02},
        {"fieldsplit_u_mg_coarse_pc_type": "lu", "fieldsplit_p_pc_type": "lu"},
        {"fieldsplit_u_mg_levels_ksp_max_it": 2},
        {"pc_type": "lu"},
    ],
)
def test_options_reach_the_inner_solvers(options):
    case = CASES["triangle"]
    assert_close(solved(case.replace(ITERATIVE | {"solver.petsc.equilibrium": options}))[0], solved(case)[0])


@pytest.mark.parametrize(
    ("changes", "shape", "cells", "expected"),
    [
        ({}, TETRAHEDRON, 1_000, (False, True)),
        ({}, TETRAHEDRON, 30_000, (True, True)),
        ({}, TETRAHEDRON, 300_000, (True, False)),
        ({"formulation": "primal"}, TETRAHEDRON, 10_000, (False, True)),
        ({"material.model": "neo-hookean"}, TETRAHEDRON, 30_000, (True, True)),
        ({"formulation": "mixed-p1"}, TETRAHEDRON, 3_000_000, (True, False)),
        ({"phase_field.split": "volumetric"}, TETRAHEDRON, 30_000, (False, True)),
        ({}, TRIANGLE, 500_000, (False, True)),
        ({}, TRIANGLE, 1_200_000, (True, False)),
    ],
)
def test_the_choice_goes_by_size_and_dimension(changes, shape, cells, expected):
    box = np.outer([0, 1], np.ones(shape.dimension))
    assert choice.automatic(PENNY.replace(changes), shape, box, cells, MemoryBudget(24e9)) == expected


@pytest.mark.parametrize(
    ("options", "expected"),
    [({"ksp_monitor": True}, None), ({"ksp_type": "preonly"}, "direct"), ({"mat_mumps_icntl_14": 80}, "direct")],
)
def test_options_for_a_factorisation_keep_it(options, expected):
    assert choice.prescribed(PENNY.replace({"solver.petsc.equilibrium": options})) == expected


def test_only_a_solver_that_was_not_asked_for_gives_way(monkeypatch):
    reference = solve(PENNY).table
    monkeypatch.setitem(choice.BREAK_EVEN, Elements.QUADRATIC_PAIR, 0)
    assert solved(PENNY)[1].solver.iterative
    monkeypatch.setitem(presets.IMPATIENT, "ksp_max_it", 1)
    assert not solved(PENNY)[1].solver.iterative
    assert_same_table(solve(PENNY).table, reference)
    with pytest.raises(SolveError, match="DIVERGED_MAX_IT"):
        solved(PENNY.replace(ITERATIVE | {"solver.petsc.equilibrium.ksp_max_it": 1}))


OTHERS = {
    "axisymmetric": Case.load("sneddon-axisymmetric", {"adapt.levels": 1}),
    "robust": small(INCOMPRESSIBLE | {"formulation": "robust-bdm"}),
    "enclosed": small({"formulation": "mixed", "material.nu": 0.5, "phase_field.compressible_crack": True}),
    "split": growing({"formulation": "mixed", "phase_field.split": "volumetric", "load.steps": 2}),
    "split-sheet": small({"formulation": "mixed", "phase_field.split": "volumetric", "geometry": "plane-stress"}),
    "rubber": small(INCOMPRESSIBLE | {"material.model": "neo-hookean", "load.pressure": 0.02}),
    "growth": growing(INCOMPRESSIBLE),
}


@slow
@pytest.mark.parametrize("name", OTHERS)
def test_other_physics_gives_the_direct_table(name):
    rtol = 1e-6 if OTHERS[name].solver.coupling == "lagged" else 1e-3
    assert_same_table(solve(OTHERS[name].replace(ITERATIVE)).table, solve(OTHERS[name]).table, rtol)


SIX_CELLS = PENNY.replace({"crack": [], "region": [], "material.nu": 0.3, "load": {"body_force": [1e-3, 0, 0]}})
IN_PARALLEL = CASES | {"six-cells": SIX_CELLS.replace({"phase_field.length": 8})}


@slow
@pytest.mark.parametrize(("name", "ranks"), [*((name, 3) for name in CASES), ("six-cells", 7)])
def test_several_ranks_give_the_direct_table_though_some_are_empty(tmp_path, name, ranks):
    case = IN_PARALLEL[name].replace({"output": {"fields": False, "plots": False}})
    done = pff("run", written(case.replace(ITERATIVE), tmp_path), "-o", tmp_path / "out", ranks=ranks)
    assert done.returncode == 0, done.stderr
    table, reference = Result.load(tmp_path / "out").table, solve(case).table
    columns = ["bulk_energy", *(column for column in table if column.startswith("reaction"))]
    assert_close(table[columns].to_numpy(), reference[columns].to_numpy())
    assert table.bulk_energy.to_numpy() == pytest.approx(reference.bulk_energy.to_numpy(), rel=1e-6)
