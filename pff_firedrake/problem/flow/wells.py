"""A well on one mesh: the nodes that it feeds, and what it gives in a step."""

import numpy as np
from scipy.integrate import quad

from ...case import Expression
from ...case.flow import Well
from ...case.values import Coefficient
from ...errors import CaseError
from ...meshes.arrays import Floats

PANELS = 16  # of a step, on each of which the rate is integrated adaptively


class Injection:
    """What the well number `index` does in the step from `start` to `end`.

    Attributes:
        pressure: That which it holds at the end of the step, or None.
        volume: What it gives in the step. If it holds a pressure, that is a result.
        shares: By free node, the weights with which it is spread; they add up to 1 over all ranks.
    """

    def __init__(self, index: int, well: Well, start: float, end: float) -> None:
        self.key, self.name, self.at = f"well.{index}", well.name, np.array(well.at)
        closing = np.inf if well.shut_in is None else well.shut_in
        self.pressure = _value(well.pressure, end) if well.pressure is not None and end <= closing else None
        self.volume = _integral(well.rate, start, min(end, closing)) if well.rate is not None else 0.0
        self.shares: Floats = np.zeros(0)
        if not np.isfinite([self.volume, self.pressure or 0]).all():
            raise CaseError(f"{self.key}: it has no finite value between t = {start:g} and {end:g}. Correct it.")

    @property
    def is_open(self) -> bool:
        return self.pressure is not None or self.volume != 0


def _value(given: Coefficient, time: float) -> float:
    return float(given.at(np.zeros(3), time)) if isinstance(given, Expression) else given


def _integral(rate: Coefficient, start: float, end: float) -> float:
    if end <= start or not isinstance(rate, Expression):
        return rate * (end - start) if end > start else 0.0
    if knots := getattr(rate, "knots", None):  # a table, for which the trapezoidal rule is exact
        times = np.unique(np.clip([start, *knots.x, end], start, end))
        return float(np.trapezoid(knots.at(times), times))
    panels = np.linspace(start, end, PANELS + 1)[1:-1]
    options = {"points": panels, "limit": 20 * PANELS, "epsabs": 0, "epsrel": 1e-10, "full_output": True}
    return float(quad(lambda time: _value(rate, time), start, end, **options)[0])
