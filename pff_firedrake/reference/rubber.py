"""A sharp crack under pressure in an incompressible neo-Hookean body with μ = 1, from `rubber-crack.csv`."""

import numpy as np
from numpy.typing import NDArray

from . import Values, table


def sharp_volume(geometry: str, pressure: Values) -> Values:
    """The volume of a crack that does not grow, whose half-length or radius is 1."""
    pressures, volumes, _ = _columns(geometry)
    return np.interp(pressure, pressures, volumes)


def sharp_growth_pressure(geometry: str, volume: Values, toughness: float) -> Values:
    """The pressure in a growing crack, whose size is the toughness over the release rate at size 1."""
    pressures, volumes, rates = _columns(geometry)
    grown = volumes * (toughness / rates) ** (3 if geometry == "axisymmetric" else 2)
    falling = slice(grown.argmin(), None, -1)
    return np.exp(np.interp(np.log(volume), np.log(grown[falling]), np.log(pressures[falling])))


def _columns(geometry: str) -> NDArray[np.float64]:
    rows = [row for row in table("rubber-crack") if row["geometry"] == geometry]
    return np.array([[float(row[name]) for row in rows] for name in ("pressure", "volume", "release_rate")])
