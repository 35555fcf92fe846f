"""Each PETSc option works or is explained, and the advice after a failure fits its cause."""

import re

import numpy as np
import pytest
from firedrake.petsc import PETSc
from helpers import small, solve
from mpi4py import MPI

from pff_firedrake import CaseError, CaseWarning, SolveError, run
from pff_firedrake.solvers.acceleration import WINDOW, Stall
from pff_firedrake.solvers.diagnostics import eigenvalues
from pff_firedrake.solvers.linear.defect_correction import Correction
from pff_firedrake.solvers.linear.preconditioners import Preconditioner

pytestmark = pytest.mark.filterwarnings("error::pff_firedrake.CaseWarning")
MIXED = {"formulation": "mixed"}
SPLIT = {"phase_field.split": "volumetric", "boundary.0.displacement": [0, "-1e-3 * y"]}


def tcv(changes, table=None, **options):
    return solve(small(changes | ({f"solver.petsc.{table}": options} if table else {}))).table.tcv.iloc[-1]


@pytest.mark.parametrize(
    ("changes", "table", "options"),
    [
        ({}, "equilibrium", {"pc_type": "lu"}),
        ({}, "equilibrium", {"pc_factor_mat_solver_type": "umfpack"}),
        ({}, "equilibrium", {"pc_type": "gamg"}),
        (MIXED, "equilibrium", {"pc_type": "lu"}),
        (MIXED | {"solver.linear": "iterative"}, "equilibrium", {"fieldsplit_u_pc_type": "lu"}),
        (SPLIT, "equilibrium", {"snes_linesearch_type": "cp", "snes_monitor": False}),
        ({}, "phase_field", {"pc_type": "lu", "snes_monitor": False}),
    ],
)
def test_another_solver_gives_the_same_result(changes, table, options, capfd):
    assert tcv(changes, table, **options) == pytest.approx(tcv(changes), rel=1e-6)
    assert "SNES" not in capfd.readouterr().out


@pytest.mark.parametrize(
    ("changes", "table", "options"),
    [
        ({}, "phase_field", {"snes_rtol": 0.9, "ksp_rtol": 0.5}),
        ({"solver.linear": "iterative"}, "equilibrium", {"ksp_atol": 1e-4}),
        (SPLIT, "equilibrium", {"snes_rtol": 0.5}),
    ],
)
def test_a_loose_tolerance_changes_the_result(changes, table, options):
    assert abs(tcv(changes, table, **options) / tcv(changes) - 1) > 1e-7


@pytest.mark.parametrize(
    ("changes", "table", "option", "advice"),
    [
        ({}, "equilibrium", "snes_rtol", "linear, and have no SNES"),
        (MIXED, "equilibrium", "pc_gamg_threshold", "fieldsplit_u_pc_gamg_threshold"),
        ({}, "phase_field", "snes_rtoll", "spelling"),
    ],
)
def test_an_unused_option_is_named(changes, table, option, advice):
    with pytest.warns(CaseWarning, match=rf"solver\.petsc\.{table}\.{option}: no solver has used .*{advice}"):
        tcv(changes, table, **{option: 0.1})


def test_the_defect_correction_has_a_monitor(capfd):
    tcv(MIXED, "equilibrium", correction_ksp_monitor=True)
    residuals = [float(line.split()[-1]) for line in capfd.readouterr().out.splitlines() if "KSP Residual" in line]
    assert residuals[1] < 1e-6 * residuals[0]
    with pytest.raises(CaseError, match="correction_ksp_type: the defect correction takes only"):
        tcv(MIXED, "equilibrium", correction_ksp_type="preonly")


@pytest.mark.parametrize("changes", [{}, SPLIT])
def test_an_interrupt_inside_a_solver_stops_the_run(changes, monkeypatch):
    def interrupted(*arguments):
        monkeypatch.undo()
        raise KeyboardInterrupt

    monkeypatch.setattr(Correction, "apply", interrupted)
    with pytest.raises(KeyboardInterrupt):
        tcv(changes)


def test_an_option_that_cannot_work_is_bad_input():
    with pytest.raises(CaseError, match=r"solver\.petsc\.equilibrium: PETSc refuses"):
        tcv({}, "equilibrium", pc_type="lu", pc_factor_mat_solver_type="cholmod")


def test_mumps_without_memory_is_not_blamed_on_kappa():
    with pytest.raises(SolveError, match=r"INFOG\(1\) = -") as raised:
        tcv(MIXED | {"mesh.size": 0.125}, "equilibrium", pc_type="lu", mat_mumps_icntl_23=1)
    assert "kappa" not in str(raised.value)


def test_an_error_inside_slepc_is_a_failed_solve():
    def fails(values):
        raise SolveError("the inner solve failed.")

    identity = PETSc.Mat().createAIJ((5, 5), csr=(range(6), range(5), [1.0] * 5))
    with pytest.raises(SolveError, match=r"SLEPc .*inner solve failed"):
        eigenvalues.smallest(eigenvalues.operator(fails, identity), identity, True, 1e-6)


def test_an_iteration_that_swings_is_given_up_and_a_running_crack_is_not():
    running, swinging = Stall(MPI.COMM_SELF), Stall(MPI.COMM_SELF)
    for k in range(10 * WINDOW):
        running.watch(np.clip(np.arange(100) - k / 10, 0, 1), 0.1)
    with pytest.raises(SolveError, match="swings"):
        for k in range(7 * WINDOW):
            swinging.watch(np.full(100, k % 2), 1.0)


@pytest.mark.parametrize(("status", "cause"), [(-2, "ran out of memory"), (-3, "too large for 32-bit")])
def test_a_factor_that_is_too_large_for_cholmod_is_not_tried_by_lu(status, cause, monkeypatch):
    class TooLarge(PETSc.Error):
        def __str__(self):
            return f"error code 76\n[0] CHOLMOD analysis failed using internal ordering with status {status}"

    def fail(*arguments):
        monkeypatch.undo()
        raise TooLarge(76)

    monkeypatch.setattr(Preconditioner, "set_up", fail)
    with pytest.raises(SolveError, match=f'{cause}.*"iterative"'):
        tcv({})


def test_a_swinging_iteration_gets_cautious_before_it_is_given_up():
    """φ ← 1.5 − 2φ, within its bounds, has a fixed point that only a shorter step finds."""
    stall, phi = Stall(MPI.COMM_SELF), np.zeros(1)
    for _ in range(4 * WINDOW):
        image = (1.5 - 2 * phi).clip(0, 1)
        if abs(image - phi).max() < 1e-9:
            break
        stall.watch(phi, abs(image - phi).max())
        phi = phi + (stall.share if stall.cautious else 1) * (image - phi)
    assert phi == pytest.approx(0.5)


@pytest.mark.slow
def test_a_log_shows_newtons_steps_and_a_failure_names_no_physical_cause(monkeypatch, capsys):
    monkeypatch.setattr("pff_firedrake.progress.LOG_INTERVAL", 0)
    rubber = {"material.model": "neo-hookean", "load.pressure": "0.1 * t", "solver.max_cuts": 0}
    with pytest.raises(SolveError, match=r"Newton's method .* Raise snes_max_it") as failure:
        run(small(rubber | {"solver.petsc.equilibrium": {"snes_max_it": 1}}))
    assert "limit point" not in str(failure.value)
    assert re.search(r"stage from 0% to 50% of the way, Newton step 1, residual", capsys.readouterr().err)
