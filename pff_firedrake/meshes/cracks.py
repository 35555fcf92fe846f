"""Where the initial cracks lie in a grid, and which cells are too coarse to carry them."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..case import Case
from ..case.case import half_width
from .grid import Floats, Grid, Mask

SLACK = 1 + 1e-9  # a point on the rim is inside, in any units


@dataclass(frozen=True)
class Band:
    """The points within `half_width` of a polyline, with flat ends."""

    points: Floats
    half_width: float

    def frames(self, points: Floats) -> Iterator[tuple[Floats, Floats, float]]:
        """For each segment: the coordinates of `points` along it and across it, and its length."""
        for start, end in pairwise(self.points):
            length = float(np.hypot(*(end - start)))
            (tx, ty), x, y = (end - start) / length, points[..., 0] - start[0], points[..., 1] - start[1]
            yield x * tx + y * ty, y * tx - x * ty, length

    def contains(self, points: Floats) -> Mask:
        inside = np.zeros(points.shape[:-1], dtype=bool)
        for along, across, length in self.frames(points):
            inside |= (abs(along - length / 2) <= SLACK * length / 2) & (abs(across) <= SLACK * self.half_width)
        for joint in self.points[1:-1]:
            inside |= np.linalg.norm(points - joint, axis=-1) <= SLACK * self.half_width
        return inside

    def distance(self, points: Floats) -> Floats:
        """From each point to the polyline."""
        nearest = np.full(points.shape[:-1], np.inf)
        for along, across, length in self.frames(points):
            nearest = np.minimum(nearest, np.hypot(along - along.clip(0, length), across))
        return nearest

    def crosses(self, grid: Grid) -> Mask:
        """The cells that the polyline touches."""
        touched = np.zeros(len(grid.cells), dtype=bool)
        gap = (SLACK - 1) * grid.sizes
        for along, across, length in self.frames(grid.corner_points):
            touched |= (
                (across.min(axis=1) <= gap)
                & (across.max(axis=1) >= -gap)
                & (along.max(axis=1) > gap)
                & (along.min(axis=1) < length - gap)
            )
        return touched

    def sticking_out(self, grid: Grid) -> Mask:
        """The cells on the polyline that reach out of the band. While there are any, the crack is not cut through."""
        out = self.crosses(grid)
        corners = grid.corner_points[out]
        width = np.min([abs(across).max(axis=1) for _, across, _ in self.frames(corners)], axis=0)
        too_wide = (width > SLACK * self.half_width) & (self.distance(corners).max(axis=1) > SLACK * self.half_width)

        out[out] = too_wide | (grid.sizes[out] > SLACK * min(2 * self.half_width, self.length / 2))
        return out

    @property
    def length(self) -> float:
        return float(np.linalg.norm(np.diff(self.points, axis=0), axis=1).sum())


def bands(case: Case) -> list[Band]:
    return [Band(np.array(crack.points), half_width(case, crack)) for crack in case.crack]


def in_cracks(case: Case, points: Floats) -> Mask:
    inside = np.zeros(points.shape[:-1], dtype=bool)
    for band in bands(case):
        inside |= band.contains(points)
    return inside


def initial_phase_field(case: Case, grid: Grid) -> Floats:
    """φ⁰ at the vertices: 0 in a crack, 1 elsewhere, and continuous across hanging edges."""
    return grid.basis @ np.where(in_cracks(case, grid.points), 0.0, 1.0)


def unresolved(case: Case, grid: Grid) -> Mask:
    """The cells to split so that each crack is cut through, and those within 2ε of it are at most ε/2 or d in size."""
    length = case.phase_field.length
    marked = np.zeros(len(grid.cells), dtype=bool)
    for band in bands(case):
        near = band.distance(grid.centres) < 2 * length + grid.sizes / 2
        marked |= band.sticking_out(grid) | near & (grid.sizes > SLACK * max(length / 2, band.half_width))
    return marked
