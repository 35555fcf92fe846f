"""Three dimensions, against manufactured solutions, closed forms and plane strain."""

import firedrake as fd
import numpy as np
import pytest
from helpers import solve

from pff_firedrake import Case, CaseError, ellipticity_constant, inf_sup_constant

slow = pytest.mark.slow
CORNER = {"box": [[0, 0, 0], [0.3, 0.2, 0.1]]}


def cube(formulation, changes):
    case = Case(
        formulation=formulation,
        mesh={"box": [[0, 0, 0], [1, 1, 1]], "size": 0.5},
        material={"E": 2.75, "nu": 0.375, "Gc": 1e15},
        phase_field={"length": 1},
        boundary=[{"displacement": [0, 0, 0]}],
    )
    return case.replace(changes)


def exact(x):
    return fd.as_vector([fd.sin(2 * x[0]) * fd.cos(x[1] + x[2]), x[0] * fd.exp(x[1] * x[2]), fd.cos(x[0] - 2 * x[2])])


def body_force(x, t):
    strain = fd.sym(fd.grad(exact(x)))
    return -fd.div(2 * strain + 3 * fd.tr(strain) * fd.Identity(3))  # μ = 1, λ = 3


@pytest.mark.parametrize(
    ("formulation", "rate", "size"),
    [
        ("primal", 2, 1 / 8),
        pytest.param("mixed", 3, 1 / 4, marks=slow),
        pytest.param("robust-rt", 3, 1 / 4, marks=slow),
        pytest.param("robust-bdm", 3, 1 / 4, marks=slow),
    ],
)
def test_manufactured_solution(formulation, rate, size):
    errors = []
    for h in (size, size / 2):
        changes = {"boundary.0.displacement": lambda x, t: exact(x), "load.body_force": body_force, "mesh.size": h}
        fields = solve(cube(formulation, changes)).fields
        u = exact(fd.SpatialCoordinate(fields["u"].function_space().mesh()))
        misfits = fields["u"] - u, fields["p"] - 3 * fd.div(u)
        errors.append([fd.assemble(misfit**2 * fd.dx(degree=8)) ** 0.5 for misfit in misfits])
    assert np.log2(np.divide(*errors)) == pytest.approx([rate, rate - 1], abs=0.2)


@pytest.mark.parametrize(
    ("formulation", "low", "high"),
    [
        pytest.param("mixed", 1e-5, 1e-3, marks=slow),
        pytest.param("robust-rt", 0, 1e-12, marks=slow),
        pytest.param("robust-bdm", 0, 1e-12, marks=slow),
    ],
)
def test_a_gradient_force_moves_only_the_formulation_that_is_not_robust(formulation, low, high):
    force = ["2 * x * y * z", "x**2 * z + 3 * y**2", "x**2 * y"]
    changes = {"material.nu": 0.5, "load.body_force": force, "mesh.refine": [CORNER]}
    assert low <= fd.norm(solve(cube(formulation, changes)).fields["u"]) <= high


def penny(changes):
    coarse = {"crack.0.half_width": 0.25, "phase_field.length": 0.5, "adapt": {}}
    coarse |= {
        "phase_field.compressible_crack": False,
        "region": [{"where": "crack", "nu": 0.2}, {"where": "z > 16", "nu": 0.2}],
    }
    return Case.load("sneddon-3d", coarse).replace(changes)


@pytest.mark.slow
def test_the_primal_formulation_locks():
    """The force is free of divergence, so the true displacement hardly depends on λ."""

    def size(formulation, nu):
        changes = {
            "material.nu": nu,
            "material.E": 2 + 2 * nu,
            "mesh.size": 0.25,
            "load.body_force": ["y - 0.5", "0.5 - x", 0],
        }
        return fd.norm(solve(cube(formulation, changes)).fields["u"])

    assert size("mixed", 0.49999) == pytest.approx(size("mixed", 0.3), rel=0.15)
    assert size("primal", 0.49999) < size("primal", 0.3) / 100


