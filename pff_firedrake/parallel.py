"""Collective operations over the MPI ranks of a run. A serial run needs no MPI."""

import operator
import os
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .errors import CaseError, SolveError

T = TypeVar("T")
Comm = Any  # an mpi4py communicator; that package need not be installed

LARGE = 2**30  # bytes. MPI counts in 32 bits, so mpi4py's plain collectives fail once a rank sends or gets 2 GiB.

# Scotch, which orders for MUMPS and deals out the cells, would start a thread for each core on every rank, and its
# result would differ from run to run.
os.environ.setdefault("SCOTCH_PTHREAD_NUMBER", "1")


class Ranks:
    """An MPI communicator. Every method is collective; reductions take numbers, or arrays entry by entry."""

    def __init__(self, comm: Comm | None = None) -> None:
        self._comm = comm
        self.size: int = 1 if comm is None else comm.size
        self.rank: int = 0 if comm is None else comm.rank

    @classmethod
    def world(cls) -> "Ranks":
        from mpi4py import MPI

        return cls(MPI.COMM_WORLD)

    @property
    def comm(self) -> Comm:
        from mpi4py import MPI

        return MPI.COMM_SELF if self._comm is None else self._comm

    def each(self, value: T) -> list[T]:
        """The values of all ranks."""
        if self.size == 1:
            return [value]
        values = self.comm.allgather(value if self._is_small(value) else ...)
        return self._unlimited.allgather(value) if any(each is ... for each in values) else values

    def sum(self, value: Any) -> Any:
        return self._reduce(value, operator.add)

    def max(self, value: Any) -> Any:
        return self._reduce(value, np.maximum)

    def min(self, value: Any) -> Any:
        return self._reduce(value, np.minimum)

    def any(self, mask: Any) -> bool:
        return bool(self.sum(int(np.any(mask))))

    def largest(self, values: NDArray[Any]) -> float:
        """The largest entry on any rank, or −∞ if there are none."""
        return float(self.max(np.max(values.astype(float, copy=False), initial=-np.inf)))

    def least(self, values: NDArray[Any]) -> float:
        return -self.largest(-values)

    def box(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        """The lowest and the highest corner of the box around the points of all ranks."""
        axes = points.astype(float, copy=False).T
        low = self.min(np.array([axis.min(initial=np.inf) for axis in axes]))
        return np.array([low, self.max(np.array([axis.max(initial=-np.inf) for axis in axes]))])

    def best(self, scores: NDArray[Any], rows: NDArray[Any]) -> Any:
        """The row with the highest score on any rank, or None if there are none."""
        offers = self.each((scores.max(), rows[scores.argmax()]) if len(scores) else None)
        return max(filter(None, offers), key=lambda offer: offer[0], default=(None, None))[1]

    def first(self, rows: NDArray[Any]) -> Any:
        """One of the rows of any rank, or None if there are none."""
        return self.best(np.zeros(len(rows)), rows)

    def before(self, count: int) -> int:
        """The sum of `count` over the lower ranks: an exclusive scan."""
        return int(np.sum(self.each(count)[: self.rank]))

    def joined(self, rows: NDArray[Any]) -> NDArray[Any]:
        """The rows of all ranks, concatenated in rank order."""
        return rows if self.size == 1 else np.concatenate(self.each(rows))

    def exchange(self, parcels: list[T]) -> list[T]:
        """Send a parcel to each rank, and get one from each."""
        if self.size == 1:
            return parcels
        got = self.comm.alltoall(parcels if all(map(self._is_small, parcels)) else [...] * self.size)
        return self._unlimited.alltoall(parcels) if any(parcel is ... for parcel in got) else got

    @contextmanager
    def together(self) -> Iterator[None]:
        """A context for work without communication, in which an error on any rank is raised on all."""
        error = None
        try:
            yield
        except (CaseError, SolveError) as raised:
            if self.size == 1:
                raise
            error = raised
        if shared := next(filter(None, self.each(error)), None):
            raise shared

    def on_first(self, action: Callable[[], T]) -> T:
        """Call `action` on the first rank. Every rank gets its result, or its error."""
        with self.together():
            result = action() if self.rank == 0 else None
        return result if self.size == 1 else self._unlimited.bcast(result)  # type: ignore[return-value]

    @property
    def _unlimited(self) -> Comm:
        """A communicator for messages of any size. It gathers pair by pair, too slowly for small ones."""
        from mpi4py.util import pkl5

        return pkl5.Intracomm(self.comm)

    def _is_small(self, value: object) -> bool:
        """Whether one such value from each rank fits a plain collective. Its arrays are measured, and not copied."""
        arrays: list[pickle.PickleBuffer] = []
        size = len(pickle.dumps(value, 5, buffer_callback=arrays.append))
        return (size + sum(memoryview(array).nbytes for array in arrays)) * self.size < LARGE

    def _reduce(self, value: Any, operation: Callable[[Any, Any], Any]) -> Any:
        if self.size == 1:
            return value
        if not (isinstance(value, np.ndarray) and (more := 8 * value.size // LARGE)):
            return self.comm.allreduce(value, operation)
        pieces = [self.comm.allreduce(piece, operation) for piece in np.array_split(value.ravel(), more + 1)]
        return np.concatenate(pieces).reshape(value.shape)


ALONE = Ranks()
