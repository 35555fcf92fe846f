"""Loads, supports, units and Python input."""

import firedrake as fd
import numpy as np
import pytest
from helpers import CELLS, small, solve, start

from pff_firedrake import Case, CaseError, SolveError
from pff_firedrake.adapt.levels import first_grid
from pff_firedrake.checks import prepare
from pff_firedrake.meshes.crack_fronts import initial_phase_field
from pff_firedrake.problem import Problem
from pff_firedrake.solvers.staggered import Coupling


@pytest.mark.parametrize("formulation", ["primal", "mixed"])
def test_units_only_scale_the_result(formulation):
    def table(metre, pascal):
        changes = {
            "formulation": formulation,
            "mesh": {"box": [[-4 * metre] * 2, [4 * metre] * 2], "size": metre},
            "material": {"E": pascal, "nu": 0.5 if formulation == "mixed" else 0.2, "Gc": pascal * metre},
            "region": [{"where": "crack", "nu": 0.2}],
            "crack": [{"points": [[-metre, 0], [metre, 0]], "half_width": 0.25 * metre}],
            "phase_field.length": 0.5 * metre,
            "boundary.0.on": "bottom",
            "load.pressure": 0.1 * pascal,
            "solver.coupling": "staggered",
            "adapt.levels": 2,
        }
        energy = pascal * metre**2
        units = {"cells": 1, "iterations": 1, "tcv": metre**2, "bulk_energy": energy, "crack_energy": energy}
        units["eta"] = energy**0.5
        return solve(small(changes)).table[list(units)].to_numpy() / list(units.values())

    in_mm_and_mpa, in_m_and_pa = table(2, 3e4), table(2e-3, 3e10)
    assert in_m_and_pa == pytest.approx(in_mm_and_mpa, rel=1e-6)


@pytest.mark.parametrize("cells", CELLS)
def test_irreversibility_and_complementarity_in_every_step(cells):
    case = small({"mesh.cells": cells, "load.pressure": "0.4 * sin(t)", "load.steps": 5})
    grid = first_grid(case, prepare(case))
    problem, phi, changes = Problem(case, grid), initial_phase_field(case, grid), []
    coupling = Coupling(problem)
    for time in case.load.schedule():
        start(problem, time, phi, phi)
        coupling.solve()
        previous, phi = phi, problem.domain.vertex_values(problem.phase.phi)
        assert (phi >= 0).all()
        assert (phi <= previous).all()
        force = -problem.phase.constraints.restrict(fd.assemble(problem.forms.residual("phi")).dat.data_ro)
        gap = problem.phase.bounds()[1] - problem.phase.values
        assert force[problem.phase.values > 0].min() > -1e-7
        assert abs(force * gap).max() < 1e-9
        changes.append((previous - phi).max())
    assert changes[1] > 1e-3 > changes[3]  # it is loaded further, then unloaded


def test_a_body_force_is_carried_by_the_supports():
    supports = [{"on": [-4, -4], "name": "pin", "displacement": [0, 0]}]
    supports.append({"on": [4, -4], "name": "roller", "displacement": {"y": 0}})
    changes = {"crack": [], "phase_field.length": 2, "material.Gc": 1e9, "boundary": supports}
    last = solve(small(changes | {"load": {"body_force": [0, "-(x + 4) * t"], "times": [0.5]}})).table.iloc[-1]
    assert (last.reaction_pin_y, last.reaction_roller_y) == pytest.approx((128 / 3, 256 / 3))
    assert last.reaction_pin_x == pytest.approx(0, abs=1e-9)


def test_the_pressure_acts_in_the_crack_and_not_on_a_free_boundary():
    result = solve(small({"boundary.0.on": "bottom", "mesh.box": [[-12, -12], [12, 12]]}))
    clamped = solve(small({"mesh.box": [[-12, -12], [12, 12]]}))
    assert 1 < result.levels.tcv[0] / clamped.levels.tcv[0] < 1.1
    assert result.levels.reaction_bottom_y[0] == pytest.approx(0, abs=1e-9)


def test_a_pressure_with_a_kink_leaves_broken_material_at_rest():
    result = solve(small({"load.pressure": "1e-3 * max(0.6 - abs(x), 0)"}))
    assert 1e-4 < abs(result.fields["u"].dat.data_ro).max() < 1e-3


def test_a_pressurised_edge_crack():
    """In a half-plane its volume is 1.258 times that of half an inner crack."""
    mesh = {"mesh.box": [[0, -32], [32, 32]], "mesh.size": 4, "crack.0.points": [[0, 0], [1, 0]]}
    held = [{"on": side, "displacement": [0, 0]} for side in ("right", "top", "bottom")]
    case = small(mesh | {"crack.0.half_width": 1 / 256, "phase_field.length": 1 / 128, "boundary": held})
    case = case.replace({"formulation": "mixed", "mesh.cells": "quadrilateral"})
    edge = solve(case).levels.tcv[0]
    half = solve(case.replace({"boundary": [*held, {"on": "left", "displacement": {"x": 0}}]})).levels.tcv[0]
    assert edge / half == pytest.approx(1.258, rel=0.03)


