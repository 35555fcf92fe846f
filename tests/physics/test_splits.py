import firedrake as fd
import numpy as np
import pytest
import ufl
from ufl.algorithms import expand_derivatives

from pff_firedrake.physics.splits import SPLITS

MU, LAME = 1.3, 0.7
STRAINS = [(0, 0, 0), (1, 1, 0), (-1, -1, 0), (1, 0, 0), (0, 0, 1), (2, -1, 0.5), (-2, 0.3, 0.1), (1, 2, 0.4)]


def energies(name, components):
    xx, yy, xy = components
    return SPLITS[name](ufl.as_matrix([[xx, xy], [xy, yy]]), MU, LAME)


def number(expression):
    return float(expand_derivatives(ufl.as_ufl(expression))((0, 0)))


@pytest.mark.parametrize("strain", STRAINS)
def test_splits_match_their_definitions(strain):
    xx, yy, xy = strain
    principal, trace = np.linalg.eigvalsh([[xx, xy], [xy, yy]]), xx + yy
    whole = MU * principal @ principal + LAME / 2 * trace**2
    released = {
        "none": whole,
        "volumetric": whole - (LAME / 2 + MU / 3) * min(trace, 0) ** 2,
        "spectral": MU * (principal.clip(min=0) ** 2).sum() + LAME / 2 * max(trace, 0) ** 2,
    }
    for name, expected in released.items():
        parts = energies(name, [ufl.variable(ufl.as_ufl(float(value))) for value in strain])
        assert [number(part) for part in parts] == pytest.approx([expected, whole - expected])


PRINCIPAL = [(0, 0, 0), (1, 1, 1), (-1, -1, -1), (1, 0, 0), (-1, 0, 0), (1, -0.3, -0.3), (-1, 0.3, 0.3), (1, -1, 0)]
PRINCIPAL += [(1, -0.3, -0.31), (2, 1, -1), (2, -1, -3), (3, 2, 1), (-3, -2, -1), (1, 1e-9, -1e-9)]


@pytest.mark.parametrize("turned", [False, True])
def test_the_spectral_split_and_its_derivatives_in_a_solid(turned):
    """Equal and zero principal strains are where formulas for eigenvalues fail."""
    axes = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0] if turned else np.eye(3)
    mesh = fd.UnitTetrahedronMesh()
    given, change = fd.Constant(np.zeros((3, 3))), np.array([[1, 2, 0], [2, -1, 1], [0, 1, 3.0]])
    step = ufl.variable(fd.Constant(0.0))
    released, _ = SPLITS["spectral"](given + step * fd.Constant(change), 1, 0)
    slope = ufl.diff(released, step)
    for principal in PRINCIPAL:
        given.assign(axes @ np.diag(principal) @ axes.T)
        stretched = axes @ np.diag(np.clip(principal, 0, None)) @ axes.T
        values = [6 * fd.assemble(term * fd.dx(mesh, degree=1)) for term in (released, slope, ufl.diff(slope, step))]
        assert values[:2] == pytest.approx([(stretched**2).sum(), 2 * (stretched * change).sum()], abs=1e-5), principal
        assert -1e-3 <= values[2] <= 2.001 * (change**2).sum(), principal
