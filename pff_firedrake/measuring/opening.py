"""The crack opening displacement along each initial crack, for opening.csv.

It is ∫u·∇φ on lines across the crack. Each line counts only where the nearest broken material is that crack's.
"""

from collections.abc import Iterator
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..case import Case
from ..meshes.arrays import Floats, Ints, Mask, kd_tree, number_rows
from ..meshes.cracks import InitialCrack, PlanarCrack, PolylineCrack, flat_slab, initial_cracks
from ..meshes.marked_cracks import GroupCrack
from ..physics.cracks import OPEN
from . import line_integrals
from .snapshot import Snapshot, TableRow

STATIONS = 61  # the lines across each crack; with `OVERHANG`, one lies at each tip and one in the middle
OVERHANG = 0.25  # the stations go on past both tips by this share of the length
REACH = 12  # each line extends this many ε to either side, where 1 − φ has fallen below 1e-5
LINKED = 0.4  # two vertices with φ below `OPEN` are in the same crack if a path with a lower φ than this joins them
FLANK = 1.5  # damage within this many ε of an initial crack's layer is that crack's own
ONWARD = 0.1  # a leg of a polyline goes on from another if the cosine of the angle between them is above this

_SHARES = np.linspace(-0.5 - OVERHANG, 0.5 + OVERHANG, STATIONS)


class _Lines(NamedTuple):
    """Parallel lines, which cross the first of the `axes` at the `stations` and follow the last."""

    origin: Floats
    axes: Floats
    stations: Floats
    positions: Floats
    legs: Ints  # those of the crack whose opening they measure


def openings(case: Case, snapshot: Snapshot) -> list[TableRow]:
    """Collective, and the same on every rank. `position` is the distance along the crack from its middle."""
    if not (cracks := initial_cracks(case, snapshot.grid)):
        return []
    owners, rows = _Owners(snapshot, cracks, case.phase_field.length), []
    columns = ["position", *"xyz"[: snapshot.grid.dimension], "opening"]
    for number, band in enumerate(cracks):
        if (crack := flat_slab(band) if isinstance(band, GroupCrack) else band) is None:
            continue
        reach = crack.half_width + REACH * case.phase_field.length
        for origin, axes, stations, positions, legs in (
            _through(crack) if isinstance(crack, PlanarCrack) else _along(crack)
        ):
            opening = line_integrals.integrals(
                snapshot, origin, axes, stations, reach, partial(owners.has, number, legs)
            )
            table = np.column_stack([positions, origin + np.outer(stations, axes[0]), opening])
            rows += [{"crack": number, **dict(zip(columns, row, strict=True))} for row in table.tolist()]
    return rows


def _through(slab: PlanarCrack) -> Iterator[_Lines]:
    """The stations lie on the first axis of the crack's plane."""
    ends = np.array([-slab.radius, slab.radius]) if slab.outline is None else slab.outline[:, 0]
    positions = np.ptp(ends) * _SHARES
    yield _Lines(slab.centre, slab.axes, (ends.min() + ends.max()) / 2 + positions, positions, np.arange(1))


def _along(band: PolylineCrack) -> Iterator[_Lines]:
    """For each leg that has stations. Its own crack ends where the polyline has turned by about a right angle."""
    chords, positions = np.diff(band.points, axis=0), band.measure * _SHARES
    lengths = np.hypot(*chords.T)
    tangents, starts = chords / lengths[:, None], np.cumsum([-band.measure / 2, *lengths[:-1]])
    leg_of = np.searchsorted(starts[1:], positions, side="right")
    for leg in np.unique(leg_of):
        (x, y), here = tangents[leg], positions[leg_of == leg]
        onward = tangents @ tangents[leg] > ONWARD
        turns = np.cumsum(~onward)
        own = np.flatnonzero(onward & (turns == turns[leg]))
        yield _Lines(band.points[leg], np.array([[x, y], [-y, x]]), here - starts[leg], here, own)


class _Owners:
    """Which initial crack, and which leg of it, each point belongs to: that of the nearest broken vertex.

    A broken vertex belongs to the crack that it lies in, or has grown from. If it has no path to any, it has nucleated
    and belongs to none. Cracks grow at their tips, so one that has run into another's flank does not become that one's.
    """

    def __init__(self, snapshot: Snapshot, cracks: list[InitialCrack], length: float) -> None:
        from scipy.sparse.csgraph import dijkstra

        points, phi, links = _damage(snapshot)
        least, owner = np.full(len(points), FLANK * length), np.full((len(points) + 1, 2), -1)  # the last for none
        on_flank = np.zeros(len(points), dtype=bool)
        for number, crack in enumerate(cracks):
            for leg, (distance, beside) in enumerate(_legs(crack, points)):
                nearer = np.flatnonzero(distance - crack.half_width < least)
                least[nearer], on_flank[nearer] = distance[nearer] - crack.half_width, beside[nearer]
                owner[nearer] = number, leg
        steps = np.linalg.norm(points[links[:, 0]] - points[links[:, 1]], axis=1)
        steps += steps.sum() * on_flank[links].any(axis=1)
        if len(seeds := np.flatnonzero(owner[:, 0] >= 0)):
            graph = sparse.csr_matrix((steps, tuple(links.T)), shape=(len(points),) * 2)
            owner = owner[dijkstra(graph, False, seeds, return_predecessors=True, min_only=True)[2].clip(min=-1)]
        broken = np.flatnonzero(phi < OPEN)
        self._tree, self._owner = kd_tree(points[broken]), owner[broken]

    def has(self, number: int, legs: Ints, points: Floats) -> Mask:
        """Which of the points belong to these legs of this crack."""
        own = (self._owner[:, 0] == number) & np.isin(self._owner[:, 1], legs)
        return np.ones(len(points), dtype=bool) if own.all() else own[self._tree.query(points)[1]]


def _damage(snapshot: Snapshot) -> tuple[Floats, Floats, Ints]:
    """The points of all ranks with φ below `LINKED`, sorted by coordinates; their φ; and the pairs in one cell."""
    grid, low = snapshot.grid, snapshot.phi < LINKED
    pairs = grid.cells[low[grid.cells].any(axis=1)][:, list(combinations(range(grid.shape.corners), 2))].reshape(-1, 2)
    pairs = (grid.ranks.before(low.sum()) + low.cumsum() - 1)[np.sort(pairs[low[pairs].all(axis=1)])]
    points, once, number = np.unique(grid.ranks.joined(grid.points[low]), True, True, axis=0)
    links = np.sort(number[grid.ranks.joined(pairs[number_rows(pairs)[0]])])
    return points, grid.ranks.joined(snapshot.phi[low])[once], links[number_rows(links)[0]]


def _legs(crack: InitialCrack, points: Floats) -> Iterator[tuple[Floats, Mask]]:
    """For each leg: how far the points are from it, and which lie beside the crack rather than beyond its tips."""
    if isinstance(crack, PolylineCrack):
        for leg, (along, across, length) in enumerate(crack.frames(points)):
            beyond = (along < 0) & (leg == 0) | (along > length) & (leg == len(crack.points) - 2)
            yield np.hypot(along - along.clip(0, length), across), ~beyond
    else:
        slab = flat_slab(crack) if isinstance(crack, GroupCrack) else crack
        yield crack.distance(points), slab.frame(points)[0] == 0 if slab else np.zeros(len(points), dtype=bool)
