import firedrake as fd
import numpy as np
import pytest
from helpers import CELLS, small, solve

from pff_firedrake import Case, Primal, register_formulation

slow = pytest.mark.slow


def exact(x):
    """Not free of divergence, so the pressure λ div u is in play."""
    return fd.as_vector([fd.sin(2 * x[0]) * fd.cos(x[1]), x[0] * fd.exp(x[0] * x[1])])


def body_force(x, t):
    strain = fd.sym(fd.grad(exact(x)))
    return -fd.div(2 * strain + 3 * fd.tr(strain) * fd.Identity(2))  # μ = 1, λ = 3


def unit_square(cells, formulation, refined, changes):
    case = Case(
        formulation=formulation,
        mesh={"box": [[0, 0], [1, 1]], "size": 1 / 8, "cells": cells, "refine": refined},
        material={"E": 2.75, "nu": 0.375, "Gc": 1e15},
        phase_field={"length": 1},
        boundary=[{"displacement": [0, 0]}],
    )
    return solve(case.replace(changes)).fields


CORNER = {"box": [[0, 0], [0.3, 0.45]]}


@pytest.mark.parametrize(
    ("formulation", "cells", "rate"),
    [
        ("primal", "triangle", 2),
        ("primal", "quadrilateral", 2),
        ("mixed", "triangle", 3),
        pytest.param("mixed", "quadrilateral", 3, marks=slow),
        pytest.param("robust-rt", "triangle", 3, marks=slow),
        pytest.param("robust-bdm", "quadrilateral", 3, marks=slow),
        pytest.param("robust-rt", "quadrilateral", 3, marks=slow),
        pytest.param("robust-bdm", "triangle", 3, marks=slow),
    ],
)
def test_manufactured_solution_on_a_locally_refined_mesh(formulation, cells, rate):
    errors = []
    for times in (2, 3):
        changes = {"boundary.0.displacement": lambda x, t: exact(x), "load.body_force": body_force, "mesh.size": 1 / 4}
        fields = unit_square(cells, formulation, [CORNER, {"times": times}], changes)
        u = exact(fd.SpatialCoordinate(fields["u"].function_space().mesh()))
        misfits = fields["u"] - u, fields["p"] - 3 * fd.div(u)
        errors.append([fd.assemble(misfit**2 * fd.dx(degree=8)) ** 0.5 for misfit in misfits])
    assert np.log2(np.divide(*errors)) == pytest.approx([rate, rate - 1], abs=0.2)


def test_manufactured_solution_in_an_enclosed_incompressible_body():
    """Its boundary values are interpolated, so they keep the volume only nearly."""

    def swirl(x):
        return fd.as_vector([fd.exp(x[0] + 2 * x[1]), -fd.exp(x[0] + 2 * x[1]) / 2])

    changes = {"material.nu": 0.5, "material.E": 3, "boundary.0.displacement": lambda x, t: swirl(x)}
    changes["load.body_force"] = lambda x, t: -5 * swirl(x)
    errors = []
    for size in (1 / 4, 1 / 8):
        u = unit_square("quadrilateral", "mixed", [], changes | {"mesh.size": size})["u"]
        errors.append(fd.errornorm(swirl(fd.SpatialCoordinate(u.function_space().mesh())), u))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(3, abs=0.2)


@pytest.mark.parametrize("refined", [[], [CORNER | {"times": 2}]], ids=["uniform", "refined"])
@pytest.mark.parametrize(
    ("formulation", "cells", "low", "high"),
    [
        ("mixed", "triangle", 2e-6, 2e-5),
        ("mixed", "quadrilateral", 2e-6, 6e-6),
        ("robust-rt", "triangle", 0, 1e-13),
        ("robust-bdm", "quadrilateral", 0, 1e-13),
        pytest.param("robust-bdm", "triangle", 0, 1e-13, marks=slow),
        pytest.param("robust-rt", "quadrilateral", 2e-6, 6e-6, marks=slow),
    ],
)
def test_a_gradient_force_moves_only_the_formulations_that_are_not_robust(formulation, cells, refined, low, high):
    force = ["3 * x**2 * y**2", "2 * x**3 * y + 3 * y**2"]
    fields = unit_square(cells, formulation, refined, {"material.nu": 0.5, "material.E": 1.5, "load.body_force": force})
    assert low <= fd.norm(fields["u"]) <= high
    assert abs(fd.assemble(fields["p"] * fd.dx)) < 1e-8


@pytest.mark.parametrize("cells", CELLS)
def test_mixed_takes_both_ends_of_the_range_of_nu(cells):
    def tcv(nu):
        changes = {"formulation": "mixed", "mesh.cells": cells, "material.nu": nu, "boundary.0.on": "bottom"}
        return solve(small(changes | {"region": [{"where": "crack", "nu": 0.2}]})).table.tcv.iloc[-1]

    assert tcv(0) == pytest.approx(tcv(1e-7), rel=1e-6)
    assert tcv(0.5) == pytest.approx(tcv(0.5 - 1e-8), rel=1e-6)


@pytest.mark.slow
def test_a_formulation_from_outside_runs():
    @register_formulation("stiff")
    class Stiff(Primal):
        def energy(self, e, p, phi):
            return 2 * super().energy(e, p, phi)

    ours, doubled = (solve(small(changes)).table.tcv for changes in ({"formulation": "Stiff"}, {"material.E": 2}))
    assert ours.tolist() == pytest.approx(doubled.tolist(), rel=1e-9)
