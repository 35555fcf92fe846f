"""The fields of a snapshot at given points of the undeformed body."""

import numpy as np

from ..meshes.arrays import Floats
from ..meshes.locating import locate
from ..meshes.refining import samples
from .state import Snapshot, scalar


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
