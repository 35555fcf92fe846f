"""What a run has computed so far."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..meshes.arrays import ByCell, Floats
from ..meshes.grid import Grid

Row = dict[str, Any]


@dataclass(frozen=True)
class Snapshot:
    """The fields of one step, on this rank's part of the mesh."""

    grid: Grid
    phi: Floats  # by vertex
    samples: Floats  # the components of u and then p, by cell and by `Shape.nodes`
    indicator: Floats  # squared, by cell
    contact: NDArray[np.int8]  # by vertex

    def cargo(self) -> ByCell:
        """The fields by cell, as `meshes.moving` carries them."""
        by_corner: ByCell = {"phi": self.phi[self.grid.cells], "contact": self.contact[self.grid.cells]}
        return by_corner | {"samples": self.samples, "indicator": self.indicator}

    @classmethod
    def of(cls, grid: Grid, cargo: ByCell) -> "Snapshot":
        """The inverse of `cargo`."""
        phi, contact = grid.at_vertices(cargo["phi"]), grid.at_vertices(cargo["contact"])
        return cls(grid, phi, cargo["samples"], cargo["indicator"], contact)

    def at_corners(self, name: str) -> Floats:
        """A scalar field by cell and corner."""
        corners = self.grid.shape.corners
        if name in ("phi", "contact"):
            return getattr(self, name)[self.grid.cells]
        if name == "indicator":
            return np.repeat(self.indicator[:, None], corners, axis=1)
        if name == "u":
            return np.linalg.norm(self.samples[:, :corners, :-1], axis=2)
        return self.samples[:, :corners, -1 if name == "p" else "xyz".index(name[-1])]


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
