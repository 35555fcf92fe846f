"""Work that one MPI rank does for all."""

from collections.abc import Callable
from typing import TypeVar

from mpi4py import MPI

from .errors import CaseError, SolveError

T = TypeVar("T")


def is_root() -> bool:
    return MPI.COMM_WORLD.rank == 0


def on_root(action: Callable[[], T]) -> T:
    """Call `action` on the first rank. Every rank gets its result, or its error."""
    if MPI.COMM_WORLD.size == 1:
        return action()
    result = error = None
    if is_root():
        try:
            result = action()
        except (CaseError, SolveError) as raised:
            error = raised
    result, error = MPI.COMM_WORLD.bcast((result, error))
    if error is not None:
        raise error
    return result
