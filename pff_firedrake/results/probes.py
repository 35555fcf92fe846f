"""The columns of each `[[probe]]`. Collective."""

import numpy as np

from ..case import Case
from ..errors import CaseError, warn
from ..meshes.arrays import written
from ..meshes.grid import Grid
from ..meshes.locating import locate
from .sampling import at_points
from .state import Row, Snapshot

NOTICED = 1e-3  # of the mesh's extent; a probe that is moved further gets a warning


class Probes:
    """A point of a curved boundary may lie just outside the first `grid`. It is moved onto it, and stays there."""

    def __init__(self, case: Case, grid: Grid) -> None:
        self._names = [probe.name for probe in case.probe]
        self._points = np.reshape([probe.at for probe in case.probe], (-1, grid.dimension))
        if not self._names:
            return
        hosts = locate(grid, self._points)
        weights = hosts.weights.clip(min=0)
        inside = np.einsum("hc,hci->hi", weights / weights.sum(axis=1)[:, None], grid.corner_points[hosts.cell])
        for i, point in enumerate(self._points):
            offers = inside[hosts.point == i]
            if (moved := grid.ranks.best(-np.linalg.norm(offers - point, axis=1), offers)) is None:
                low, high = grid.box.tolist()
                raise CaseError(
                    f"probe.{i}.at: {written(point)} is outside the mesh, which spans {low} to {high}. Move it in."
                )
            if np.linalg.norm(moved - point) > NOTICED * grid.extent:
                warn(f"probe.{i}.at: {written(point)} is just outside the mesh, so {written(moved)} is used.")
            self._points[i] = moved

    def columns(self, snapshot: Snapshot) -> Row:
        values = at_points(snapshot, self._points) if self._names else {}
        fields = [field for field in values if field not in ("u", "phi", "indicator", "contact")]
        fields.insert(snapshot.grid.dimension, "phi")
        return {
            f"probe_{name}_{field}": float(values[field][i]) for i, name in enumerate(self._names) for field in fields
        }
