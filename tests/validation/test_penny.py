"""The penny-shaped crack in three dimensions, on one octant."""

import firedrake as fd
import numpy as np
import pytest
from helpers import solve

from pff_firedrake import Case
from pff_firedrake.reference.closed_forms import penny_critical_volume, penny_growth_pressure, penny_volume

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::pff_firedrake.CaseWarning")]
INCOMPRESSIBLE = {"formulation": "mixed-p1", "material.nu": 0.5, "phase_field.compressible_crack": True}


@pytest.mark.parametrize("nu", [0.2, 0.5])
def test_at_rest(nu):
    tcv = solve(Case.load("sneddon-3d", {"material.nu": nu})).extrapolation.loc["tcv"]
    exact = penny_volume(1e-3, 1, 1 / (1 - nu**2)) / 8
    assert tcv.extrapolated == pytest.approx(exact, rel=0.01)
    assert abs(tcv.extrapolated - exact) < tcv.error_estimate


def injection(h, changes):
    sizes = {"crack.0.half_width": h, "phase_field.length": 2 * h, "adapt.min_size": h}
    box = {"mesh.box": [[0] * 3, [512 * h] * 3], "mesh.size": 256 * h, "boundary.3.on": f"max(x, y, z) > {511.9 * h}"}
    return Case.load("injection-3d", sizes | box | changes)


def mesh_toughness(changes):
    """The energy per area of a flat crack that has grown through a thin slab of such cells, for any h."""
    slab = {"mesh.box": [[0, 0, 0], [48, 1, 24]], "mesh.size": 1, "region": [], "adapt": {}}
    slab |= {"crack": [{"points": [[-8, -1, 0], [8, -1, 0], [8, 2, 0], [-8, 2, 0]], "half_width": 1}]}
    slab |= {"boundary.1.on": "y == 0 or y == 1", "boundary.3": {"on": "right", "displacement": {"z": 0}}}
    phi = solve(injection(1, changes).replace(slab | {"load": {"volume": "60 * t", "steps": 4}})).fields["phi"]
    points = phi.function_space().mesh().coordinates.dat.data_ro
    assert points[phi.dat.data_ro < 0.01, 0].max() >= 24
    x = fd.SpatialCoordinate(phi.function_space().mesh())[0]
    density = 3 / 8 * ((1 - phi) / 2 + 2 * fd.grad(phi) ** 2)
    return 2 * fd.assemble(fd.conditional(abs(x - 17) < 3, density, 0) * fd.dx) / 6


@pytest.mark.parametrize(("nu", "sizes"), [(0.2, (1 / 8, 1 / 16)), (0.5, (1 / 8, 1 / 16))])
def test_injection_follows_the_closed_form_and_the_crack_stays_round(nu, sizes):
    changes, modulus, errors = INCOMPRESSIBLE if nu == 0.5 else {}, 1 / (1 - nu**2), []
    toughness = mesh_toughness(changes)
    volumes = penny_critical_volume(1, modulus, toughness) * np.array([1.5, 2.25, 3])
    for h in sizes:
        result = solve(injection(h, changes | {"load": {"volume": "t / 8", "times": volumes.tolist()}}))
        errors.append(abs(result.table.pressure / penny_growth_pressure(volumes, modulus, toughness) - 1))

    phi = result.fields["phi"]
    x, y, _ = phi.function_space().mesh().coordinates.dat.data_ro[phi.dat.data_ro < 0.1].T
    radii = [(x * np.cos(angle) + y * np.sin(angle)).max() for angle in np.linspace(0, np.pi / 2, 7)]
    assert np.ptp(radii) < 1.5 * sizes[-1] < min(radii) - 1
    assert errors[1].max() < errors[0].max()
    assert errors[1][int(nu == 0.5) :].max() < 0.05  # at ν = 0.5, a crack this thick has hardly grown at the first


def test_the_indicator_of_mixed_p1_refines_no_more_than_that_of_primal():
    changes = {"formulation": "mixed-p1", "phase_field.compressible_crack": True}
    primal, mixed = (solve(injection(1 / 8, each)).table.cells for each in ({}, changes))
    assert (mixed <= primal).all()


def test_a_disc_in_rubber_grows_as_in_axisymmetry():
    """Each G_c is such that both meshes have the same toughness."""
    solid = Case.load("rubber-3d")
    result, h = solve(solid), solid.adapt.min_size
    ring = {"mesh.box": [[0, -16], [16, 16]], "mesh.size": 8, "phase_field.length": 2 * h, "adapt.min_size": h}
    ring |= {"crack": [{"points": [[0, h / 2], [1, h / 2]], "half_width": h / 2}]}
    ring |= {"material.Gc": mesh_toughness(INCOMPRESSIBLE) / (1 + 3 / 16), "load": {"volume": "2.24 * t", "steps": 10}}
    expected = solve(Case.load("rubber-penny", ring)).table.pressure
    assert result.table.pressure.tolist() == pytest.approx(expected.tolist(), rel=0.03)
    phi = result.fields["phi"]
    x, y, _ = phi.function_space().mesh().coordinates.dat.data_ro[phi.dat.data_ro < 0.1].T
    assert min((x * np.cos(angle) + y * np.sin(angle)).max() for angle in np.linspace(0, np.pi / 2, 7)) >= 1.5
