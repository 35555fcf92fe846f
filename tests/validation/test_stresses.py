"""Stresses against closed forms, on curved meshes that are made anew for each size."""

import firedrake as fd
import numpy as np
import pytest
from helpers import solve

from pff_firedrake import Case
from pff_firedrake.measuring.probes import at_points

SOLIDS = [("primal", 0.3, 1), pytest.param("mixed", 0.3, 2, marks=pytest.mark.slow), ("mixed", 0.5, 2)]


def quarter_ring(count, inner, outer):
    """Its sides: 1 the bore, 2 the rim, 3 on the x-axis and 4 on the y-axis."""
    mesh = fd.UnitSquareMesh(count, count)
    s, t = mesh.coordinates.dat.data_ro.T.copy()
    radius, angle = inner * (outer / inner) ** s, np.pi / 2 * t
    mesh.coordinates.dat.data[:] = (radius * [np.cos(angle) * (t < 1), np.sin(angle)]).T
    return mesh


def ring_case(mesh, formulation, nu, *loads, **more):
    mirrors = [{"on": 3, "displacement": {"y": 0}}, {"on": 4, "displacement": {"x": 0}}]
    solid = {"material": {"E": 1e3, "nu": nu, "Gc": 1e12}, "phase_field": {"length": 4}}
    return Case(formulation=formulation, mesh=mesh, boundary=[*mirrors, *loads], **solid, **more)


def lame(x, y, nu):
    """Radii 1 and 2, and a pressure of 1 in the bore."""
    square = x * x + y * y
    skew, shear = 4 / 3 * (y * y - x * x) / square**2, -8 / 3 * x * y / square**2
    return {"xx": 1 / 3 + skew, "yy": 1 / 3 - skew, "xy": shear, "zz": 2 * nu / 3 + 0 * x}


def kirsch(x, y, nu):
    """A hole of radius 1, and a tension of 1 along x."""
    q = 1 / (x * x + y * y)
    c2, s2 = (x * x - y * y) * q, 2 * x * y * q
    c4, s4 = c2 * c2 - s2 * s2, 2 * s2 * c2
    xx, yy = 1 - q * (1.5 * c2 + c4) + 1.5 * q * q * c4, -q * (0.5 * c2 - c4) - 1.5 * q * q * c4
    return {"xx": xx, "yy": yy, "xy": -q * (0.5 * s2 + s4) + 1.5 * q * q * s4, "zz": nu * (xx + yy)}


def far_field(x, t):
    stress = kirsch(x[0], x[1], 0)
    return fd.dot(fd.as_matrix([[stress["xx"], stress["xy"]], [stress["xy"], stress["yy"]]]), x) / 3


def errors(result, exact, nu):
    """The root mean square, at points that no mesh knows of."""
    radius, angle = np.random.default_rng(0).uniform([1.02, 0], [1.97, np.pi / 2], (4000, 2)).T
    x, y = radius * np.cos(angle), radius * np.sin(angle)
    ours = at_points(result._record.snapshot, np.column_stack([x, y]))
    return np.sqrt(sum(np.mean((ours[f"stress_{name}"] - value) ** 2) for name, value in exact(x, y, nu).items()))


@pytest.mark.parametrize(("formulation", "nu", "order"), SOLIDS)
@pytest.mark.parametrize(
    ("exact", "outer", "load"), [(lame, 2, {"on": 1, "pressure": 1}), (kirsch, 3, {"on": 2, "traction": far_field})]
)
def test_rates(exact, outer, load, formulation, nu, order):
    """Straight sides on a curved boundary leave a layer of width h with an error of order h, so P2 has at least 3/2."""
    results = [solve(ring_case(quarter_ring(n, 1, outer), formulation, nu, load)) for n in (8, 16, 32)]
    found = [errors(result, exact, nu) for result in results]
    rates = -np.diff(np.log2(found))
    assert (rates > min(order, 1.5) - 0.15).all(), rates
    assert (rates < order + 0.4).all(), rates
    assert found[-1] < (0.15 if order == 1 else 0.01)


