"""Richardson extrapolation of the results to ε = 0, from the last step of each level. Each level halves ε."""

from itertools import takewhile

import numpy as np

from .snapshot import TableRow, last_of_each_level

_LINEAR = np.array([-1, 2])
_QUADRATIC = np.array([1, -6, 8]) / 3  # the value at ε = 0 of the parabola through 4ε, 2ε and ε


def extrapolate(rows: list[TableRow]) -> list[TableRow]:
    """A row per quantity, or none if fewer than three levels end at the same time."""
    levels = last_of_each_level(rows)
    levels = list(takewhile(lambda row: row["time"] == levels[0]["time"], levels))
    if len(levels) < 3:
        return []
    names = ["pressure", "tcv", "bulk_energy", "crack_energy", *(key for key in rows[0] if key.startswith("reaction_"))]
    names += [key for key in rows[0] if key.startswith("moment_")]
    return [{"quantity": name, **_limit([row[name] for row in levels])} for name in names]


def _limit(values: list[float]) -> TableRow:
    """The error estimate is how far the limit has moved over the last two levels.

    With three levels there is no earlier limit, and the one from a straight line stands in for it.
    """
    limits = [_LINEAR @ values[:2], *np.correlate(values, _QUADRATIC)]
    if len(values) == 3:
        limits[0] = _LINEAR @ values[1:]
    error = abs(np.diff(limits[-3:])).sum()
    return {"finest": values[-1], "extrapolated": float(limits[-1]), "error_estimate": float(error)}