@pytest.mark.parametrize(
    "split", ["none", pytest.param("volumetric", marks=slow), pytest.param("spectral", marks=slow)]
)
def test_an_at1_bar_breaks_at_its_critical_stress(split):
    """At ν = 0 it is intact up to the strain √(3 G_c/(8 E ε)) = 1, and a split keeps it so in compression."""
    changes = {"mesh.box": [[0, 0, 0], [0.1, 0.2, 1]], "mesh.size": 0.1, "material": {"E": 3, "nu": 0, "Gc": 4}}
    changes["phase_field"] = {"length": 0.5, "model": "AT1", "split": split}
    changes["boundary"] = [{"on": "back", "displacement": [0, 0, 0]}, {"on": "front", "displacement": [0, 0, "t"]}]
    first = {"none": -0.9, "volumetric": -1.2, "spectral": -3}[split]
    steps = solve(cube("primal", changes | {"load.times": [first, 0.999, 1.1], "solver.stability": True})).table
    assert steps.reaction_front_z.tolist() == pytest.approx([0.06 * first, 0.05994, 0.06 / 1.1**3], rel=1e-4)
    assert steps.stability[2] == pytest.approx(1 - 12 * 1.21 / (3 * 1.21 + 1.5 * np.pi**2), abs=0.02)


@slow
def test_supports_along_lines_and_a_traction_on_a_patch():
    lines = [{"on": f"z == 0 and x == {x}", "name": f"at{x}", "displacement": [0, 0, 0]} for x in (0, 1)]
    patch = {"on": "z == 1 and x <= 0.5", "traction": {"z": "-sqrt(1 - 2 * x)"}}
    result = solve(cube("mixed", {"boundary": [*lines, patch]}))
    assert result.table[["reaction_at0_z", "reaction_at1_z"]].iloc[0].tolist() == pytest.approx(
        [4 / 15, 1 / 15], rel=0.01
    )
    u = result.fields["u"]
    assert fd.PointEvaluator(u.function_space().mesh(), [[0, 0.25, 0]]).evaluate(u) == pytest.approx(0, abs=1e-12)


@slow
def test_a_slab_between_rollers_tends_to_plane_strain():
    def volumes(h):
        common = {"phase_field.length": 0.5, "material.Gc": 1, "load": {"pressure": 1e-3}, "mesh.size": h}
        plane = {"mesh.box": [[-2, -2], [2, 2]], "boundary": [{"displacement": [0, 0]}]}
        plane["crack"] = [{"points": [[-1, 0], [1, 0]], "half_width": 0.25}]
        slab = {"mesh.box": [[-2, -2, 0], [2, 2, h]]}
        slab["crack"] = [{"points": [[-1, 0, -1], [1, 0, -1], [1, 0, 1], [-1, 0, 1]], "half_width": 0.25}]
        slab["boundary"] = [{"displacement": {"z": 0}}, {"on": "max(abs(x), abs(y)) == 2", "displacement": [0, 0, 0]}]
        two, three = (solve(cube("primal", common | changes)).table.iloc[0] for changes in (plane, slab))
        return abs(
            three[["tcv", "bulk_energy", "crack_energy"]] / h / two[["tcv", "bulk_energy", "crack_energy"]] - 1
        ).max()

    coarse, fine = volumes(1 / 8), volumes(1 / 16)
    assert fine < 0.6 * coarse
    assert fine < 0.01


@slow
def test_the_constants_of_the_theory():
    assert (
        0.15
        < inf_sup_constant(cube("mixed", {}))
        == pytest.approx(inf_sup_constant(cube("mixed", {"mesh.size": 0.25})), rel=0.15)
    )
    assert ellipticity_constant(solve(penny({"formulation": "primal", "material.nu": 0.2}))) == pytest.approx(
        1, abs=1e-3
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"boundary.0.displacement": [0, 0]}, r"boundary\.0\.displacement: it has 2 values, but the mesh has three"),
        ({"load.body_force": [0, 1]}, "load.body_force: it has 2"),
        ({"crack": [{"points": [[0, 0], [1, 1]]}]}, r"crack\.0\.points: it has 2"),
        ({"crack": [{"points": [[0, 0, 0], [1, 1, 1]]}]}, "has no area"),
        ({"crack": [{"points": [[0, 0, 0], [1, 0, 0], [1, 1, 1], [0, 1, 0]]}]}, "not flat"),
        ({"crack": [{"centre": [0, 0, 0], "radius": 1}]}, "centre, normal and radius"),
        ({"mesh.cells": "quadrilateral"}, "mesh.cells: .*does not fit"),
        ({"mesh.box": [[0, 0], [1, 1]], "boundary.0.displacement": {"z": 0}}, "there is no z"),
        ({"mesh.box": [[0, 0], [1, 1]], "boundary": [], "material.E": "1 + z"}, "material.E: there is no z"),
    ],
)
def test_what_does_not_fit_the_dimension_is_refused(changes, message):
    with pytest.raises(CaseError, match=message):
        solve(cube("primal", changes))
