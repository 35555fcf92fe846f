"""Speeds up and safeguards the staggered iteration φ ← T(φ), where T solves for u and then for φ.

`Anderson` extrapolates φ, `TrustRegion` limits a pass's change of φ, `Stall` notices when φ goes in circles, and
`Ratchet` when a crack breaks and heals by turns.
"""

from collections import deque

import numpy as np

from ..errors import SolveError
from ..meshes.arrays import Floats
from ..parallel import Comm

DEPTH = 5
MOMENTUM = 0.9
DEPENDENT = 1e-10  # of the Gram matrix's largest eigenvalue; weaker directions of the history are left out
TURNED, LENGTHEN = 0.3, 1.3  # the cosine between two moves that halves the trust region, and its growth after any other
CATCH = 20  # passes
WINDOW = 30  # passes
STRAIGHT = 0.2  # an iteration that gets somewhere ends a window at least this share of its way from where it began
SHARES = (1.0, 0.5, 0.2, 0.05)  # of its change that a pass keeps, after the first, second, ... window in a circle


class Anderson:
    """Anderson mixing while the residual falls, and momentum while it does not.

    A residual that does not fall means that the crack is running. Mixing would then aim at the unstable equilibrium
    that the iteration is leaving, so the history is dropped and the front keeps part of its last advance instead.
    """

    def __init__(self, comm: Comm) -> None:
        self._comm = comm
        self._history: deque[tuple[Floats, Floats]] = deque(maxlen=DEPTH + 1)
        self._last = np.inf
        self._image: Floats | None = None

    def next(self, phi: Floats, image: Floats) -> Floats:
        """The next iterate after `phi`, whose image is T(φ). The caller clips it to the bounds."""
        residual = image - phi
        before, self._image = self._image, image
        size = self._comm.allreduce(residual @ residual)
        if size >= self._last:
            self._history.clear()
        self._last = size
        self._history.append((image, residual))
        if len(self._history) > 1:
            images, residuals = (np.diff(rows, axis=0) for rows in zip(*self._history, strict=True))
            gram, right = self._comm.allreduce(residuals @ residuals.T), self._comm.allreduce(residuals @ residual)
            mixed = image - np.linalg.lstsq(gram, right, rcond=DEPENDENT)[0] @ images
            if self._comm.allreduce((mixed - phi) @ residual) > 0:
                return mixed
            self._history.clear()
        if before is None or self._comm.allreduce((image - before) @ residual) <= 0:
            return image
        return image + MOMENTUM * (image - before)


class TrustRegion:
    """Limits φ's move, if the `longest` is below 1. It halves whenever a pass undoes much of the last."""

    def __init__(self, comm: Comm, longest: float) -> None:
        self._comm, self._longest, self._reach = comm, longest, longest
        self._last: Floats | None = None

    def reach(self, move: Floats) -> float:
        """How far φ may go in a pass that would make this move."""
        last, self._last = self._last, move
        if last is not None and self._longest < 1:
            overlap, *squares = self._comm.allreduce(np.array([move @ last, move @ move, last @ last]))
            turned = overlap < -TURNED * np.sqrt(np.prod(squares))
            self._reach = self._reach / 2 if turned else min(LENGTHEN * self._reach, self._longest)
        return self._reach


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


class Ratchet:
    """Says when φ should become its own upper bound: every so many passes, if the damage has lately receded.

    With a strength or a flowing fluid the subproblems share no energy. A crack that has parted the body may then heal
    and break again without end: without the ratchet, a step of the case "torsion" does not end in 2,000 passes.
    """

    def __init__(self, comm: Comm) -> None:
        self._comm = comm
        self._damage: list[float] = []

    def catches(self, image: Floats) -> bool:
        """Take note of the φ that a pass has made."""
        self._damage.append(self._comm.allreduce((1 - image).sum()))
        return len(self._damage) % CATCH == 0 and bool((np.diff(self._damage[-CATCH // 2 :]) < 0).any())
