"""Functions with kinks and jumps, in NumPy: `interp`, `floor` and `%`."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

Numbers = Any  # a number or an array of them

ROUNDING = 1e-14  # relative: what a few operations lose
NEARLY_WHOLE = 1e-9  # absolute, for a small difference of large numbers


@dataclass(frozen=True)
class Knots:
    """The corners of a piecewise linear function, which is constant beyond its ends."""

    x: tuple[float, ...]
    y: tuple[float, ...]

    def checked(self, x_name: str, y_name: str) -> "Knots":
        """Raises ValueError unless this is a function. The names are those by which the user knows the lists."""
        if len(self.x) != len(self.y):
            raise ValueError(
                f"{x_name} has {len(self.x)} entries, but {y_name} has {len(self.y)}. Give both the same number"
            )
        if len(self.x) < 2:
            raise ValueError(f"{x_name} needs two entries or more. For a constant, give a plain number")
        if not np.isfinite(self._array).all():
            raise ValueError(f"{x_name} or {y_name} holds NaN or an infinity. Give finite numbers")
        for before, after in pairwise(self.x):
            if after <= before:
                raise ValueError(
                    f"{x_name} must increase, but {after:.12g} follows {before:.12g}. "
                    "Sort the entries, and let a jump take a short interval"
                )
        return self

    @cached_property
    def _array(self) -> NDArray[np.float64]:
        return np.array([self.x, self.y])

    def at(self, a: Numbers) -> Numbers:
        return np.interp(a, self._array[0], self._array[1])


def slack(a: Numbers) -> Numbers:
    """How far below a whole number `a` may be, and still count as that number. For NumPy and UFL alike."""
    return NEARLY_WHOLE + ROUNDING * abs(a)


def floor(a: Numbers) -> Numbers:
    nearest = np.rint(a)
    return nearest - (a + slack(a) < nearest) + 0.0


def remainder(a: Numbers, b: Numbers) -> Numbers:
    """a − b floor(a/b), which has the sign of b. What rounding leaves of a whole multiple is 0."""
    rest = a - b * floor(np.divide(a, b))
    return np.where(rest * np.sign(b) < ROUNDING * abs(a), 0.0, rest)
