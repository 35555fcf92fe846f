"""Notices a staggered iteration that goes round in circles, and makes its steps more cautious."""

import numpy as np

from ..errors import SolveError
from ..meshes.arrays import Floats
from ..parallel import Comm

WINDOW = 30  # passes
STRAIGHT = 0.2  # an iteration that gets somewhere ends a window at least this share of its way from where it began
SHARES = (1.0, 0.5, 0.2, 0.05)  # of its change that a pass keeps, after the first, second, ... window in a circle


class Stall:
    """A window of passes is a circle if the residual has not halved in it and φ has got nowhere.

    After the first circle the iteration is `cautious`: it is not accelerated, and takes only a `share` of each step.
    """

    def __init__(self, comm: Comm) -> None:
        self._comm, self._circles = comm, 0
        self._residuals: list[float] = []
        self._best, self._way = np.inf, 0.0
        self._first: Floats | None = None

    @property
    def cautious(self) -> bool:
        return self._circles > 0

    @property
    def share(self) -> float:
        return SHARES[self._circles - 1]

    def watch(self, phi: Floats, residual: float) -> None:
        """Take note of an iterate, and of the largest change that a pass has made to it."""
        if self._first is None:
            self._first = self._last = phi
        self._way, self._last = self._way + self._distance(phi, self._last), phi
        self._residuals.append(residual)
        if len(self._residuals) < WINDOW:
            return
        least = min(self._residuals)
        self._circles += least > self._best / 2 and self._distance(phi, self._first) <= STRAIGHT * self._way
        if self._circles > len(SHARES):
            raise SolveError(
                f"the staggered iteration does not converge: φ swings by {residual:.1e} from pass to pass, even when "
                f"each pass takes only {SHARES[-1]:.0%} of its change."
            )
        self._best, self._residuals, self._first, self._way = min(self._best, least), [], phi, 0.0

    def _distance(self, phi: Floats, other: Floats) -> float:
        return float(np.sqrt(self._comm.allreduce(np.square(phi - other).sum())))
