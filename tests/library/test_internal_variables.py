"""Internal variables and histories that feed back on the solid, with the stress and the energies that they add."""

import firedrake as fd
import numpy as np
import pytest
from helpers import imbalance, solve
from scipy.optimize import brentq

from pff_firedrake import Case, CaseError, register_term
from pff_firedrake.solvers.nonlinear.equilibrium import Equilibrium

slow = pytest.mark.slow
HELD = [{"on": "left", "displacement": {"x": 0}}, {"on": "bottom", "displacement": {"y": 0}}]


@register_term("prony")
def prony(model, modulus, time):
    viscous, strain = model.internal_variable("viscous", np.zeros((3, 3))), fd.dev(fd.sym(model.displacement_gradient))
    model.update(viscous, (model.previous(viscous) + model.dt / time * strain) / (1 + model.dt / time))
    model.add_energy(model.degradation * modulus * fd.inner(strain - viscous, strain - viscous), varied=[model.u])


@register_term("sheet branch")
def sheet_branch(model, modulus, time):
    """A neo-Hookean Maxwell branch of an incompressible sheet, as a history."""
    F = fd.Identity(3) + model.displacement_gradient

    def relaxed(old):
        trial = old + model.dt / time * F.T * F
        return trial / fd.det(trial) ** (1 / 3)

    viscous = model.history("viscous", relaxed, np.eye(3))
    model.add_energy(modulus / 2 * (fd.inner(F.T * F, fd.inv(viscous)) - 3))


def block(term, top, changes=None):
    return Case(
        formulation="primal",
        mesh={"box": [[0, 0], [1, 1]], "size": 0.5, "cells": "triangle"},
        material={"mu": 1, "nu": 0.25, "Gc": 1e6},
        phase_field={"length": 1, "model": "AT1"},
        term=[term],
        boundary=[*HELD, {"on": "top", "name": "top"} | top],
        probe=[{"name": "c", "at": [0.4, 1]}],
        output={"plots": False},
    ).replace(changes or {})


@pytest.mark.parametrize(
    "changes",
    [
        {},
        pytest.param({"mesh.cells": "quadrilateral"}, marks=slow),
        pytest.param({"formulation": "mixed"}, marks=slow),
        pytest.param({"geometry": "axisymmetric"}, marks=slow),
    ],
)
def test_a_branch_relaxes_in_uniaxial_strain(changes):
    """Backward Euler leaves 1/(1 + Δt/τ) of the branch's stress in each step. λ = μ = 1, and the branch has 2."""
    term = {"name": "prony", "parameters": {"modulus": 2, "time": 1}}
    case = block(term, {"displacement": {"y": 0.01}}, changes | {"load.times": [0, 0.5, 1, 1.5]})
    table = solve(case.replace({"boundary": [*case.boundary, {"on": "right", "displacement": {"x": 0}}]})).table
    branch = 4 * 0.01 / 3 / 1.5 ** np.arange(4)
    assert table.probe_c_stress_yy.tolist() == pytest.approx(0.03 + 2 * branch)
    assert table.probe_c_stress_zz.tolist() == pytest.approx(0.01 - branch)
    assert table.iterations.tolist() == [1] * 4
    volume = np.pi if changes.get("geometry") else 1
    assert (table.bulk_energy / volume).tolist() == pytest.approx(1.5e-4 + 3 * branch**2 / 4)
    assert (table.bulk_energy + table.dissipated_energy).tolist() == pytest.approx(
        table.external_work.tolist(), rel=1e-4
    )


@slow
def test_the_tangent_of_an_update_is_consistent(monkeypatch):
    """So Newton's method converges quadratically, although the viscous strain takes nearly all of a stiff branch's."""

    @register_term("cubic flow")
    def cubic_flow(model):
        viscous, strain = model.internal_variable("viscous", np.zeros((3, 3))), fd.sym(model.displacement_gradient)
        model.update(viscous, 0.99 * strain - fd.inner(strain, strain) * strain)
        model.add_energy(100 * fd.inner(strain - viscous, strain - viscous))

    residuals, is_solved = [], Equilibrium.is_solved
    monkeypatch.setattr(Equilibrium, "is_solved", lambda *given: residuals.append(given[3][2]) or is_solved(*given))
    solve(block({"name": "cubic flow"}, {"traction": ["0.3 * x", 0.5]}))
    assert 3 <= len(residuals) <= 7
    assert np.log(residuals[-1] / residuals[0]) / np.log(residuals[-2] / residuals[0]) > 1.6


