"""Elastic constants, and each hyperelastic model against its closed forms."""

import itertools
import math
import tomllib

import firedrake as fd
import numpy as np
import pytest
import ufl
from helpers import solve
from scipy.integrate import quad
from scipy.optimize import brentq

from pff_firedrake import Case, CaseError, Result, SolveError, register_material
from pff_firedrake.checks import check
from pff_firedrake.formulations.material_regions import Materials
from pff_firedrake.formulations.selection import model_parameters
from pff_firedrake.physics.materials import MATERIALS

slow = pytest.mark.slow


@register_material("quadratic")
def quadratic(F, mu, c2=0.1):
    stretch = ufl.inner(F, F) - 3
    return mu / 2 * stretch + c2 * stretch**2


def chains(i1, links=4):
    """The inverse Langevin function's series over its argument, which is the chains' stretch over their limit."""
    return np.polyval([126117 / 67375, 1539 / 875, 297 / 175, 9 / 5, 3], i1 / (3 * links))


# The parameters, and the derivatives of W by I₁ and I₂ at μ = 1.
MODELS = {
    "neo-hookean": ({}, lambda i1: (0.5, 0)),
    "mooney-rivlin": ({"beta": 0.25}, lambda i1: (0.375, 0.125)),
    "gent": ({"Jm": 12}, lambda i1: (0.5 / (1 - (i1 - 3) / 12), 0)),
    "quadratic": ({}, lambda i1: (0.5 + 0.2 * (i1 - 3), 0)),
    "arruda-boyce": ({"lambda_m": 2}, lambda i1: (0.5 * chains(i1) / chains(3), 0)),
    "yeoh": ({"C2": -0.02, "C3": 0.003}, lambda i1: (0.5 - 0.04 * (i1 - 3) + 0.009 * (i1 - 3) ** 2, 0)),
}
ROLLERS = [{"on": "left", "displacement": {"x": 0}}, {"on": "bottom", "displacement": {"y": 0}}]
PULLED = [*ROLLERS, {"on": "top", "displacement": {"y": "t"}}]


def block(model, changes):
    case = Case(
        mesh={"box": [[0, 0], [1, 1]], "size": 0.5},
        material={"model": model, "mu": 1, "nu": 0.5, "Gc": 1e15, "parameters": MODELS.get(model, [{}])[0]},
        phase_field={"length": 1},
        boundary=PULLED,
        output={"plots": False},
    )
    return case.replace(changes)


def nominal(model, along, free, third):
    """The nominal stress along the first of three stretches, if there is none along the second."""
    w1, w2 = MODELS[model][1](along**2 + free**2 + third**2)
    return 2 * (along**2 - free**2) * (w1 + third**2 * w2) / along


@pytest.mark.parametrize("pair", list(itertools.combinations(["E", "nu", "mu", "lambda", "K"], 2)))
def test_any_two_constants_give_the_others(pair):
    steel = {"E": 2.6, "nu": 0.3, "mu": 1, "lambda": 1.5, "K": 13 / 6}
    case = block("linear", {"material": {name: steel[name] for name in pair} | {"Gc": 1}})
    assert pytest.approx(np.tile([2.6, 0.3], (8, 1))) == np.array(Materials(case, check(case)).elastic()).T
    assert Case(**tomllib.loads(case.to_toml())) == case


@pytest.mark.parametrize(
    ("region", "expected"),
    [
        ({"E": 5}, (5, 0.3)),
        ({"nu": 0.1}, (2.6, 0.1)),
        ({"mu": 2}, (5.2, 0.3)),
        ({"lame": 1}, (2.5, 0.25)),
        ({"K": 1, "nu": 0}, (3, 0)),
    ],
)
def test_a_region_keeps_what_it_does_not_give(region, expected):
    case = block("linear", {"material": {"mu": 1, "lame": 1.5, "Gc": 1}, "region": [{"where": "x > 0.5", **region}]})
    grid = check(case)
    constants = np.array(Materials(case, grid).elastic()).T
    assert constants == pytest.approx(np.where(grid.centres[:, :1] > 0.5, expected, (2.6, 0.3)))


