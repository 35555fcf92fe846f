"""Scalars, coupled fields and memories of terms, and the combinations that one system allows."""

import firedrake as fd
import numpy as np
import pytest
from helpers import imbalance, solve
from scipy.optimize import brentq

from pff_firedrake import Case, SolveError, register_term

slow = pytest.mark.slow
HELD = [{"on": "left", "displacement": {"x": 0}}, {"on": "bottom", "displacement": {"y": 0}}]
RUBBER = {"formulation": "mixed-p1", "material": {"model": "neo-hookean", "mu": 1, "nu": 0.5, "Gc": 1e6}}


def square(term, changes=None):
    register_term("mine")(term or (lambda model: None))
    return Case(
        formulation="primal",
        mesh={"box": [[0, 0], [1, 1]], "size": 0.25, "cells": "triangle"},
        material={"E": 2, "nu": 0, "Gc": 1e9},
        phase_field={"length": 0.5, "model": "AT1"},
        boundary=HELD,
        term=[{"name": "mine"}] if term else [],
        probe=[{"name": "end", "at": [1, 1]}],
        output={"plots": False},
    ).replace(changes or {})


def gas_spring(model):
    """A gas with P V = t pushes on the right side. Its volume is 1 plus what that side sweeps."""
    pressure = model.scalar("gas")
    model.add_residual(model.u, source=pressure * fd.FacetNormal(model.mesh), on="right")
    model.add_residual(pressure, source=pressure * (1 - model.u[0]), on="right")
    model.add_residual(pressure, source=-model.t / model.volume)


@pytest.mark.parametrize("ranks", [pytest.param(1), pytest.param(2, marks=[slow, pytest.mark.parallel(2)])])
def test_a_scalar_meets_its_nonlinear_equation_and_resumes(ranks, tmp_path):
    """P(1 + P/E) = t."""
    case, out = square(gas_spring, {"load.steps": 3}), fd.COMM_WORLD.bcast(tmp_path)
    solve(case.replace({"load.steps": 2}), out)
    table = solve(case, out, resume=True).table
    assert table.scalar_gas.tolist() == pytest.approx(np.sqrt(1 + 2 * table.time) - 1)
    assert table.external_work.tolist() == pytest.approx(table.bulk_energy.tolist())


@slow
def test_a_scalar_that_nothing_determines_is_named():
    def loose(model):
        model.add_residual(model.scalar("s"), source=model.u[0] - 1)

    with pytest.raises(SolveError, match=r"term\.0 \('mine'\): the equations of the scalars"):
        solve(square(loose))


@slow
@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize("coupled", [True, False])
def test_a_field_that_takes_nearly_all_of_the_strain(coupled):
    """Solving for one after the other would gain 1 % a round."""

    def soft(model):
        w = model.unknown("w", coupled=coupled)
        model.add_residual(w, source=w - 0.99 * model.u[0].dx(0))
        model.add_strain(w * fd.as_matrix(np.diag([1.0, 0, 0]).tolist()))

    pulled = {"boundary": [*HELD, {"on": "right", "traction": [1e-3, 0]}], "solver.tolerance": 1e-3}
    last = solve(square(soft, pulled)).table.iloc[-1]
    assert [last.probe_end_u_x, last.probe_end_w] == pytest.approx([0.05, 0.0495], rel=1e-3)
    assert last.iterations <= 2


@slow
def test_a_memory_changes_only_when_a_step_is_accepted():
    """Backward Euler for a mass of 1 on a spring of 4. All of the body moves alike."""

    def oscillator(model):
        velocity, moved = model.memory("velocity", [1, 0]), model.u - model.previous(model.u)
        model.add_residual(model.u, source=(moved / model.dt - velocity) / model.dt + 4 * model.u)
        model.update(velocity, moved / model.dt)

    table = solve(square(oscillator, {"boundary": [], "load.times": [0.1, 0.2, 0.3]})).table
    exact = 1j / (1 + 0.2j) ** np.arange(1, 4)
    assert table.probe_end_u_x.tolist() == pytest.approx(exact.real / 2)
    assert table.probe_end_velocity_x.tolist() == pytest.approx(exact.imag)


