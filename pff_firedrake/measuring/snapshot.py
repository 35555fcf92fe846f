"""The solution of one step as named NumPy arrays (`Snapshot`), and with the tables so far (`RunRecord`).

Probes, checkpoints, ParaView files and plots all loop over the fields of a snapshot, and need no Firedrake.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from ..errors import CaseError
from ..meshes import shapes
from ..meshes.arrays import ByCell, CellValues, Floats, Ints
from ..meshes.grid import Grid
from ..state import INDICATORS, State
from . import stress

TableRow = dict[str, Any]  # a row of one of the CSV files, by column

# The package's own fields, and whether they are continuous. Checkpoint format 1 has only the `REQUIRED` ones.
BUILT_IN = dict.fromkeys(("phi", "u", "p", "indicator", "contact", "stress", "energy_density", "strained_phi"), False)
BUILT_IN |= dict.fromkeys(("phi", "u", "contact", "strained_phi"), True)
REQUIRED = ("phi", "u", "p", "indicator", "contact")
# The figures that show no single field.
PLOTS = ("fields", "mesh", "crack", "opening", "curve", "energy", "wells", "profile")

_RESERVED = {
    *(*BUILT_IN, "u_x", "u_y", "u_z", *stress.names(3)),
    *("distance", "x", "y", "z"),  # the first columns of `Result.sample`
    *("vertex", "Points"),  # in a ParaView file
    *("points", "vertices", "leaves", "groups", "cell_groups", "indicators"),  # in a checkpoint
}


def is_reserved(name: str) -> bool:
    """Whether the package uses this name, so that no added field may. File names may ignore the case."""
    is_plot = name.lower() in PLOTS and name != "opening"  # a fluid has that field; the plot is still the curve
    return is_plot or name in _RESERVED or bool(re.fullmatch(r"array_\d+|stress_[xyz]{2}", name))


class Scalar(NamedTuple):
    """A field, a component of it, or an invariant."""

    field: str
    of: Callable[[Floats], Floats]  # takes values of that field, with any leading axes


def scalars_of(name: str, shape: tuple[int, ...]) -> dict[str, Scalar]:
    """The scalars of a field with values of this shape: `T`; or `w` (the size), `w_x`, ...; or `s_xx`, `s_xy`, ..."""
    if name == "stress":
        return {key: Scalar(name, partial(stress.scalar, key)) for key in stress.names(shape[0] // 2)}
    found = {name: Scalar(name, partial(_norm, axes=-1))} if len(shape) == 1 else {}
    for index in np.ndindex(shape):
        suffix = "".join("xyz"[axis] for axis in index)
        found[f"{name}_{suffix}" if suffix else name] = Scalar(name, itemgetter((..., *index)))
    return found


def _norm(values: Floats, axes: int | tuple[int, int]) -> Floats:
    return np.linalg.norm(values, axis=axes)


@dataclass(frozen=True)
class Snapshot:
    """The fields of one step on this rank's part of the mesh. Making one is collective.

    Besides the users' scalars, vectors and square tensors, `fields` has:

    - `u`, `p`, `stress` (the `stress.components`) and `energy_density`, at `Shape.nodes`, or at the corners of
      linear tetrahedra;
    - `phi`, `contact` and `strained_phi` (the iterate of φ for which u was solved), at the corners;
    - `indicator`, squared and constant in each cell.
    """

    grid: Grid
    fields: dict[str, CellValues]
    phi: Floats = field(init=False)  # by vertex; made at once, so that one rank alone may read it

    def __post_init__(self) -> None:
        object.__setattr__(self, "phi", self.at_vertices("phi"))

    @classmethod
    def of(cls, grid: Grid, cell_data: ByCell, continuous: dict[str, bool] = BUILT_IN) -> "Snapshot":
        """From the arrays of `cell_data` that `continuous` names."""
        kept = (name for name in continuous if name in cell_data)
        return cls(grid, {name: CellValues(cell_data[name], continuous[name]) for name in kept})

    def cell_data(self) -> ByCell:
        """The fields' arrays, which `meshes.partition` moves between ranks."""
        return {name: values for name, (values, _) in self.fields.items()}

    @property
    def continuous(self) -> dict[str, bool]:
        return {name: bool(continuous) for name, (_, continuous) in self.fields.items()}

    @property
    def user_fields(self) -> list[str]:
        """The added fields that are shown. Those whose name starts with _ are only kept, to resume from."""
        return [name for name in self.fields if name not in BUILT_IN and not name.startswith("_")]

    @cached_property
    def scalars(self) -> dict[str, Scalar]:
        """All that can be probed and plotted: first the built-in scalars, and then those of the users' fields."""
        found: dict[str, Scalar] = {}
        for name in (*(name for name in BUILT_IN if name in self.fields and name != "strained_phi"), *self.user_fields):
            own = scalars_of(name, self.fields[name].values.shape[2:])
            if twice := next((key for key in own if key in found), None):
                raise CaseError(f"the fields '{found[twice].field}' and '{name}' both give '{twice}'. Rename one.")
            found |= own
        return found

    def at_vertices(self, name: str) -> Floats:
        """A continuous field by vertex. Collective."""
        return self.grid.at_vertices(self.fields[name].values[:, : self.grid.shape.corners])

    def displacement(self) -> Floats:
        """u by vertex. A hanging vertex stays on the straight edge beside it, so that no gap opens. Collective."""
        u = self.at_vertices("u")
        return self.grid.basis @ u if len(self.grid.hanging) else u

    def at_corners(self, name: str, cells: Ints | slice = slice(None)) -> Floats:
        """One of the `scalars`, or the Frobenius norm of a tensor field, by cell and corner."""
        source, scalar = self.scalars.get(name) or Scalar(name, partial(_norm, axes=(-2, -1)))
        values = scalar(self.fields[source].values[cells, : self.grid.shape.corners])
        return values.repeat(self.grid.shape.corners, axis=1) if values.shape[1] == 1 else values


def at_nodes(values: Floats, shape: shapes.Shape) -> Floats:
    """The values of a constant, linear or quadratic field at all of `Shape.nodes`."""
    if values.shape[1] == shape.corners:
        return shapes.between(values, np.tile(shape.nodes, (len(values), 1)))
    return values.repeat(len(shape.nodes), axis=1) if values.shape[1] == 1 else values


@dataclass
class RunRecord:
    """All that is needed to report a run, and to go on with it. The tables are the same on every rank."""

    rows: list[TableRow]  # of results.csv; one list that grows, so that a step does not copy those before it
    snapshot: Snapshot  # of the last row
    indicators: Floats  # for φ and for u, by cell of the snapshot, squared and summed over this level's steps
    settled: bool  # whether this level's further steps would repeat the last one
    openings: list[TableRow]  # of opening.csv; a new list whenever it changes
    scalars: Mapping[str, float] = field(default_factory=dict)  # those of the last step's `State`

    def state(self) -> State:
        """That of the last step. Its fields include those that are only reported."""
        fields = self.snapshot.cell_data() | dict(zip(INDICATORS, self.indicators, strict=True))
        return State(self.snapshot.grid, self.rows[-1]["time"], fields, self.scalars)


def last_of_each_level(rows: list[TableRow]) -> list[TableRow]:
    return list({row["level"]: row for row in rows}.values())
