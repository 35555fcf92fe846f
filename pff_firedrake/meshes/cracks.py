"""The geometry of the initial cracks, and the cells that are too coarse for them."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..case import Case, Crack
from ..case.case import half_width
from .arrays import Floats, Mask
from .grid import Grid
from .marked_cracks import GroupCrack
from .shapes import signed_volumes

SLACK = 1 + 1e-9  # a point on the rim is inside, in any units
FURTHEST = 0.75  # in diameters, a tetrahedron's corner from its centre
RIM_CORNERS = 64  # of the polygon that stands in for a disc


@dataclass(frozen=True)
class PolylineCrack:
    """An initial crack in 2D: the points within `half_width` of a polyline, with flat ends."""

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
        """The distance from each point to the polyline."""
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

        out[out] = too_wide | (grid.sizes[out] > SLACK * min(2 * self.half_width, self.measure / 2))
        return out

    def front(self) -> tuple[Floats, Floats]:
        """The corners of each piece of its front, and a point of the crack behind each."""
        return self.points[[0, -1], None], self.points[[1, -2]]

    @property
    def measure(self) -> float:
        """Its length."""
        return float(np.linalg.norm(np.diff(self.points, axis=0), axis=1).sum())


@dataclass(frozen=True)
class PlanarCrack:
    """An initial crack in 3D: the points within `half_width` of a disc or a flat polygon, with a flat rim."""

    centre: Floats
    axes: Floats  # two in the plane and then the normal, as rows
    half_width: float
    radius: float  # of a polygon, to its furthest corner
    outline: Floats | None  # a polygon's corners, in the plane's coordinates

    @classmethod
    def of(cls, crack: Crack, half_width: float) -> "PlanarCrack":
        if crack.points is None:
            normal = np.array(crack.normal) / np.linalg.norm(np.array(crack.normal))
            centre, first, corners = np.array(crack.centre), np.eye(3)[abs(normal).round(9).argmin()], None
        else:
            centre = np.mean(crack.points, axis=0)
            corners = crack.points - centre
            normal, first = np.cross(corners, np.roll(corners, -1, axis=0)).sum(axis=0), corners[1] - corners[0]
            normal /= np.linalg.norm(normal)
        first = first - (first @ normal) * normal
        axes = np.array([first, np.cross(normal, first), normal])
        axes /= np.linalg.norm(axes, axis=1, keepdims=True)
        if corners is None:
            return cls(centre, axes, half_width, crack.radius or 0, None)
        return cls(centre, axes, half_width, np.linalg.norm(corners, axis=1).max(), corners @ axes[:2].T)

    def frame(self, points: Floats) -> tuple[Floats, Floats]:
        """How far `points` lie beyond the rim, which is 0 within it, and how far across the plane."""
        x, y, across = np.moveaxis((points - self.centre) @ self.axes.T, -1, 0)
        if self.outline is None:
            return (np.hypot(x, y) - self.radius).clip(min=0), across
        ring, inside = np.concatenate([self.outline, self.outline[:1]]), np.zeros(x.shape, dtype=bool)
        for (x0, y0), (x1, y1) in pairwise(ring):
            inside ^= ((y0 > y) != (y1 > y)) & (((x - x0) * (y1 - y0) < (y - y0) * (x1 - x0)) == (y1 > y0))
        return PolylineCrack(ring, 0).distance(np.stack([x, y], axis=-1)) * ~inside, across

    def contains(self, points: Floats) -> Mask:
        beyond, across = self.frame(points)
        return (beyond <= (SLACK - 1) * self.radius) & (abs(across) <= SLACK * self.half_width)

    def distance(self, points: Floats) -> Floats:
        return np.hypot(*self.frame(points))

    def sticking_out(self, grid: Grid) -> Mask:
        """The cells on the crack that reach out of the slab. While there are any, the crack is not cut through."""
        out = self.distance(grid.centres) < FURTHEST * grid.diameters
        across, sizes = self.frame(grid.corner_points[out])[1], grid.sizes[out]
        crossed = (across.min(axis=1) <= (SLACK - 1) * sizes) & (across.max(axis=1) >= (1 - SLACK) * sizes)
        too_wide = abs(across).max(axis=1) > SLACK * self.half_width
        out[out] = crossed & (too_wide | (sizes > SLACK * min(2 * self.half_width, self.radius)))
        return out

    @property
    def rim(self) -> Floats:
        """The corners of the polygon, or of one in the disc, in space."""
        angles = np.linspace(0, 2 * np.pi, RIM_CORNERS, endpoint=False)
        circle = self.radius * np.column_stack([np.cos(angles), np.sin(angles)])
        return self.centre + (circle if self.outline is None else self.outline) @ self.axes[:2]

    def front(self) -> tuple[Floats, Floats]:
        """As for a `PolylineCrack`."""
        start, end = self.rim, np.roll(self.rim, -1, axis=0)
        sense = np.cross(start - self.centre, end - self.centre).sum(axis=0)
        return np.stack([start, end], axis=1), start + np.cross(sense / np.linalg.norm(sense), end - start)

    @property
    def measure(self) -> float:
        """Its area."""
        return np.pi * self.radius**2 if self.outline is None else abs(signed_volumes(self.outline[None])[0])


InitialCrack = PolylineCrack | PlanarCrack | GroupCrack


def initial_cracks(case: Case, grid: Grid) -> list[InitialCrack]:
    """The initial cracks, with their thickness. Collective, if one is a group of the mesh."""
    return [_band(crack, half_width(case, crack), grid, f"crack.{i}.on") for i, crack in enumerate(case.crack)]


def _band(crack: Crack, half_width: float, grid: Grid, key: str) -> InitialCrack:
    if crack.on is not None:
        marked = GroupCrack.of(grid, crack.on, half_width, key)
        return marked if (points := marked.polyline()) is None else PolylineCrack(points, half_width)
    if crack.points and len(crack.points[0]) == 2:
        return PolylineCrack(np.array(crack.points), half_width)
    return PlanarCrack.of(crack, half_width)


def flat_slab(marked: GroupCrack) -> PlanarCrack | None:
    """The rectangle around a group of faces, if they lie in one plane."""
    if (plane := marked.plane()) is None:
        return None
    disc = PlanarCrack.of(Crack(centre=tuple(plane[0]), normal=tuple(plane[1]), radius=1), marked.half_width)
    inner = (marked.corners.reshape(-1, 3) - disc.centre) @ disc.axes[:2].T
    (x0, y0), (x1, y1) = inner.min(axis=0), inner.max(axis=0)
    outline = np.array([[x0, y0], [x1, y0], [x1, y1], [x0, y1]])
    return PlanarCrack(disc.centre, disc.axes, disc.half_width, np.linalg.norm(outline, axis=1).max(), outline)


def in_cracks(case: Case, grid: Grid, points: Floats) -> Mask:
    """Which points lie in an initial crack. For a group of cells, only vertices and centres are found."""
    inside = np.zeros(points.shape[:-1], dtype=bool)
    for band in initial_cracks(case, grid):
        inside |= band.contains(points)
    return inside


def unresolved(case: Case, grid: Grid) -> Mask:
    """The cells to split so that each crack is cut through, and those within 2ε of it are at most ε/2 or d in size."""
    length = case.phase_field.length
    marked = np.zeros(len(grid.cells), dtype=bool)
    for band in initial_cracks(case, grid):
        near = band.distance(grid.centres) < 2 * length + grid.sizes / 2
        marked |= band.sticking_out(grid) | near & (grid.sizes > SLACK * max(length / 2, band.half_width))
    return marked
