"""Fields and terms that a user adds, against closed forms."""

import firedrake as fd
import numpy as np
import pytest
from helpers import pff, solve, written

from pff_firedrake import Case, CaseError, SolveError, register_crack_model, register_term

slow = pytest.mark.slow
HELD = [{"on": "left", "displacement": {"x": 0}}, {"on": "bottom", "displacement": {"y": 0}}]


def bar(term, changes=None):
    register_term("mine")(term)
    case = Case(
        formulation="primal",
        mesh={"box": [[0, 0], [1, 0.25]], "size": 0.125},
        material={"E": 2, "nu": 0, "Gc": 1e9},
        phase_field={"length": 0.25, "model": "AT1"},
        boundary=HELD,
        term=[{"name": "mine"}],
        probe=[{"name": "end", "at": [1, 0.25]}],
        output={"plots": False},
    )
    return case.replace(changes or {})


def heat(model, degree=1):
    T = model.unknown("T", initial=fd.cos(np.pi * model.x[0]), degree=degree)
    model.add_residual(T, source=(T - model.previous(T)) / model.dt, flux=fd.grad(T))


@pytest.mark.parametrize("cells", ["quadrilateral", pytest.param("triangle", marks=slow)])
@pytest.mark.parametrize("degree", [1, pytest.param(2, marks=slow)])
def test_an_unknown_converges_at_its_rate_across_hanging_nodes(cells, degree):
    """Backward Euler divides the cosine by 1 + π² dt in each step, and a step at t = 0 leaves it alone."""
    changes = {"mesh.cells": cells, "mesh.refine": [{"box": [[0, 0], [0.3, 0.1]]}], "load.times": [0, 0.1, 0.15]}
    errors = []
    for size in (0.125, 0.0625):
        T = solve(bar(lambda model: heat(model, degree), changes | {"mesh.size": size})).fields["T"]
        exact = fd.cos(np.pi * fd.SpatialCoordinate(T.function_space().mesh())[0]) / (1 + 0.1 * np.pi**2)
        errors.append(fd.errornorm(exact / (1 + 0.05 * np.pi**2), T))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(degree + 1, abs=0.3)


@pytest.mark.parametrize(
    ("changes", "stress"),
    [
        ({}, -2 * 0.01 / 0.75),
        pytest.param({"geometry": "plane-stress"}, -2 * 0.01, marks=slow),
        pytest.param({"formulation": "mixed", "material.nu": 0.5}, -2 * 0.01 / 0.5, marks=slow),
        pytest.param({"phase_field.split": "spectral"}, -2 * 0.01 / 0.75, marks=slow),
    ],
)
def test_an_added_strain_stresses_a_bar_between_walls(changes, stress):
    walls = {"material.nu": 0.25, "boundary": [*HELD, {"on": "right", "displacement": {"x": 0}}]}
    last = solve(bar(lambda model: model.add_strain(0.01 * model.t), walls | changes)).table.iloc[-1]
    assert [last.probe_end_stress_xx, last.reaction_right_x] == pytest.approx([stress, stress / 4])


@slow
@pytest.mark.parametrize("changes", [{}, {"formulation": "mixed"}, {"material.model": "neo-hookean"}])
def test_a_spring_on_the_boundary_shares_a_load_with_the_bar(changes):
    """Its stiffness varies in time, so the tangent must be renewed."""

    def spring(model, stiffness):
        model.add_energy(stiffness / 2 * model.u[0] ** 2, on="right")

    pulled = {"boundary": [*HELD, {"on": "right", "traction": [1e-4, 0]}], "load.steps": 2}
    table = solve(bar(spring, pulled | changes | {"term.0.parameters": {"stiffness": "3 * t"}})).table
    assert table.probe_end_u_x.tolist() == pytest.approx([1e-4 / 5, 1e-4 / 8], rel=1e-4)


