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