@pytest.mark.parametrize("changes", [{}, pytest.param({"formulation": "mixed", "material.nu": 0.3}, marks=slow)])
def test_an_added_strain_does_the_work_that_is_stored(changes):
    walls = {"boundary": [*HELD, {"on": "right", "displacement": {"x": 0}}], "load.steps": 3}
    table = solve(square(lambda model: model.add_strain(0.01 * model.t), walls | changes)).table
    assert table.external_work.tolist() == pytest.approx(table.bulk_energy.tolist())
    assert table.bulk_energy[2] == pytest.approx(9 * table.bulk_energy[0])


@slow
def test_a_gel_swells_freely_and_between_walls():
    """In plane strain it is held across the plane. With the swelling s, its elastic stretches are √s, √s and 1/s."""

    def swelling(model):
        model.add_strain(0.25 * model.t)

    free = solve(square(swelling, RUBBER | {"geometry": "axisymmetric", "load.steps": 2})).table.iloc[-1]
    assert [free.probe_end_u_x, free.probe_end_u_y, free.probe_end_von_mises] == pytest.approx([0.5, 0.5, 0], abs=1e-7)
    table = solve(square(swelling, RUBBER | {"load.times": [{"to": 2, "steps": 20}]})).table
    last, s = table.iloc[-1], 1.5
    assert [last.probe_end_u_x, last.probe_end_stress_zz] == pytest.approx([s**1.5 - 1, s**-2 - s])
    assert last.bulk_energy == pytest.approx(s**3 * (2 * s + s**-2 - 3) / 2)
    assert imbalance(table) < 0.01


@slow
@pytest.mark.parametrize(
    "changes", [{"geometry": "axisymmetric"}, {"geometry": "plane-stress", "formulation": "primal"}]
)
def test_rubber_under_an_initial_stress_is_rubber_that_was_stretched(changes):
    """It rests under the traction that its stress needs, and without any it goes back to its natural length."""
    stretch = brentq(lambda stretch: stretch**2 - 1 / stretch - 2, 1, 3)
    loads = {"load.initial_stress": {"yy": 2}, "boundary": [*HELD, {"on": "top", "traction": [0, "2 * (2 - t)"]}]}
    table = solve(square(None, RUBBER | changes | loads | {"load.steps": 2})).table
    assert table.probe_end_u_y.tolist() == pytest.approx([0, 1 / stretch - 1], abs=1e-7)
    assert table.probe_end_stress_yy.tolist() == pytest.approx([2, 0], abs=1e-6)
    area = np.pi if changes["geometry"] == "axisymmetric" else 1
    assert table.bulk_energy.tolist() == pytest.approx([0, -area * (stretch**2 + 2 / stretch - 3) / 2], abs=1e-6)


@slow
@pytest.mark.parametrize("law", ["strength", "cohesive"])
def test_a_strength_goes_with_a_scaled_toughness(law):
    material = {"E": 100, "nu": 0.2, "Gc": 0.02, "tensile_strength": 1} | (
        {"compressive_strength": 8} if law == "strength" else {}
    )
    changes = {"material": material, "phase_field": {"length": 0.1, "model": law}, "mesh.size": 0.05}
    changes |= {"crack": [{"points": [[0, 0], [0.3, 0]]}], "load.times": [{"to": 0.02, "steps": 8}]}
    changes["boundary"] = [*HELD, {"on": "top", "displacement": {"y": "t"}}]
    scaled = solve(square(lambda model: model.scale_toughness(0.5), changes)).table
    halved = solve(square(None, changes | {"material.Gc": 0.01})).table
    assert halved.reaction_top_y.iloc[-1] < halved.reaction_top_y.max() / 2
    assert scaled.reaction_top_y.tolist() == pytest.approx(halved.reaction_top_y.tolist(), abs=2e-3)
    assert scaled.crack_energy.tolist() == pytest.approx(halved.crack_energy.tolist(), rel=5e-3)


@slow
def test_a_term_may_drive_the_cracks():
    """Three times the energy's own force reaches AT1's resistance at 1/√3 of the strain."""

    def eager(model):
        model.drive_cracks(3 * model.energy_release)

    critical = np.sqrt(3 / 8 / 0.5 / 2 / 3)
    pulled = {"material.Gc": 1, "boundary": [*HELD, {"on": "right", "displacement": {"x": f"{critical} * t"}}]}
    phi = solve(square(eager, pulled | {"load.times": [0.999, 1.01]})).table.probe_end_phi
    assert phi.tolist() == pytest.approx([1, 1 / 1.01**2], abs=2e-3)
