"""Notices a staggered iteration that goes round in circles."""

import numpy as np
from mpi4py import MPI

from ..errors import SolveError
from ..meshes.arrays import Floats

WINDOW = 40  # passes
DRIFT = 2  # a crack that runs takes φ further in a window than this many times the largest change in one pass


class Stall:
    """An iteration is stuck if, over a window of passes, its residual has not halved and φ has got nowhere."""

    def __init__(self, comm: MPI.Comm) -> None:
        self._comm = comm
        self._residuals: list[float] = []
        self._best = np.inf
        self._damage = self._most = 0.0

    def watch(self, phi: Floats, residual: float) -> None:
        self._residuals.append(residual)
        self._damage = max(self._damage, self._comm.allreduce(float((1 - phi).sum())))
        if len(self._residuals) < WINDOW:
            return
        least, gain = min(self._residuals), self._damage - self._most
        if least > self._best / 2 and gain < DRIFT * least:
            raise SolveError(
                f"the staggered iteration does not converge: φ swings by {residual:.1e} from pass to pass, and the "
                "crack does not advance. Take smaller steps, or refine where the solid is damaged."
            )
        self._best, self._most, self._residuals = min(self._best, least), self._damage, []
