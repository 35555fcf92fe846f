"""Linear elements for u and p: they do not lock, their pressure is smooth, and they go with every other feature."""

import firedrake as fd
import numpy as np
import pytest
from helpers import growing, pff, solve

from pff_firedrake import Case, CaseError
from pff_firedrake.checks import check

pytestmark = pytest.mark.filterwarnings("error::pff_firedrake.CaseWarning")
slow = pytest.mark.slow
INCOMPRESSIBLE = {"formulation": "mixed-p1", "material.nu": 0.5, "phase_field.compressible_crack": True}


def errors_of_a_swirl(dimension, size, nu):
    """u has no divergence at ν = 0.5, and else just that which the pressure needs."""
    compliance, last = (1 - 2 * nu) / (2 * nu), dimension - 1

    def pressure(x):
        return 3 * fd.cos(2 * x[0]) * fd.exp(x[last])

    def displacement(x):
        wave, others = fd.exp(x[0] + 2 * x[last]) / 4, [0] * (dimension - 2)
        return fd.as_vector([wave + compliance * 1.5 * fd.sin(2 * x[0]) * fd.exp(x[last]), *others, -wave / 2])

    def stress(x):
        return 2 * fd.sym(fd.grad(displacement(x))) + pressure(x) * fd.Identity(dimension)

    case = Case(
        formulation="mixed-p1",
        mesh={"box": [[0] * dimension, [1] * dimension], "size": size},
        material={"mu": 1, "nu": nu, "Gc": 1e15},
        phase_field={"length": 1},
        boundary=[
            {"on": "x == 0 or x == 1 or y == 0", "displacement": lambda x, t: displacement(x)},
            {"on": "top", "traction": [lambda x, t, i=i: stress(x)[i, 1] for i in range(dimension)]},
            *([{"on": "z == 0 or z == 1", "displacement": lambda x, t: displacement(x)}] * (dimension - 2)),
        ],
        load={"body_force": lambda x, t: -fd.div(stress(x))},
    )
    fields = solve(case).fields
    x = fd.SpatialCoordinate(fields["u"].function_space().mesh())
    misfits = fields["u"] - displacement(x), fields["p"] - pressure(x)
    return np.array([fd.assemble(misfit**2 * fd.dx(degree=4)) ** 0.5 for misfit in misfits])


@pytest.mark.parametrize(("dimension", "size"), [(2, 1 / 16), pytest.param(3, 1 / 8, marks=slow)])
def test_it_converges_and_does_not_lock(dimension, size):
    errors = {nu: [errors_of_a_swirl(dimension, h, nu) for h in (size, size / 2)] for nu in (0.45, 0.4999, 0.5)}
    for coarse, fine in errors.values():
        of_u, of_p = np.log2(coarse / fine)
        assert 1.8 < of_u < 2.3
        assert 1.2 < of_p < 2.1  # 1.5, from a layer at the boundary
    assert errors[0.5][1] == pytest.approx(errors[0.4999][1], rel=0.01)
    assert (errors[0.5][1] < 1.5 * errors[0.45][1]).all()


def beside_a_crack(formulation, times):
    """φ²p on the first row of vertices beside the coarsest mesh's crack, and on two further ones."""
    case = Case(
        formulation=formulation,
        mesh={"box": [[-4, -4], [4, 4]], "size": 1 / 2, "refine": [{"box": [[-2, -1], [2, 1]], "times": times}]},
        material={"mu": 1, "nu": 0.5, "Gc": 1},
        crack=[{"points": [[-1, 0], [1, 0]], "half_width": 1 / 8}],
        phase_field={"length": 1 / 4, "model": "AT1", "compressible_crack": True},
        boundary=[{"on": "bottom", "displacement": [0, 0]}],
        load={"pressure": 1e-2},
    )
    result = solve(case)
    lines = [result.sample([-1.5, y], [1.5, y], 12 * 2 ** (times - 1) + 1) for y in (0.25, 0.375, 0.5)]
    return np.array([line.p * line.phi**2 for line in lines])


