"""Stepping through a run, with live functions, measures and forms."""

import firedrake as fd
import numpy as np
import pytest
from helpers import CELLS, growing, small, solve

from pff_firedrake import Case, CaseError, Result, steps

QUIET = {"output.plots": False}


def stepped(case, *arguments, **keys):
    return steps(case, *arguments, progress=False, **keys)


@pytest.mark.parametrize("cells", CELLS)
def test_the_live_functions_give_the_columns_and_ds_the_lengths(cells):
    case, rows = growing({"mesh.cells": cells, "load.steps": 2}), []
    for step in stepped(case):
        u, phi = step.fields["u"], step.fields["phi"]
        assert fd.assemble(fd.dot(u, fd.grad(phi)) * step.dx) == pytest.approx(step.row["tcv"])
        lengths = [fd.assemble(1 * step.ds(on)) for on in ("top", "all", "x == 8 and y >= 0")]
        assert lengths == pytest.approx([16, 64, 8])
        rows.append(step.row)
    assert [row["pressure"] for row in rows] == pytest.approx(solve(case).table.pressure.tolist())


@pytest.mark.parallel([1, 2])
def test_ds_has_the_weight_and_reaches_groups_inside_the_body():
    mesh = fd.UnitSquareMesh(4, 4)
    x = fd.SpatialCoordinate(mesh)[0]
    middle = fd.Function(fd.FunctionSpace(mesh, "HDiv Trace", 0)).interpolate(fd.conditional(abs(x - 0.5) < 0.01, 1, 0))
    keys = {"material": {"E": 1, "nu": 0.3, "Gc": 1}, "phase_field": {"length": 1}, "formulation": "primal"}
    (step,) = stepped(Case(mesh=fd.RelabeledMesh(mesh, [middle], [7]), geometry="axisymmetric", **keys))
    assert [fd.assemble(1 * step.ds(on)) for on in (2, 4, 7)] == pytest.approx([2 * np.pi, np.pi, np.pi])
    assert fd.assemble(step.fields["phi"] * step.dx(degree=2)) == pytest.approx(np.pi)


def test_leaving_the_loop_keeps_the_steps_and_frees_the_folder(tmp_path):
    case = small({"load.pressure": "0.05 * t", "load.steps": 3})
    for step in stepped(case, tmp_path):
        if step.row["step"] == 2:
            break
    assert len(Result.load(tmp_path).table) == 2
    assert (tmp_path / "plots" / "curve.png").exists()
    (last,) = stepped(case.replace(QUIET), tmp_path, resume=True)
    assert last.row["tcv"] == pytest.approx(solve(case).table.tcv.iloc[-1])


def test_a_repeated_step_has_live_functions_also_after_resuming(tmp_path):
    solve(small(QUIET | {"load.steps": 5}), tmp_path)
    (step,) = stepped(small(QUIET | {"load.steps": 6}), tmp_path, resume=True)
    assert step.row["iterations"] == 0
    assert fd.assemble(fd.dot(step.fields["u"], fd.grad(step.fields["phi"])) * step.dx) == pytest.approx(
        step.row["tcv"]
    )


def test_changing_the_functions_does_not_change_the_run():
    case, volumes = small({"load.pressure": "0.05 * t"}), []
    for step in stepped(case):
        volumes.append(step.row["tcv"])
        step.fields["u"].assign(7)
        step.fields["phi"].assign(0)
    assert volumes == pytest.approx(solve(case).table.tcv.tolist())


def test_what_cannot_be_had_is_refused():
    first, last = stepped(small({"mesh.cells": "quadrilateral"}))
    with pytest.raises(CaseError, match="gone on from this step"):
        first.fields["u"]
    with pytest.raises(CaseError, match="hanging nodes"):
        last.residual("phi")
    with pytest.raises(CaseError, match="no equation for 'p'"):
        last.bounds("p")
    with pytest.raises(CaseError, match="Did you mean 'top'"):
        last.ds("tpo")
    with pytest.raises(CaseError, match="has no edges"):
        last.ds([4, 4])


@pytest.mark.slow
@pytest.mark.parallel([1, 2])
def test_the_forms_of_a_mixed_step_hold_at_its_solution():
    changes = {"formulation": "mixed", "load": {"volume": 1}, "solver": {"tolerance": 1e-8}}
    (step,) = stepped(small(changes))
    for name in ("u", "p"):
        forces = fd.assemble(step.residual(name), bcs=step.bcs(name))
        assert abs(forces.dat.data_ro).max() < 1e-7
    (robust,) = stepped(small(changes | {"formulation": "robust-bdm"}))
    with pytest.raises(CaseError, match="reconstructs"):
        robust.residual("u")
