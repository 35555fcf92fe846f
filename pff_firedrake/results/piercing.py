"""∫u·n dφ on parallel lines through tetrahedra.

A line may run along faces and edges, and so lie in several cells at once, on several ranks. The integrand is the same
in all of them. So the stretches of each line are gathered, and what they have in common is counted once.
"""

import numpy as np

from ..meshes.arrays import Floats
from ..meshes.shapes import TETRAHEDRON
from .state import Snapshot

SLACK = 1e-8  # a line that misses a cell by this share of its size is in it


def integrals(snapshot: Snapshot, centre: Floats, axes: Floats, stations: Floats, reach: float) -> Floats:
    """Collective. The lines cross the first of the `axes` at the `stations`, and follow the third for ±`reach`."""
    stretches = snapshot.grid.ranks.joined(_stretches(snapshot, centre, axes, stations, reach))
    stretches = stretches[np.lexsort(stretches.T[::-1])]
    return np.array([_integral(stretches[stretches[:, 0] == line, 1:]) for line in range(len(stations))])


def _stretches(snapshot: Snapshot, centre: Floats, axes: Floats, stations: Floats, reach: float) -> Floats:
    """For each line in each cell: its number, its start and end, φ's slope, and u·n at the start, middle and end."""
    grid = snapshot.grid
    points = (grid.points - centre) @ axes.T
    gap = SLACK * grid.extent
    beyond = np.column_stack([points < [stations[0] - gap, -gap, -reach], points > [stations[-1] + gap, gap, reach]])
    near = np.flatnonzero(np.bitwise_and.reduce(np.packbits(beyond, axis=1)[grid.cells.T, 0]) == 0)
    along = points[grid.cells[near], 0]
    cell, line = np.nonzero(
        (along.min(axis=1)[:, None] - gap <= stations) & (stations <= along.max(axis=1)[:, None] + gap)
    )
    cell = near[cell]

    # On a line, the barycentric coordinates are offset + slope · t.
    corners = points[grid.cells[cell]] - np.outer(stations[line], [1, 0, 0])[:, None]
    _, _, slope, offset = np.linalg.inv(np.dstack([corners, np.ones((len(cell), 4))])).swapaxes(0, 1)
    bound = np.divide(-SLACK - offset, slope, out=np.zeros_like(slope), where=slope != 0)
    start, end = bound.max(axis=1, where=slope > 0, initial=-reach), bound.min(axis=1, where=slope < 0, initial=reach)
    hit = (start < end) & ((slope != 0) | (offset >= -SLACK)).all(axis=1)
    cell, line, slope, offset, start, end = (values[hit] for values in (cell, line, slope, offset, start, end))

    weights = offset + slope * np.array([start, (start + end) / 2, end])[..., None]
    quadratics = np.dstack([weights * (2 * weights - 1), 4 * weights[..., TETRAHEDRON.edges].prod(axis=-1)])
    u = (quadratics * (snapshot.samples[cell, :, :3] @ axes[2])).sum(axis=-1)
    return np.column_stack([line, start, end, (slope * snapshot.phi[grid.cells[cell]]).sum(axis=1), *u])


def _integral(stretches: Floats) -> float:
    """Each stretch counts from where those that start before it have ended."""
    start, end, slope, first, middle, last = stretches.T
    covered = np.maximum.accumulate(np.r_[-np.inf, end])[:-1]
    s = ((covered - start) / (end - start)).clip(0, 1)
    linear, square = 4 * middle - 3 * first - last, 2 * (first - 2 * middle + last)
    return float((slope * (end - start)) @ (first * (1 - s) + linear * (1 - s**2) / 2 + square * (1 - s**3) / 3))
