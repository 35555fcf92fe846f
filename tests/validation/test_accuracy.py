"""The limit ε → 0."""

import pytest
from helpers import solve

from pff_firedrake import Case
from pff_firedrake.measuring.extrapolation import extrapolate
from pff_firedrake.reference.closed_forms import sneddon_volume


def test_extrapolation_is_exact_for_a_parabola_and_covers_a_cubic():
    def limit(function, count):
        rows = [
            dict.fromkeys(["pressure", "tcv", "bulk_energy", "crack_energy"], function(0.5**k)) for k in range(count)
        ]
        return extrapolate([row | {"level": k, "time": 1} for k, row in enumerate(rows)])[0]

    assert limit(lambda e: 2 + e - 3 * e * e, 3)["extrapolated"] == pytest.approx(2)
    cubic = limit(lambda e: 2 + e + e**3, 5)
    assert 0 < abs(cubic["extrapolated"] - 2) < cubic["error_estimate"] < 0.2


@pytest.mark.slow
def test_the_finite_box():
    result = solve(Case.load("sneddon-1a", {"adapt.displacement": True, "adapt.levels": 6}))
    tcv = result.extrapolation.loc["tcv"]
    assert tcv.extrapolated == pytest.approx(5.942e-3, rel=1e-3)
    assert abs(tcv.extrapolated - 5.942e-3) < tcv.error_estimate
    assert result.table.dofs.max() < 500_000


@pytest.mark.slow
@pytest.mark.parametrize("nu", [0.2, 0.5])
def test_the_closed_form(nu):
    tcv = solve(Case.load("sneddon-exact", {"material.nu": nu})).extrapolation.loc["tcv"]
    exact = sneddon_volume(1e-3, 1, 1 / (1 - nu**2))
    assert tcv.extrapolated == pytest.approx(exact, rel=2e-4)
    assert abs(tcv.extrapolated - exact) < tcv.error_estimate < 0.003 * exact
