"""The opening along each initial crack: ∫u·∇φ on lines across it."""

from collections.abc import Iterator

import numpy as np

from ..case import Case
from ..meshes.arrays import Floats, Ints
from ..meshes.cracks import Band, Slab, bands, flat_slab
from ..meshes.marked import Marked
from . import piercing
from .state import Row, Snapshot

STATIONS = 61  # the lines across each crack; with `OVERHANG`, one lies at each tip and one in the middle
OVERHANG = 0.25  # the stations go on past both tips by this share of the length
REACH = 12  # each line extends this many ε to either side, where 1 − φ has fallen below 1e-5


def openings(case: Case, snapshot: Snapshot) -> list[Row]:
    """Collective, and the same on every rank. `position` is the distance along the crack from its middle."""
    shares, rows = np.linspace(-0.5 - OVERHANG, 0.5 + OVERHANG, STATIONS), []
    for number, band in enumerate(bands(case, snapshot.grid)):
        if (crack := flat_slab(band) if isinstance(band, Marked) else band) is None:
            continue
        reach = crack.half_width + REACH * case.phase_field.length
        if isinstance(crack, Slab):
            table = _through(crack, shares, reach, snapshot)
        else:
            table = np.array(list(_along(crack, crack.measure * shares, reach, snapshot)))
            table[:, -1] = snapshot.grid.ranks.sum(table[:, -1])
        columns = ["position", *"xyz"[: snapshot.grid.dimension], "opening"]
        rows += [{"crack": number, **dict(zip(columns, row, strict=True))} for row in table.tolist()]
    return rows


def _through(slab: Slab, shares: Floats, reach: float, snapshot: Snapshot) -> Floats:
    """The stations lie on the first axis of the crack's plane."""
    ends = np.array([-slab.radius, slab.radius]) if slab.outline is None else slab.outline[:, 0]
    positions = np.ptp(ends) * shares
    stations = (ends.min() + ends.max()) / 2 + positions
    opening = piercing.integrals(snapshot, slab.centre, slab.axes, stations, reach)
    return np.column_stack([positions, slab.centre + np.outer(stations, slab.axes[0]), opening])


def _along(band: Band, positions: Floats, reach: float, snapshot: Snapshot) -> Iterator[list[float]]:
    """Each station's position and point, and what this rank's cells add to its opening."""
    grid, start, last = snapshot.grid, -band.measure / 2, len(band.points) - 2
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
                yield [position, *(band.points[segment] + station * tangent), opening]
        start += length


def _across(snapshot: Snapshot, cells: Ints, offset: Floats, normal: Floats) -> float:
    """In each cell that the line cuts: the mean of u·n where it enters and leaves, times the change of φ."""
    following = np.roll(offset, -1, axis=1)
    direction = (following <= 0).astype(int) - (offset <= 0)  # +1 where the line leaves the cell, -1 where it enters
    s = np.divide(offset, offset - following, out=np.zeros_like(offset), where=direction != 0)
    phi = snapshot.phi[snapshot.grid.cells[cells]]
    change = (direction * ((1 - s) * phi + s * np.roll(phi, -1, axis=1))).sum(axis=1)
    first, middle = np.hsplit(snapshot.samples[cells, :-1, :2] @ normal, 2)
    on_edge = (1 - s) * (1 - 2 * s) * first + 4 * s * (1 - s) * middle + s * (2 * s - 1) * np.roll(first, -1, axis=1)
    return float((abs(direction) * on_edge).sum(axis=1) @ change / 2)