@slow
@pytest.mark.parallel([1, 2])
def test_it_goes_through_refinement_and_resuming(tmp_path):
    """At ν = 0.5, the volume of a crack at rest follows the pressure as the strain of one branch follows its stress."""
    case = Case(
        formulation="mixed-p1",
        mesh={"box": [[0, 0], [8, 8]], "size": 2, "cells": "triangle"},
        material={"mu": 1, "nu": 0.5, "Gc": 0.3},
        crack=[{"points": [[0, 0], [1, 0]]}],
        phase_field={"length": 0.2, "model": "AT1", "compressible_crack": True},
        term=[{"name": "prony", "parameters": {"modulus": 5, "time": 1}}],
        boundary=HELD,
        load={"pressure": "0.05 * t", "steps": 8},
        adapt={"min_size": 0.1},
        output={"plots": False},
    )
    out = fd.COMM_WORLD.bcast(tmp_path)
    solve(case.replace({"load.steps": 2}), out)
    whole, resumed = solve(case).table, solve(case, out, resume=True).table
    assert whole.cells.iloc[-1] > whole.cells.iloc[0]
    for name in ("tcv", "bulk_energy", "dissipated_energy", "external_work"):
        assert resumed[name].tolist() == pytest.approx(whole[name].tolist(), rel=1e-5)
    viscous, strains = 0.0, []
    for stress in whole.time:  # stress = e + 5(e − v), and backward Euler gives v = (old v + e)/2
        strains.append((stress + 2.5 * viscous) / 3.5)
        viscous = (viscous + strains[-1]) / 2
    assert (whole.tcv / whole.tcv.iloc[-1]).tolist() == pytest.approx(np.divide(strains, strains[-1]), rel=0.05)
    assert imbalance(whole) < 0.03


def sheet(top, parameters, changes):
    rubber = {"geometry": "plane-stress", "material.model": "neo-hookean", "material.nu": 0.5}
    return block({"name": "sheet branch", "parameters": parameters}, top, rubber | changes)


def uniaxial(stretch, viscous, modulus, step):
    """The nominal stress and the new viscous stretch squared, for a step over the relaxation time."""
    along, across = viscous + step * stretch**2, viscous**-0.5 + step / stretch
    viscous = along / np.cbrt(along * across**2)
    return stretch - stretch**-2 + modulus * (stretch / viscous - np.sqrt(viscous) / stretch**2), viscous


@slow
def test_a_stiff_history_creeps_as_far_with_a_loose_tolerance():
    changes = {"load.times": [{"to": 2, "steps": 4}], "solver.tolerance": 2e-3}
    table = solve(sheet({"traction": [0, 0.3]}, {"modulus": 100, "time": 0.01}, changes)).table
    viscous, strains = 1.0, []
    for _ in range(4):
        stretch = brentq(lambda stretch, old=viscous: uniaxial(stretch, old, 100, 50)[0] - 0.3, 1, 2)
        viscous = uniaxial(stretch, viscous, 100, 50)[1]
        strains.append(stretch - 1)
    assert table.probe_c_u_y.tolist() == pytest.approx(strains, rel=2e-3)


@slow
def test_the_stress_includes_a_history_that_relaxes():
    table = solve(sheet({"displacement": {"y": 1}}, {"modulus": 2, "time": 1}, {"load.times": [0.01, 1, 2]})).table
    viscous = 1.0
    for step, found in zip((0.01, 0.99, 1), table.probe_c_stress_yy, strict=True):
        nominal, viscous = uniaxial(2, viscous, 2, step)
        assert found == pytest.approx(2 * nominal, rel=1e-5)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        (lambda model: model.internal_variable("q") is None or None, "'q' has no update"),
        (lambda model: model.update(q := model.internal_variable("q"), q + 1), "new value of 'q'"),
        (lambda model: model.update(model.u, model.x), "takes no update"),
        (lambda model: model.add_residual(model.memory("q"), source=1), "has no equation"),
    ],
)
def test_a_mistake_is_named(term, message):
    register_term("mistaken")(term)
    with pytest.raises(CaseError, match=rf"^term\.0 \('mistaken'\).*{message}"):
        solve(block({"name": "mistaken"}, {"displacement": {"y": 0}}))
