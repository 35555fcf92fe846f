"""The fields of a snapshot at given points of the undeformed body."""

from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from ..case.values import as_whole
from ..errors import CaseError
from ..meshes.arrays import Floats
from ..meshes.locating import locate
from ..meshes.refining import samples
from .state import Snapshot, scalar

MOST_POINTS = 1_000_000


def along_line(snapshot: Snapshot, start: ArrayLike, end: ArrayLike, count: int) -> dict[str, Floats]:
    """The distance from the start, the coordinates and the fields, at evenly spaced points. Collective."""
    axes = "xyz"[: snapshot.grid.dimension]
    if (whole := as_whole(count)) is None or not 2 <= whole <= MOST_POINTS:
        raise CaseError(f"sample: points is {count!r}. Give a whole number from 2 to {MOST_POINTS:,}.")
    points = np.linspace(_point("start", start, axes), _point("end", end, axes), whole)
    distance = np.linalg.norm(points - points[0], axis=1)
    return {"distance": distance, **dict(zip(axes, points.T, strict=True)), **at_points(snapshot, points)}


def _point(name: str, given: ArrayLike, axes: str) -> Floats:
    with suppress(TypeError, ValueError):
        point = np.array(given, dtype=float)
        if point.shape == (len(axes),) and np.isfinite(point).all():
            return point
    raise CaseError(f"sample: {name} is {given!r}, which is no point of this mesh. Write [{', '.join(axes)}].")


def at_points(snapshot: Snapshot, points: Floats) -> dict[str, Floats]:
    """Each of `Snapshot.names`. Where cells meet it is their mean, and outside the mesh it is NaN. Collective."""
    grid, hosts = snapshot.grid, locate(snapshot.grid, points)
    count = grid.ranks.sum(np.bincount(hosts.point, minlength=len(points)))

    def mean(by_host: Floats) -> Floats:
        total = np.zeros((len(points), *by_host.shape[1:]))
        np.add.at(total, hosts.point, by_host)
        return (grid.ranks.sum(total).T / count.clip(min=1)).T

    def quadratic(values: Floats) -> Floats:
        return mean(np.einsum("hn,hnc->hc", samples.weights(hosts.local, grid.shape), values[hosts.cell]))

    found = {"indicator": mean(snapshot.indicator[hosts.cell])}
    for name in ("phi", "contact"):
        found[name] = mean((hosts.weights * getattr(snapshot, name)[grid.cells[hosts.cell]]).sum(axis=1))
    sampled = quadratic(snapshot.samples), None if snapshot.stresses is None else quadratic(snapshot.stresses)
    values = {name: found[name] if name in found else scalar(name, *sampled) for name in snapshot.names}
    return {name: np.where(count > 0, column, np.nan) for name, column in values.items()}