@pytest.mark.slow
def test_a_bore_in_rock_has_kirsch_s_stresses():
    probes = [{"name": "wall", "at": [np.sqrt(0.5), np.sqrt(0.5)]}, {"name": "rock", "at": [0.3, 1.5]}]
    initial = {"xx": -3, "yy": -1, "zz": -5}
    far = {"on": 2, "displacement": [0, 0]}
    case = ring_case(quarter_ring(80, 1, 100), "mixed", 0.3, far, probe=probes, load={"initial_stress": initial})
    row = solve(case).table.iloc[0]
    along_x, along_y = kirsch(0.3, 1.5, 0.3), kirsch(1.5, 0.3, 0.3)
    xx, yy = -3 * along_x["xx"] - along_y["yy"], -3 * along_x["yy"] - along_y["xx"]
    assert [row.probe_rock_stress_xx, row.probe_rock_stress_yy] == pytest.approx([xx, yy], abs=0.02)
    assert row.probe_rock_stress_zz == pytest.approx(-5 + 0.3 * (xx + yy + 4), abs=0.02)
    assert row.probe_wall_stress_xx + row.probe_wall_stress_yy == pytest.approx(-4, rel=0.02)
    assert row.external_work == pytest.approx(row.bulk_energy, rel=1e-6)


UNIAXIAL = [
    ("plane-stress", "linear", 0.3),
    pytest.param("axisymmetric", "linear", 0.3, marks=pytest.mark.slow),
    pytest.param(None, "linear", 0.3, marks=pytest.mark.slow),
    ("plane-stress", "neo-hookean", 0.5),
    pytest.param("axisymmetric", "neo-hookean", 0.5, marks=pytest.mark.slow),
    pytest.param(None, "neo-hookean", 0.5, marks=pytest.mark.slow),
]


@pytest.mark.parametrize(("geometry", "model", "nu"), UNIAXIAL)
def test_a_bar_has_the_true_stress(geometry, model, nu):
    dimension = 2 if geometry else 3
    mirrors = [{"on": side, "displacement": {"normal": 0}} for side in ("left", "bottom", "back")[:dimension]]
    case = Case(
        formulation="mixed" if nu == 0.5 and geometry != "plane-stress" else "primal",
        geometry=geometry,
        mesh={"box": [[0] * dimension, [1] * dimension], "size": 0.5},
        material={"model": model, "mu": 1, "nu": nu, "Gc": 1e12},
        phase_field={"length": 1},
        boundary=[*mirrors, {"on": "top", "displacement": {"y": "t"}}],
        load={"times": {"to": 1, "steps": 10}},
        probe=[{"name": "a", "at": [0.3] * dimension}],
    )
    row = solve(case).table.iloc[-1]
    stress, energy = (2.6, 1.3) if model == "linear" else (4 - 1 / 2, (4 + 2 / 2 - 3) / 2)
    assert [row.probe_a_stress_yy, row.probe_a_von_mises, row.probe_a_max_principal] == pytest.approx([stress] * 3)
    assert [row.probe_a_stress_xx, row.probe_a_stress_zz, row.probe_a_stress_xy] == pytest.approx([0] * 3, abs=1e-5)
    assert [row.probe_a_energy_density, row.probe_a_u_y, row.probe_a_phi] == pytest.approx([energy, 0.3, 1], rel=1e-5)
    assert row.external_work == pytest.approx(row.bulk_energy, rel=2e-3)


@pytest.mark.slow
def test_a_pressure_follows_the_bore_of_a_rubber_tube():
    """Incompressible and neo-Hookean, in plane strain: p/μ = ln(λ_a/λ_b) + (λ_b⁻² − λ_a⁻²)/2."""
    bore = 1.5
    rim = np.sqrt(bore**2 + 3) / 2
    pressure = np.log(bore / rim) + (rim**-2 - bore**-2) / 2
    case = ring_case(quarter_ring(16, 1, 2), "mixed", 0.5, {"on": 1, "pressure": f"{pressure} * t"})
    changes = {
        "material": {"model": "neo-hookean", "mu": 1, "nu": 0.5, "Gc": 1e12},
        "load.times": {"to": 1, "steps": 16},
    }
    row = solve(case.replace(changes | {"probe": [{"name": "bore", "at": [1, 0]}]})).table.iloc[-1]
    assert 1 + row.probe_bore_u_x == pytest.approx(bore, rel=2e-3)
    assert row.probe_bore_stress_xx == pytest.approx(-pressure, abs=0.03)
    assert row.external_work == pytest.approx(row.bulk_energy, rel=5e-3)