@slow
@pytest.mark.parametrize("changes", [{}, {"formulation": "mixed", "material.model": "neo-hookean"}])
def test_a_foundation_holds_a_body_that_has_no_support(changes):
    """It stops the motion in x and the rotation, and leaves the one in y free."""

    def foundation(model):
        model.add_energy(4 / 2 * model.u[0] ** 2, on="left")

    pulled = changes | {"boundary": [{"on": "right", "traction": [1e-4, 0]}]}
    last = solve(bar(foundation, pulled)).table.iloc[-1]
    assert [last.probe_end_u_x, last.probe_end_u_y] == pytest.approx([1e-4 / 4 + 1e-4 / 2, 0], abs=1e-8)
    with pytest.raises(SolveError, match="do not balance"):
        solve(bar(foundation, pulled | {"boundary": [{"on": "right", "traction": [0, 1e-4]}]}))


@slow
def test_a_viscous_stress_creeps_and_resumes(tmp_path):
    """Kelvin and Voigt's solid, with a time of 1: each step of 0.5 leaves two thirds of the way."""

    def dashpot(model):
        model.add_residual(model.u, flux=2 * fd.sym(fd.grad(model.u - model.previous(model.u))) / model.dt)

    case = bar(dashpot, {"boundary": [*HELD, {"on": "right", "traction": [1, 0]}], "load.times": [0.5, 1, 1.5]})
    solve(case.replace({"load.times": [0.5, 1]}), tmp_path)
    table = solve(case, tmp_path, resume=True).table
    assert table.probe_end_u_x.tolist() == pytest.approx(0.5 * (1 - (2 / 3) ** np.arange(1, 4)))


@slow
def test_an_energy_in_axisymmetry_is_a_second_solid():
    def again(model):
        model.add_energy(model.mu * fd.inner(model.strain, model.strain))

    ring = {"geometry": "axisymmetric", "mesh.box": [[0.5, 0], [1, 0.25]], "adapt.displacement": True}
    case = bar(again, ring | {"boundary": [HELD[1], {"on": "left", "pressure": 1}]})
    doubled, stiff = (solve(one).table for one in (case, case.replace({"term": [], "material.E": 4})))
    assert doubled.probe_end_u_x[0] == pytest.approx(stiff.probe_end_u_x[0], rel=1e-3)


@slow
def test_bounds_hold_an_unknown_and_a_history_keeps_its_peak():
    def ratchet(model, load):
        w = model.unknown("w", initial=[0, 0])
        model.add_energy((w - fd.as_vector([load, -load])) ** 2)
        model.bound(w, lower=model.previous(w), upper=[2.5, 2.5])
        model.history("peak", lambda last: fd.max_value(last, -load))

    table = solve(
        bar(ratchet, {"term.0.parameters": {"load": "interp(t, [1, 2, 3], [1, -2, 3])"}, "load.steps": 3})
    ).table
    found = table[["probe_end_w_x", "probe_end_w_y", "probe_end_peak"]].to_numpy().T
    assert found == pytest.approx(np.array([[1, 1, 2.5], [0, 2, 2], [0, 2, 2]]))


@slow
def test_an_unknown_and_the_displacement_converge_together():
    """The unknown w is half of the strain, and causes no stress. So the bar is half as stiff."""

    def coupled(model):
        w = model.unknown("w")
        model.add_residual(w, source=w - model.u[0].dx(0) / 2)
        model.add_strain(w * fd.as_matrix(np.diag([1.0, 0, 0]).tolist()))

    pulled = {"boundary": [*HELD, {"on": "right", "traction": [1, 0]}], "solver.tolerance": 1e-7}
    assert solve(bar(coupled, pulled)).table.probe_end_u_x[0] == pytest.approx(1, rel=1e-5)


@slow
def test_a_scaled_toughness_and_a_degradation_set_the_strength():
    """AT1 is intact up to E e² g′(1)/2 = 3 G_c/(8ε)."""
    register_crack_model("power", degradation=lambda phi, power: phi**power)(lambda phi: (3 / 8 * (1 - phi), 3 / 8))
    critical = np.sqrt(3 * 0.5 / 8 / 0.25 / 3)
    changes = {"material.Gc": 1, "phase_field.model": "power", "phase_field.parameters": {"power": 3}}
    changes |= {"boundary": [*HELD, {"on": "right", "displacement": {"x": f"{critical} * t"}}]}
    case = bar(lambda model: model.scale_toughness(0.5), changes | {"load.times": [0.999, 1.01]})
    phi = solve(case).table.probe_end_phi
    assert phi.tolist() == pytest.approx([1, 1 / 1.01], abs=2e-3)