@slow
def test_beside_a_crack_its_pressure_converges_without_a_checkerboard():
    reference, errors = beside_a_crack("mixed", 4), []
    for times in (2, 3, 4):
        found, expected = beside_a_crack("mixed-p1", times), reference[:, :: 2 ** (4 - times)]
        errors.append(np.linalg.norm(found - expected) / np.linalg.norm(expected))
    assert errors[2] < errors[1] < errors[0] / 2 < 0.06
    flank = (found - expected)[:, 24:73]  # up to a quarter of the length from each tip
    zigzag = abs(np.diff(flank, 2)).max() / 4  # the amplitude of a checkerboard with these second differences
    assert zigzag < 2e-3 * abs(expected).max()


def test_its_indicator_refines_no_more_than_that_of_primal():
    """The free body has the same E/(1 − ν²) at both ν, and so the same crack."""
    case, rubbery = growing({"mesh.cells": "triangle", "boundary": []}), INCOMPRESSIBLE | {"material.E": 0.75 / 0.96}
    primal, mixed = (solve(case.replace(changes)).table for changes in ({}, rubbery))
    assert mixed.crack_size.iloc[-1] > 1.2 * mixed.crack_size[0]
    assert mixed.pressure[2:].tolist() == pytest.approx(primal.pressure[2:].tolist(), rel=0.05)  # once it grows
    assert (mixed.cells <= primal.cells).all()


@slow
def test_a_tube_under_pressure_in_axisymmetry():
    """Lamé's solution: u = A/r, and a uniform p."""
    case = Case(
        formulation="mixed-p1",
        geometry="axisymmetric",
        mesh={"box": [[1, 0], [2, 0.25]], "size": 1 / 32},
        material={"mu": 1, "nu": 0.5, "Gc": 1e15},
        phase_field={"length": 1},
        boundary=[{"on": "y == 0 or y == 0.25", "displacement": {"y": 0}}, {"on": "left", "pressure": 3}],
    )
    line = solve(case).sample([1, 0.125], [2, 0.125], 5)
    assert line.u_x.tolist() == pytest.approx((2 / line.x).tolist(), rel=2e-3)
    assert line.p[1:4].tolist() == pytest.approx([1, 1, 1], rel=0.01)


@slow
@pytest.mark.parametrize(("formulation", "cells"), [("mixed-p1", "triangle"), ("mixed", "quadrilateral")])
def test_multigrid_inflates_and_grows_a_crack_in_rubber(formulation, cells):
    coarse = {"crack": [{"points": [[0, 1 / 16], [1, 1 / 16]], "half_width": 1 / 16}], "phase_field.length": 3 / 8}
    coarse |= {"adapt.min_size": 1 / 8, "load": {"volume": "t", "times": [3, 6, 10, 14, 18, 22]}}
    case = Case.load("rubber-penny", coarse | {"formulation": formulation, "mesh.cells": cells})
    direct, iterative = (solve(case.replace({"solver.linear": name})).table for name in ("direct", "iterative"))
    assert direct.crack_energy.iloc[-1] > 1.3 * direct.crack_energy[0]
    assert iterative.pressure.tolist() == pytest.approx(direct.pressure.tolist(), rel=5e-3)


def test_quadrilaterals_are_refused():
    with pytest.raises(CaseError, match=r"formulation: 'mixed-p1' is for triangles and tetrahedra.*mesh\.cells"):
        check(growing(INCOMPRESSIBLE | {"mesh.cells": "quadrilateral"}))


def test_check_suggests_it_for_cracks_that_grow_in_a_solid():
    growth = pff("check", "rubber-3d", "--set", "formulation=mixed").stdout
    assert 'formulation = "mixed-p1"' in growth
    assert "mixed-p1" not in pff("check", "sneddon-3d").stdout