@pytest.mark.parametrize(
    ("model", "geometry"),
    [
        pytest.param(model, geometry, marks=[slow] * (i != 2))
        for i, (model, geometry) in enumerate(
            itertools.product(MODELS, ["axisymmetric", "plane-strain", "plane-stress"])
        )
    ]
    + [pytest.param("neo-hookean", None, marks=slow)],
)
def test_uniaxial_biaxial_and_shear_deformation(model, geometry):
    def last(boundary):
        changes = {"geometry": geometry, "boundary": boundary, "formulation": "primal" if sheet else "mixed"}
        if geometry is None:
            changes |= {
                "mesh.box": [[0] * 3, [1] * 3],
                "boundary": [*boundary, {"on": "back", "displacement": {"z": 0}}],
            }
        return solve(block(model, changes)).table.iloc[-1]

    sheet = geometry == "plane-stress"
    if geometry == "plane-strain":
        assert last(PULLED).reaction_top_y == pytest.approx(nominal(model, 2, 0.5, 1))
        sheared = [{"displacement": ["1.5 * y", 0]}, {"on": "top", "displacement": {"x": 1.5}}]
        energy = quad(lambda shear: 2 * shear * sum(MODELS[model][1](3 + shear**2)), 0, 1.5)[0]
        assert last(sheared).bulk_energy == pytest.approx(energy)
        return
    area = math.pi if geometry == "axisymmetric" else 1
    assert last(PULLED).reaction_top_y == pytest.approx(area * nominal(model, 2, 0.5**0.5, 0.5**0.5))
    both_ways = [*(ROLLERS[1:] if area > 1 else PULLED), {"on": "right", "displacement": {"x": 1}}]
    assert last(both_ways).reaction_right_x == pytest.approx((2 * area if area > 1 else 1) * nominal(model, 2, 0.25, 2))


@pytest.mark.parametrize(
    ("model", "changes"),
    [
        pytest.param("mooney-rivlin", {"formulation": "primal", "phase_field.split": "volumetric"}, marks=slow),
        pytest.param("gent", {"formulation": "primal", "geometry": "plane-stress"}, marks=slow),
        pytest.param("gent", {"phase_field.split": "volumetric", "phase_field.compressible_crack": True}, marks=slow),
        pytest.param("arruda-boyce", {"formulation": "primal", "geometry": "plane-stress"}, marks=slow),
        pytest.param("yeoh", {"phase_field.split": "volumetric"}, marks=slow),
    ],
)
def test_a_small_load_gives_the_linear_result_and_a_rotation_no_energy(model, changes):
    changes = changes | {"material.nu": 0.3, "load.times": [1e-5]}
    bent = {"boundary": [{"on": "left", "displacement": [0, 0]}, {"on": "right", "displacement": {"y": "t"}}]}
    finite, linear = (solve(block(name, changes | bent)).table.reaction_right_y.item() for name in (model, "linear"))
    assert finite == pytest.approx(linear, rel=1e-4)

    turned = {"boundary": [{"on": "left", "displacement": ["-y * sin(t)", "y * (cos(t) - 1)"]}], "load.times": [1, 2]}
    result = solve(block(model, changes | turned))
    assert result.table.bulk_energy.abs().max() < 1e-12
    assert fd.assemble(result.fields["u"][1] * fd.ds) == pytest.approx(2 * (math.sin(2) + math.cos(2) - 1), rel=1e-6)


@slow
@pytest.mark.parametrize("model", ["neo-hookean", "gent", "arruda-boyce", "yeoh"])
def test_a_compressible_sheet_is_a_rod_under_uniaxial_stress(model):
    changes = {"formulation": "primal", "material.nu": 0.3}
    sheet, rod = (solve(block(model, changes | {"geometry": name})).table for name in ("plane-stress", "axisymmetric"))
    assert sheet.reaction_top_y.item() == pytest.approx(rod.reaction_top_y.item() / math.pi, rel=1e-5)

    def stress(stretch, side):
        """Of W₀ − μ ln J − λ₀(J − 1 − ln J) + λ/2 (J − 1)², with λ = 1.5."""
        J, slope = 2 * side**2, lambda i1: MODELS[model][1](i1)[0]
        own = 4 * (slope(3 + 1e-4) - slope(3 - 1e-4)) / 2e-4
        return 2 * stretch * slope(4 + 2 * side**2) + (-1 - own * (J - 1) + 1.5 * J * (J - 1)) / stretch

    assert sheet.reaction_top_y.item() == pytest.approx(stress(2, brentq(lambda side: stress(side, side), 0.1, 1)))


