"""Plane stress and axisymmetry, at small strain."""

import math

import firedrake as fd
import numpy as np
import pytest
import ufl
from helpers import small, solve

from pff_firedrake import Case, CaseError, Primal, register_formulation, register_split
from pff_firedrake.reference.closed_forms import penny_critical_volume, penny_growth_pressure, penny_volume

slow = pytest.mark.slow
COLUMNS = ["cells", "tcv", "bulk_energy", "crack_energy", "eta"]


@pytest.mark.parametrize(
    ("formulation", "nu"), [("primal", 0.3), ("primal", 0.5), pytest.param("mixed", 0.5, marks=slow)]
)
def test_plane_stress_is_plane_strain_with_other_constants(formulation, nu):
    case = small({"formulation": formulation, "adapt.levels": 2, "load.pressure": 0.1})
    sheet = solve(case.replace({"geometry": "plane-stress", "material.nu": nu})).table
    other = solve(case.replace({"material.E": (1 + 2 * nu) / (1 + nu) ** 2, "material.nu": nu / (1 + nu)})).table
    assert sheet[COLUMNS].to_numpy() == pytest.approx(other[COLUMNS].to_numpy(), rel=1e-8)


def block(geometry, changes):
    case = Case(
        formulation="primal",
        geometry=geometry,
        mesh={"box": [[0, 0], [1, 1]], "size": 0.25},
        material={"E": 3, "nu": 0.25, "Gc": 1e15},
        phase_field={"length": 1},
        boundary=[{"on": "bottom", "displacement": {"y": 0}}, {"on": "top", "displacement": {"y": "t"}}],
    )
    return case.replace(changes)


@pytest.mark.parametrize(
    ("geometry", "formulation", "split", "nu"),
    [
        ("plane-stress", "primal", "spectral", 0.25),
        pytest.param("plane-stress", "mixed", "volumetric", 0.5, marks=slow),
        pytest.param("axisymmetric", "primal", "spectral", 0.25, marks=slow),
        pytest.param("plane-stress", "primal", "volumetric", 0.25, marks=slow),
        pytest.param("axisymmetric", "mixed", "volumetric", 0.25, marks=slow),
    ],
)
@pytest.mark.filterwarnings("ignore:.*damage has reached")
def test_uniaxial_stress_damages_when_the_released_energy_says_so(geometry, formulation, split, nu):
    """In compression the strains are −e, νe and νe. AT1 is intact until ψ⁺ = 3 G_c/(16 ε)."""
    mu = 3 / (2 + 2 * nu)
    released = {"spectral": 2 * mu * nu**2, "volumetric": 2 * mu * (1 + nu) ** 2 / 3}[split]
    changes = {"formulation": formulation, "material.nu": nu, "material.Gc": 16 / 3 * released}
    changes |= {"phase_field.split": split, "phase_field.model": "AT1", "load.times": [0.99, 1.01]}
    supports = [{"on": "bottom", "displacement": {"y": 0}}, {"on": "top", "displacement": {"y": "-t"}}]
    steps = solve(block(geometry, changes | {"boundary": [*supports, {"on": [0, 0], "displacement": {"x": 0}}]})).table
    assert steps.reaction_top_y[0] == pytest.approx(-2.97 * (math.pi if geometry == "axisymmetric" else 1))
    assert steps.crack_energy[0] == pytest.approx(0, abs=1e-12)
    assert steps.crack_energy[1] > 1e-3 * released


@pytest.mark.parametrize(
    ("formulation", "nu", "rate"), [("primal", 0.25, 2), pytest.param("mixed", 0.5, 3, marks=slow)]
)
def test_a_thick_tube_converges_to_lames_solution(formulation, nu, rate):
    rollers = [{"on": side, "displacement": {"y": 0}} for side in ("bottom", "top")]
    changes = {
        "formulation": formulation,
        "material.nu": nu,
        "mesh.box": [[1, 0], [2, 1]],
        "mesh.cells": "quadrilateral",
    }
    changes["boundary"] = [*rollers, {"on": "left", "traction": [1, 0]}]
    errors = []
    for size in (1 / 4, 1 / 8):
        result = solve(block("axisymmetric", changes | {"mesh.size": size}))
        r = fd.SpatialCoordinate(result.fields["u"].function_space().mesh())[0]
        exact = fd.Constant((1 + nu) / 9) * (fd.Constant(1 - 2 * nu) * r + 4 / r)
        errors.append(fd.assemble((result.fields["u"][0] - exact) ** 2 * fd.dx(degree=8)) ** 0.5)
    assert np.log2(errors[0] / errors[1]) == pytest.approx(rate, abs=0.1)
    assert result.table.reaction_top_y.item() == pytest.approx(2 * math.pi * nu, rel=2e-3)


@pytest.mark.parametrize(
    ("formulation", "cells", "low", "high"),
    [
        pytest.param("mixed", "triangle", 1e-6, 1e-3, marks=slow),
        pytest.param("robust-rt", "triangle", 0, 1e-12, marks=slow),
        pytest.param("robust-bdm", "triangle", 0, 1e-12, marks=slow),
        pytest.param("robust-bdm", "quadrilateral", 0, 1e-12, marks=slow),
    ],
)
def test_a_gradient_force_in_a_body_of_revolution(formulation, cells, low, high):
    changes = {"formulation": formulation, "material.nu": 0.5, "mesh.cells": cells}
    changes |= {
        "mesh.refine": [{"box": [[0, 0], [0.2, 0.3]]}],
        "boundary": [{"on": "x == 1 or y * (1 - y) == 0", "displacement": [0, 0]}],
    }
    changes["load.body_force"] = ["2 * x * y**2", "2 * x**2 * y + 3 * y**2"]
    assert low <= fd.norm(solve(block("axisymmetric", changes)).fields["u"]) <= high


