"""What a run has computed so far."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..meshes.arrays import ByCell, Floats
from ..meshes.grid import Grid
from . import stress

Row = dict[str, Any]
_BY_VERTEX = ("phi", "contact", "strained_phi")


@dataclass(frozen=True)
class Snapshot:
    """The fields of one step, on this rank's part of the mesh. The last two are missing from checkpoint format 1."""

    grid: Grid
    phi: Floats  # by vertex
    samples: Floats  # the components of u and then p, by cell and by `Shape.nodes`
    indicator: Floats  # squared, by cell
    contact: NDArray[np.int8]  # by vertex
    stresses: Floats | None = None  # like `samples`: the `stress.components`, and then the energy density
    strained_phi: Floats | None = None  # the iterate of φ for which u was solved

    def cell_data(self) -> ByCell:
        """The fields by cell, as `meshes.moving` carries them."""
        fields = {name: values for name, values in vars(self).items() if name != "grid" and values is not None}
        return {name: values[self.grid.cells] if name in _BY_VERTEX else values for name, values in fields.items()}

    @classmethod
    def of(cls, grid: Grid, cell_data: ByCell) -> "Snapshot":
        """The inverse of `cell_data`."""
        given = {name: values for name, values in cell_data.items() if name in cls.__dataclass_fields__}
        return cls(grid, **given | {name: grid.at_vertices(given[name]) for name in _BY_VERTEX if name in given})

    @property
    def names(self) -> list[str]:
        """Those of its scalar fields."""
        names = ["phi", "u", *(f"u_{axis}" for axis in "xyz"[: self.grid.dimension]), "p", "indicator", "contact"]
        return names if self.stresses is None else names + stress.names(self.grid.dimension)

    def displacement(self) -> Floats:
        """u by vertex. A hanging vertex stays on the straight edge beside it, so that no gap opens. Collective."""
        grid = self.grid
        u = grid.at_vertices(self.samples[:, : grid.shape.corners, :-1])
        return grid.basis @ u if len(grid.hanging) else u

    def at_corners(self, name: str) -> Floats:
        """A scalar field by cell and corner."""
        corners = self.grid.shape.corners
        if name in ("phi", "contact"):
            return getattr(self, name)[self.grid.cells]
        if name == "indicator":
            return np.repeat(self.indicator[:, None], corners, axis=1)
        return scalar(name, self.samples[:, :corners], None if self.stresses is None else self.stresses[:, :corners])


def scalar(name: str, samples: Floats, stresses: Floats | None) -> Floats:
    """A field of u, p or the stress, from arrays whose last axes are those of a `Snapshot`'s."""
    if name == "u":
        return np.linalg.norm(samples[..., :-1], axis=-1)
    if name in ("u_x", "u_y", "u_z", "p"):
        return samples[..., -1 if name == "p" else "xyz".index(name[-1])]
    assert stresses is not None
    return stress.scalar(name, stresses)


@dataclass
class State:
    """All that is needed to report a run, and to go on with it. The tables are the same on every rank."""

    rows: list[Row]  # of results.csv; one list that grows, so that a step does not copy those before it
    snapshot: Snapshot  # of the last row
    indicators: Floats  # for φ and for u, by cell of the snapshot, squared and summed over this level's steps
    settled: bool  # whether this level's further steps would repeat the last one
    openings: list[Row]  # of opening.csv; a new list whenever it changes


def last_of_each_level(rows: list[Row]) -> list[Row]:
    return list({row["level"]: row for row in rows}.values())