def energies(model, stretches, **parameters):
    """For each row of principal stretches, at μ = 1."""
    return np.array([MATERIALS[model](ufl.as_matrix(np.diag(row).tolist()), 1, **parameters)(()) for row in stretches])


@pytest.mark.parametrize(
    ("model", "parameters"),
    [
        ("arruda-boyce", {"lambda_m": 1.1}),
        ("arruda-boyce", {"lambda_m": 1000.0}),
        ("yeoh", {"C2": 0.1249}),
        ("yeoh", {"C2": -0.05, "C3": 0.006}),
    ],
)
def test_the_energy_has_the_shear_modulus_and_rises_for_any_stretch(model, parameters):
    check(block(model, {"material.parameters": parameters}))
    rest, sheared = energies(model, [[1.0, 1, 1], [math.exp(1e-4), math.exp(-1e-4), 1]], **parameters)
    assert (rest, sheared) == pytest.approx((0, 2e-8), rel=1e-5, abs=1e-15)
    swollen = energies(model, np.outer([*np.linspace(0.01, 2, 40), 10, 1e3, 1e9], [1, 1, 1]), **parameters)
    assert np.isfinite(swollen).all() and (np.diff(swollen) > 0).all()


@pytest.mark.parametrize("C2", [-0.002, -0.05, -0.5])
def test_yeoh_is_refused_just_where_a_force_would_fall(C2):
    with pytest.raises(CaseError, match=r"material\.parameters\.C3: must be at least .* unstable") as refusal:
        check(block("yeoh", {"material.parameters": {"C2": C2}}))
    least, s = float(str(refusal.value).split()[5]), np.geomspace(1, 30, 5000)
    check(block("yeoh", {"material.parameters": {"C2": C2, "C3": 1.001 * least}}))
    for share in 0.99, 1.001:
        rising = []
        for free, third in (s**-0.5, s**-0.5), (s**-2, s), (1 / s, 1):
            x = s**2 + free**2 + third**2 - 3
            rising.append((np.diff((s - free**2 / s) * (0.5 + 2 * C2 * x + 3 * share * least * x**2)) > 0).all())
        assert all(rising) == (share > 1)


def test_a_users_model_replaces_a_built_in_one_with_its_limits(monkeypatch):
    monkeypatch.setattr(MATERIALS, "_entries", dict(MATERIALS._entries))
    own = register_material("yeoh")(lambda F, mu, C2: quadratic(F, mu, C2))
    case = block("yeoh", {"material.parameters": {"C2": -1}})
    assert model_parameters(Materials(case, check(case)))[0][0] is own


@slow
def test_regions_of_different_models_act_side_by_side():
    region = [{"where": "x > 0.5", "model": "gent", "mu": 2, "parameters": {"Jm": 12}}]
    force = solve(block("neo-hookean", {"region": region, "formulation": "primal", "geometry": "plane-stress"}))
    expected = [nominal(model, 2, 0.5**0.5, 0.5**0.5) for model in ("neo-hookean", "gent")]
    assert force.table.reaction_top_y.item() == pytest.approx(expected[0] / 2 + expected[1])


@slow
@pytest.mark.filterwarnings("ignore:.*damage has reached")
def test_a_split_keeps_compression_from_breaking_rubber():
    changes = {"formulation": "primal", "geometry": "axisymmetric", "material.nu": 0.3, "material.Gc": 0.01}
    changes |= {"phase_field.model": "AT1", "phase_field.split": "volumetric", "load.times": [-0.2, 0.2]}
    steps = solve(block("neo-hookean", changes | {"boundary": [{"displacement": ["t * x", "t * y"]}]})).table
    assert steps.bulk_energy[0] > 0.1
    assert steps.crack_energy[0] == pytest.approx(0, abs=1e-12)
    assert steps.crack_energy[1] > 1e-3


def tube(changes):
    """Its bore is a crack, so that the fluid acts there."""
    rollers = [{"on": side, "displacement": {"y": 0}} for side in ("bottom", "top")]
    sizes = {
        "mesh": {"box": [[1, 0], [2, 1 / 256]], "size": 1 / 256, "cells": "quadrilateral"},
        "phase_field.length": 1 / 128,
    }
    keys = {"geometry": "axisymmetric", "boundary": [*rollers, {"on": "left", "phi": 0}], "phase_field.model": "AT1"}
    return block("neo-hookean", sizes | keys | changes)