@pytest.mark.parametrize("cells", ["triangle", pytest.param("quadrilateral", marks=slow)])
def test_the_estimator_converges_around_a_cylindrical_crack(cells):
    """Inside φ = 0 at r = 1, AT2 has φ = 1 − I₀(r/ε)/I₀(1/ε). Its residual vanishes only with the term φ′/r."""
    from scipy.special import i0, i1

    changes = {
        "boundary": [{"on": "right", "phi": 0}],
        "material.Gc": 1,
        "phase_field.length": 0.5,
        "mesh.cells": cells,
    }
    coarse, fine = (solve(block("axisymmetric", changes | {"mesh.size": h})).table.iloc[0] for h in (1 / 16, 1 / 32))
    assert fine.crack_energy == pytest.approx(math.pi * i1(2) / i0(2), rel=1e-3)
    assert coarse.eta / fine.eta == pytest.approx(2, abs=0.25)


@slow
@pytest.mark.filterwarnings("error::pff_firedrake.CaseWarning")
@pytest.mark.parametrize("nu", [0.2, 0.5])
def test_the_penny_crack_at_rest(nu):
    tcv = solve(Case.load("sneddon-axisymmetric", {"material.nu": nu})).extrapolation.loc["tcv"]
    exact = penny_volume(1e-3, 1, 1 / (1 - nu**2))
    assert tcv.extrapolated == pytest.approx(exact, rel=1e-3)
    assert abs(tcv.extrapolated - exact) < tcv.error_estimate


@slow
@pytest.mark.parametrize("nu", [0.2, 0.5])
def test_injection_into_a_penny_crack(nu):
    h, modulus = 1 / 128, 1 / (1 - nu**2)
    toughness = 1 + 3 / 8 / 2
    volumes = penny_critical_volume(1, modulus, toughness) * np.array([1.5, 2, 2.5, 3])
    changes = {
        "material": {"E": 1, "nu": nu, "Gc": 1},
        "crack": [{"points": [[0, h / 2], [1, h / 2]], "half_width": h / 2}],
    }
    changes |= {"phase_field.length": 2 * h, "adapt.min_size": h, "load.times": volumes.tolist()}
    if nu < 0.5:
        changes |= {"formulation": "primal", "phase_field.compressible_crack": False}
    pressure = solve(Case.load("rubber-penny", changes)).table.pressure
    assert pressure.tolist() == pytest.approx(penny_growth_pressure(volumes, modulus, toughness), rel=0.02)


@slow
def test_parts_of_ones_own_get_plane_strains_until_they_opt_in():
    shapes = set()

    def whole(e, mu, lame):
        shapes.add(e.ufl_shape)
        return mu * ufl.inner(e, e) + lame / 2 * ufl.tr(e) ** 2, 0

    register_split("whole")(whole)
    register_formulation("mine")(type("Mine", (Primal,), {}))
    solve(small({"phase_field.split": "whole", "formulation": "mine"}))
    assert shapes == {(2, 2)}
    with pytest.raises(CaseError, match="any_geometry=True"):
        solve(block("axisymmetric", {"phase_field.split": "whole"}))
    with pytest.raises(CaseError, match=r'geometries = \("plane-stress",\)'):
        solve(block("plane-stress", {"formulation": "mine"}))

    register_split("whole", any_geometry=True)(whole)
    register_formulation("mine")(type("Mine", (Primal,), {"geometries": ("axisymmetric",)}))
    steps = solve(block("axisymmetric", {"phase_field.split": "whole", "formulation": "mine"})).table
    assert steps.reaction_top_y.item() == pytest.approx(3 * math.pi)


@pytest.mark.parametrize(
    ("geometry", "changes", "message"),
    [
        ("axisymmetric", {"mesh.box": [[-1, 0], [1, 1]]}, "x is the radius"),
        ("axisymmetric", {"boundary": [{"on": "top", "traction": [0, 1]}]}, "free to move in y"),
        ("axisymmetric", {"material.nu": 0.5}, "cannot take nu = 0.5"),
        ("plane-stress", {"mesh.box": [[0, 0, 0], [1, 1, 1]]}, "is for a plane mesh"),
        ("axisymetric", {}, "Did you mean 'axisymmetric'"),
    ],
)
def test_what_makes_no_sense_is_refused(geometry, changes, message):
    with pytest.raises(CaseError, match=message):
        solve(block(geometry, changes))


@pytest.mark.parametrize("split", ["volumetric", "spectral"])
@pytest.mark.slow
def test_a_crack_through_a_sheet_bears_compression_and_no_tension(split):
    case = Case(
        formulation="primal",
        geometry="plane-stress",
        mesh={"box": [[0, 0], [1, 1]], "size": 0.125, "cells": "quadrilateral"},
        material={"E": 1, "nu": 0.3, "Gc": 1},
        crack=[{"points": [[0, 0.5], [1, 0.5]], "half_width": 0.125}],
        phase_field={"length": 0.25, "split": split},
        boundary=[
            {"on": "all", "displacement": {"x": 0}},  # under the volumetric split, broken material would flow out
            {"on": "bottom", "displacement": [0, 0]},
            {"on": "top", "displacement": [0, "1e-3 * t"]},
        ],
        load={"times": [-1, 1]},
    )
    closed, opened = solve(case).table.reaction_top_y
    assert closed < -3e-4
    assert 0 < opened < 1e-9