@slow
@pytest.mark.parametrize("coupling", ["staggered", "lagged"])
def test_an_unknown_sees_the_displacement_of_its_own_step_or_lagged_the_last(coupling):
    def gauge(model):
        model.add_residual(w := model.unknown("w"), source=w - fd.div(model.u))

    pulled = {"boundary": [*HELD, {"on": "right", "traction": ["2 * t", 0]}], "load.steps": 2}
    table = solve(bar(gauge, pulled | {"solver.coupling": coupling})).table
    assert table.probe_end_w.tolist() == pytest.approx([1, 2] if coupling == "staggered" else [0, 1], abs=1e-8)


@slow
def test_an_energy_may_hold_any_first_derivative():
    def stiffer(model):
        model.add_energy(fd.div(model.u) ** 2 / 2 + model.u[1].dx(1) ** 2 / 2 - model.u[0].dx(0) * model.u[1].dx(1))

    table = solve(bar(stiffer, {"boundary": [*HELD, {"on": "right", "traction": [3, 0]}]})).table
    assert table.probe_end_u_x[0] == pytest.approx(1)


@slow
def test_a_clamped_incompressible_body_cannot_swell():
    clamped = {"formulation": "mixed", "material.nu": 0.5, "boundary": [{"displacement": [0, 0]}]}
    with pytest.raises(SolveError, match="added strains change the volume"):
        solve(bar(lambda model: model.add_strain(0.01 * model.t), clamped))


def returns(model):
    return model.phi


def late_strain(model):
    model.scale_toughness(1 + model.driving_energy)
    model.add_strain(0.1)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        (
            lambda model: model.add_residual(model.u, source=model.phi),
            r"source has the shape \(\), and must have \(2,\)",
        ),
        (lambda model: model.add_energy(model.phi * fd.dx), "is an integral"),
        (lambda model: model.add_energy(model.phi * model.nu), "line .*AttributeError"),
        (lambda model: model.add_energy(fd.SpatialCoordinate(fd.UnitSquareMesh(1, 1))[0]), "another mesh"),
        (lambda model: model.fix(model.unknown("T"), 0, on="tpo"), "Did you mean 'top'"),
        (lambda model: model.fix(model.u, [0, 0], on="top"), "no unknown of a term"),
        (lambda model: model.unknown("T") is None or None, "'T' has no equation"),
        (lambda model: model.unknown("phi"), "cannot be called 'phi'"),
        (lambda model: model.history("stress", lambda last: last) is None or None, "use the name 'stress'"),
        (lambda model, size: None, None),
        (returns, "returns something"),
        (late_strain, "Add the strain first"),
    ],
)
def test_a_mistake_names_the_term(term, message):
    with pytest.raises(CaseError, match=rf"^term\.0 \('mine'\).*{message}" if message else "'mine' needs size"):
        solve(bar(term))


@slow
@pytest.mark.parametrize(
    ("term", "message"),
    [
        (lambda model: model.add_residual(model.phi, source=fd.ln(model.x[0] - 0.5)), "for phi is NaN"),
        (lambda model: model.add_residual(T := model.unknown("T"), source=1 / T), "'T' is NaN"),
        (lambda model: model.add_residual(T := model.unknown("T"), source=1, flux=fd.grad(T)), "did not converge"),
        (lambda model: model.scale_toughness(model.x[0] - 0.1), "no longer positive"),
    ],
)
def test_a_failure_names_the_term(term, message):
    with pytest.raises(SolveError, match=rf"term\.0 \('mine'\).*{message}"):
        solve(bar(term))


def test_the_command_knows_a_term_only_from_an_import(tmp_path):
    (tmp_path / "mine.py").write_text("import pff_firedrake\npff_firedrake.register_term('mine')(lambda model: None)\n")
    (tmp_path / "broken.py").write_text("x = 1\nx = y\n")
    path = written(bar(heat), tmp_path)
    assert pff("check", path, "--import", tmp_path / "mine.py").returncode == 0
    for arguments, message in [
        ([], "name that with --import"),
        (["--import", tmp_path / "broken.py"], "line 2: NameE"),
    ]:
        done = pff("check", path, *arguments)
        assert (done.returncode, message in done.stderr, "Traceback" in done.stderr) == (2, True, False)