def test_reactions_at_shared_corners_add_up():
    held = [{"on": side, "displacement": [0, 0]} for side in ("left", "bottom")]
    last = solve(small({"load": {}, "boundary": [*held, {"on": "top", "displacement": {"y": 0.01}}]})).table.iloc[-1]
    assert last.reaction_left_y + last.reaction_bottom_y == pytest.approx(-last.reaction_top_y)


def test_an_enclosed_incompressible_body_keeps_its_volume():
    changes = {"formulation": "mixed", "material.nu": 0.5, "crack": [], "phase_field.length": 2, "load": {}}
    case = small(changes | {"material.Gc": 1e9, "boundary.0.displacement": ["1e-3 * x", "-1e-3 * y"]})
    assert solve(case).table.bulk_energy.item() == pytest.approx(64 * 2e-6 / 3)
    with pytest.raises(SolveError, match="change the volume"):
        solve(case.replace({"boundary.0.displacement.y": 0}))


def test_odd_coefficients():
    assert solve(small({"load.pressure": "0 * x"})).levels.tcv[0] == 0
    with pytest.raises(CaseError, match="cannot depend on time"):
        solve(small({"material.E": lambda x, t: 1 + t}))
    with pytest.raises(CaseError, match=r"boundary\.0\.displacement: .*t = 2"):
        solve(small({"boundary.0.displacement.x": "1e-9 * y / (t - 2)", "load.steps": 100}))


@pytest.mark.parametrize("quadrilateral", [False, True])
def test_a_firedrake_mesh_with_ufl_coefficients(quadrilateral):
    mesh = fd.RectangleMesh(8, 4, 2, 1, quadrilateral=quadrilateral)
    x = fd.SpatialCoordinate(mesh)
    modulus = fd.Function(fd.FunctionSpace(mesh, "DG", 0)).interpolate(fd.conditional(x[0] < 1, 1, 4))
    case = Case(
        formulation="primal",
        mesh=mesh,
        material={"E": modulus, "nu": 0, "Gc": 1e12},
        phase_field={"length": 1},
        boundary=[{"on": 1, "displacement": [0, 0]}, {"on": 2, "traction": fd.as_vector([x[0] / 2, 0])}],
    )
    u = solve(case).fields["u"]
    assert u.function_space().mesh() is mesh
    assert fd.assemble(u[0] * fd.ds(2)) == pytest.approx(1.25)
    refined = solve(case.replace({"mesh.cells": "triangle", "mesh.refine": [{"times": 1}]}))
    assert refined.fields["u"].dat.data_ro[:, 0].max() == pytest.approx(1.25)


def test_a_case_with_nothing_but_the_required_keys_rests():
    case = Case(mesh={"box": [[0, 0], [1, 1]]}, material={"E": 1, "nu": 0.3, "Gc": 1}, phase_field={"length": 0.2})
    assert solve(case).table[["tcv", "bulk_energy", "crack_energy"]].to_numpy() == pytest.approx(0, abs=1e-20)


def test_petsc_options_reach_the_solvers():
    starved = {"ksp_max_it": 1, "pc_type": "jacobi"}
    with pytest.raises(SolveError, match=r"level 0, step 1 .*linear solver"):
        solve(small({"solver.petsc.equilibrium": starved}))
    with pytest.raises(CaseError, match=r"solver\.petsc\.phase_field"):
        solve(small({"solver.petsc.phase_field": {"ksp_type": "nonesuch"}}))


def test_the_mumps_workspace_option_reaches_mumps():
    from firedrake.petsc import PETSc

    from pff_firedrake.solvers import presets
    from pff_firedrake.solvers.options import OptionTable

    ksp = PETSc.KSP().create()
    ksp.setOperators(PETSc.Mat().createAIJ((2, 2), csr=([0, 1, 2], [0, 1], [1.0, 2.0])))
    with OptionTable("", {}).configure(ksp, presets.factorisation(False, fd.COMM_WORLD)).inserted_options():
        ksp.setUp()
    assert ksp.pc.getFactorMatrix().getMumpsIcntl(14) == 60


@pytest.mark.parametrize(("formulation", "nu"), [("primal", 0.2), ("mixed", 0.5)])
def test_iterative_and_direct_solvers_agree(formulation, nu):
    changes = {"formulation": formulation, "material.nu": nu, "mesh.cells": "quadrilateral"}
    case = small(changes | {"region": [{"where": "crack", "nu": 0.2}, {"where": "abs(y) > 3", "nu": 0.2}]})
    direct, iterative = (solve(case.replace({"solver.linear": kind})).table.tcv for kind in ("direct", "iterative"))
    assert np.allclose(iterative, direct, rtol=1e-7, atol=0)
