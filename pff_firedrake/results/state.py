"""What a run has computed so far."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..meshes.grid import Floats, Grid

Row = dict[str, Any]


@dataclass(frozen=True)
class Snapshot:
    """The fields of one step, in the grid's numbering."""

    grid: Grid
    phi: Floats  # by vertex
    samples: Floats  # u_x, u_y and p, by cell and by the points of `Domain.sampler`
    indicator: Floats  # squared, by cell
    contact: NDArray[np.int8]  # by vertex

    def at_corners(self, name: str) -> Floats:
        """A scalar field by cell and corner."""
        if name in ("phi", "contact"):
            return getattr(self, name)[self.grid.cells]
        if name == "indicator":
            return np.repeat(self.indicator[:, None], self.grid.corners, axis=1)
        u_x, u_y, p = np.moveaxis(self.samples[:, :-1:2], 2, 0)
        return {"u_x": u_x, "u_y": u_y, "u": np.hypot(u_x, u_y), "p": p}[name]


@dataclass
class State:
    """All that is needed to report a run, and to go on with it."""

    rows: list[Row]  # of results.csv
    snapshot: Snapshot  # of the last row
    indicators: Floats  # for φ and for u, squared and summed over this level's steps
    settled: bool  # whether this level's further steps would repeat the last one
    openings: list[Row]  # of opening.csv


def last_of_each_level(rows: list[Row]) -> list[Row]:
    return list({row["level"]: row for row in rows}.values())