@slow
def test_a_thick_tube_inflates_up_to_its_limit_point(tmp_path):
    """p = μ (ln(a/b) + 1/(2b²) − 1/(2a²)) for the stretches a and b of the bore and the rim, which tends to μ ln 2."""
    inner = 1 + 1 / 192  # where the pressure acts, on average: a third of the damaged 2ε

    def pressure(b):
        a = math.sqrt(1 + (b * b - 1) * 4 / inner**2)
        return math.log(a / b) + 1 / (2 * b * b) - 1 / (2 * a * a)

    with pytest.raises(SolveError, match=r"step 3 .*load\.pressure .*limit point"):
        solve(tube({"load": {"pressure": "t", "times": [0.3, 0.55, 0.8]}}), tmp_path)
    u = Result.load(tmp_path).fields["u"]
    rim = u.dat.data_ro[:, 0].min()
    assert pressure(1 + rim / 2) == pytest.approx(0.55, rel=0.01)


def test_each_region_has_its_own_model_and_overlapping_ones_build_on_each_other():
    regions = [{"where": "x > 0.5", "model": "gent", "mu": 2, "parameters": {"Jm": 9}}, {"where": "y > 0.5", "nu": 0.5}]
    case = block("neo-hookean", {"material.nu": 0.25, "region": regions})
    grid = check(case)
    materials, (right, top) = Materials(case, grid), grid.centres.T > 0.5
    assert {name: cells.tolist() for name, cells in materials.models().items()} == {
        "neo-hookean": (~right).tolist(),
        "gent": right.tolist(),
    }
    assert np.array(materials.elastic()) == pytest.approx(np.array([2.5 + 2.5 * right, 0.25 + 0.25 * top]))


@slow
def test_enclosed_rubber_takes_what_keeps_its_volume():
    case = block("neo-hookean", {"boundary": [{"displacement": ["x", "-y / 2"]}]})
    assert solve(case).table.bulk_energy.item() == pytest.approx(1.125)
    with pytest.raises(SolveError, match="change the volume"):
        solve(case.replace({"boundary.0.displacement.y": "-y / 3"}))


@slow
def test_a_body_that_is_pushed_through_itself_says_so():
    squashed = {"formulation": "primal", "material.nu": 0.1, "boundary": [{"displacement": [0, "-1.2 * y"]}]}
    with pytest.raises(SolveError, match="turned inside out"):
        solve(block("neo-hookean", squashed))


@pytest.mark.parametrize(
    ("model", "changes", "message"),
    [
        ("neohookean", {}, "material.model: .*Did you mean 'neo-hookean'"),
        ("gent", {"material.parameters": {}}, "'gent' needs Jm"),
        ("gent", {"material.parameters.jm": 3}, "Did you mean 'Jm'"),
        ("gent", {"material.parameters.Jm": -1}, r"material\.parameters\.Jm: must be above"),
        ("arruda-boyce", {"material.parameters.lambda_m": 1}, r"material\.parameters\.lambda_m: must be 1\.1"),
        ("yeoh", {"material.parameters.C2": 0.2}, r"material\.parameters\.C2: must be below mu / 8 = 0\.125"),
        ("yeoh", {"material.parameters": {"C2": 0.1, "C3": -1e-9}}, "C3: must be at least 0 "),
        ("yeoh", {"region": [{"where": "x > 0.5", "parameters": {"C3": 0}}]}, r"region\.0\.parameters\.C3: must"),
        ("yeoh", {"region": [{"where": "x > 0.5", "mu": 0.1}]}, r"C3: must be at least .* at x = 0\.[68]"),
        ("linear", {"region": [{"where": "x > 0.5", "model": "neo-hookean"}]}, r"region\.0\.model: .*cannot share"),
        ("neo-hookean", {"formulation": "robust-rt"}, "does not work at finite strain: its reconstruction"),
        ("neo-hookean", {"phase_field.split": "spectral"}, "is for small strains"),
        ("neo-hookean", {"geometry": "plane-stress", "load.pressure": 1}, "cannot hold a fluid"),
        ("linear", {"material.E": 3}, "more than a solid has"),
        ("linear", {"material": {"K": 1, "nu": 0.5, "Gc": 1}}, "give E = 0"),
        ("linear", {"material": {"E": 4, "mu": 1, "Gc": 1}}, "nu = 1, but"),
    ],
)
def test_refusals(model, changes, message):
    with pytest.raises(CaseError, match=message):
        check(block(model, changes))
