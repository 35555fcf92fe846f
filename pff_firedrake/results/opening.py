"""The opening along each initial crack: ∫u·∇φ on lines across it."""

from collections.abc import Iterator

import numpy as np

from ..case import Case
from ..meshes.cracks import Band, bands
from ..meshes.grid import Floats
from .state import Row, Snapshot

STATIONS = 61
OVERHANG = 0.25  # the stations go on past both tips by this share of the length
REACH = 12  # each line extends this many ε to either side, where 1 − φ has fallen below 1e-5


def openings(case: Case, snapshot: Snapshot) -> Iterator[Row]:
    """`position` is the distance along the crack from its middle."""
    for number, band in enumerate(bands(case)):
        reach = band.half_width + REACH * case.phase_field.length
        positions = band.length * np.linspace(-0.5 - OVERHANG, 0.5 + OVERHANG, STATIONS)
        for position, (x, y), opening in _along(band, positions, reach, snapshot):
            yield {"crack": number, "position": position, "x": x, "y": y, "opening": opening}


def _along(band: Band, positions: Floats, reach: float, snapshot: Snapshot) -> Iterator[tuple[float, Floats, float]]:
    grid, start, last = snapshot.grid, -band.length / 2, len(band.points) - 2
    for segment, (along, across, length) in enumerate(band.frames(grid.corner_points)):
        tangent = (band.points[segment + 1] - band.points[segment]) / length
        near = np.flatnonzero(abs(across).min(axis=1) < reach)
        along = along[near]
        low, high = along.min(axis=1), along.max(axis=1)
        for position in positions:
            station = position - start
            if (station >= 0 or segment == 0) and (station < length or segment == last):
                cut = (low <= station) & (station < high)
                opening = _across(snapshot, near[cut], along[cut] - station, np.array([-tangent[1], tangent[0]]))
                yield float(position), (band.points[segment] + station * tangent).tolist(), opening
        start += length


def _across(snapshot: Snapshot, cells: Floats, offset: Floats, normal: Floats) -> float:
    """In each cell that the line cuts: the mean of u·n where it enters and leaves, times the change of φ."""
    following = np.roll(offset, -1, axis=1)
    direction = (following <= 0).astype(int) - (offset <= 0)  # +1 where the line leaves the cell, -1 where it enters
    s = np.divide(offset, offset - following, out=np.zeros_like(offset), where=direction != 0)
    phi = snapshot.phi[snapshot.grid.cells[cells]]
    change = (direction * ((1 - s) * phi + s * np.roll(phi, -1, axis=1))).sum(axis=1)
    u = snapshot.samples[cells, :-1, :2] @ normal
    first, middle = u[:, ::2], u[:, 1::2]
    on_edge = (1 - s) * (1 - 2 * s) * first + 4 * s * (1 - s) * middle + s * (2 * s - 1) * np.roll(first, -1, axis=1)
    return float((abs(direction) * on_edge).sum(axis=1) @ change / 2)
