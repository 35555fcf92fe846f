"""The line integrals ∫u·∇φ that give a crack's opening, on parallel lines across it. With a line's direction n, each
is ∫u·n dφ.

A line is cut into segments, one in each cell that it crosses. A segment is a row of: the line's number, its start and
its end along the line, φ at both, and u·n at the start, the middle and the end.

In 3D a line may run along faces and edges, and so lie in several cells at once, on several ranks. The integrand is
the same in all of them. So the segments of each line are gathered, and where they overlap they are counted once.
"""

from collections.abc import Callable

import numpy as np

from ..meshes.arrays import Floats, Mask
from ..meshes.shapes import TETRAHEDRON
from .snapshot import Snapshot, at_nodes

SLACK = 1e-8  # a line that misses a cell by this share of its size is in it


def integrals(
    snapshot: Snapshot, origin: Floats, axes: Floats, stations: Floats, reach: float, counts: Callable[[Floats], Mask]
) -> Floats:
    """Collective. The lines cross the first of the `axes` at the `stations`, and follow the last for ±`reach`.

    `counts` says which points belong to the crack in question.
    """
    cut = _in_polygons if snapshot.grid.dimension == 2 else _in_tetrahedra
    segments = snapshot.grid.ranks.joined(cut(snapshot, origin, axes, stations, reach))
    segments = segments[np.lexsort(segments.T[::-1])]
    feet = origin + np.outer(stations, axes[0])
    own = counts(feet[segments[:, 0].astype(int)] + np.outer(segments[:, 1:3].mean(axis=1), axes[-1]))
    return np.array([_integral(segments[on, 1:], own[on]) for on in segments[:, 0] == np.c_[: len(stations)]])


def _in_polygons(snapshot: Snapshot, origin: Floats, axes: Floats, stations: Floats, reach: float) -> Floats:
    """φ and u·n are taken where a line enters and leaves a cell, and are linear in between."""
    grid = snapshot.grid
    along, across = ((grid.points - origin)[:, None] * axes).sum(axis=2).T[:, grid.cells]
    near = np.flatnonzero(abs(across).min(axis=1) < reach)
    cell, line = np.nonzero(
        (along[near].min(axis=1)[:, None] <= stations) & (stations < along[near].max(axis=1)[:, None])
    )
    cell = near[cell]
    offset = along[cell] - stations[line, None]
    following = np.roll(offset, -1, axis=1)
    direction = (following <= 0).astype(int) - (offset <= 0)  # +1 where the line leaves the cell, -1 where it enters
    s = np.divide(offset, offset - following, out=np.zeros_like(offset), where=direction != 0)
    t, phi = ((1 - s) * at + s * np.roll(at, -1, axis=1) for at in (across[cell], snapshot.phi[grid.cells[cell]]))
    first, middle = np.hsplit(snapshot.fields["u"].values[cell, :-1] @ axes[1], 2)
    u = (1 - s) * (1 - 2 * s) * first + 4 * s * (1 - s) * middle + s * (2 * s - 1) * np.roll(first, -1, axis=1)
    edges = np.column_stack([direction.argmin(axis=1), direction.argmax(axis=1)])
    t, phi, u = (np.take_along_axis(values, edges, axis=1) for values in (t, phi, u))
    return np.column_stack([line, t, phi, u[:, 0], u.mean(axis=1), u[:, 1]])


def _in_tetrahedra(snapshot: Snapshot, origin: Floats, axes: Floats, stations: Floats, reach: float) -> Floats:
    grid = snapshot.grid
    points = (grid.points - origin) @ axes.T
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
    u = (quadratics * (at_nodes(snapshot.fields["u"].values[cell], grid.shape) @ axes[2])).sum(axis=-1)
    return np.column_stack([line, start, end, *(weights[::2] * snapshot.phi[grid.cells[cell]]).sum(axis=-1), *u])


def _integral(segments: Floats, own: Mask) -> float:
    """Each segment counts from where those that start before it have ended.

    Where another crack's segments begin, φ is taken to rise to 1 on the spot. So a rigid motion opens neither crack,
    however damaged the material between them is, and their openings add up to the integral over the whole line.
    """
    covered = np.maximum(np.maximum.accumulate(np.r_[-np.inf, segments[:, 1]])[:-1], segments[:, 0])
    new = segments[:, 1] > covered
    (start, end, before, after, first, middle, last), own = segments[new].T, own[new]
    s = (covered[new] - start) / (end - start)
    linear, square = 4 * middle - 3 * first - last, 2 * (first - 2 * middle + last)
    inside = (after - before) * (first * (1 - s) + linear * (1 - s**2) / 2 + square * (1 - s**3) / 3)
    leaving, entering = last * (1 - after), (first + s * linear + s * s * square) * (1 - before - s * (after - before))
    return float(inside @ own + leaving[:-1] @ (own[:-1] & ~own[1:]) - entering[1:] @ (own[1:] & ~own[:-1]))
