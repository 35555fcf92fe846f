"""Type names for the arrays of a mesh, and helpers to number rows of integers and to find rows and points."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from scipy.spatial import KDTree

Floats = NDArray[np.float64]
Ints = NDArray[np.signedinteger[Any]]
Mask = NDArray[np.bool_]
ByCell = dict[str, NDArray[Any]]  # arrays whose first axis is the cell
BATCH = 8192


class CellValues(NamedTuple):
    """A field as an array that can be split, moved and stored with its cells.

    The axes of `values` are the cell, the node, and then those of the field's own shape. A cell has one node if the
    field is constant in it, its corners if that is linear, and `Shape.nodes` if it is quadratic.
    """

    values: NDArray[Any]
    continuous: bool


def batches(count: int) -> list[slice]:
    """Ranges that cover so many rows. Arithmetic on one at a time stays in the processor's cache."""
    return [slice(start, start + BATCH) for start in range(0, count, BATCH)]


def number_rows(rows: Ints) -> tuple[Ints, Ints]:
    """The position of one copy of each distinct row, and the number of each row among the distinct ones."""
    keys, base = rows[:, 0].astype(np.int64), int(rows.max(initial=0)) + 1
    for column in rows.T[1:]:
        if (int(keys.max(initial=0)) + 1) * base >= 2**63:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * base + column
    distinct, numbers = np.unique(keys, return_inverse=True)
    once = np.empty(len(distinct), dtype=np.int64)
    once[numbers] = np.arange(len(numbers))
    return once, numbers


def find_rows(rows: Ints, among: Ints) -> Ints:
    """The position of each row in `among`, or −1."""
    once, numbers = number_rows(np.concatenate([among, rows]))
    positions = np.full(len(once), -1)
    positions[numbers[: len(among)]] = np.arange(len(among))
    return positions[numbers[len(among) :]]


def kd_tree(points: Floats) -> "KDTree":
    """For finding the nearest of these points. It splits at midpoints, where SciPy's default is medians.

    A kernel that GCC 12 has compiled with `-ffast-math` makes the whole process flush subnormal numbers to zero. A
    median of 0, as on a plane of symmetry, is moved to such a number, and SciPy then recurses until the process dies.
    """
    from scipy.spatial import KDTree  # slow to import

    return KDTree(points, balanced_tree=False)


def written(point: Floats) -> str:
    """A point as text, for a message."""
    return f"({', '.join(f'{x:g}' for x in point)})"
