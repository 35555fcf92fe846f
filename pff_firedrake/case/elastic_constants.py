"""Converts any two isotropic elastic constants to Young's modulus and Poisson's ratio."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

NAMES = ("E", "nu", "mu", "lame", "K")
ROUNDING = 1e-15  # a ν this close to 0 or 0.5 is that, so that it stays in its range
_Values = NDArray[np.float64]


def key_of(name: str) -> str:
    """The key in a case file for a field of the schema, since `lambda` is reserved in Python."""
    return "lambda" if name == "lame" else name


def young_and_poisson(given: Mapping[str, ArrayLike]) -> tuple[_Values, _Values]:
    """E and ν from two of `NAMES`, as numbers or arrays. What the two do not settle is NaN."""
    E, nu, mu, lame, K = (np.asarray(given.get(name, np.nan), dtype=float) for name in NAMES)
    known: dict[frozenset[str], Callable[[], _Values]] = {
        frozenset(("E", "mu")): lambda: E / (2 * mu) - 1,
        frozenset(("E", "K")): lambda: 0.5 - E / (6 * K),
        frozenset(("E", "lame")): lambda: 2 * lame / (E + lame + np.sqrt(E * E + 9 * lame * lame + 2 * E * lame)),
        frozenset(("mu", "lame")): lambda: lame / (2 * (lame + mu)),
        frozenset(("mu", "K")): lambda: (3 * K - 2 * mu) / (2 * (3 * K + mu)),
        frozenset(("lame", "K")): lambda: lame / (3 * K - lame),
    }
    with np.errstate(all="ignore"):
        if "nu" not in given:
            nu = known[frozenset(given)]()
            nu = np.where(abs(nu - 0.5) < ROUNDING, 0.5, np.where(abs(nu) < ROUNDING, 0, nu))
        if "E" in given:
            return E, nu
        if "mu" in given:
            return 2 * mu * (1 + nu), nu
        return (3 * K if "K" in given else lame * (1 + nu) / nu) * (1 - 2 * nu), nu
