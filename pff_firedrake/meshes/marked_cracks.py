"""The geometry of an initial crack that is given by a group of the mesh: lines, faces or cells."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from ..errors import CaseError
from .arrays import Floats, Ints, Mask, kd_tree
from .grid import Grid
from .groups import choices, find_group, refuse_empty
from .shapes import unpacked

if TYPE_CHECKING:
    from scipy.spatial import KDTree

NEIGHBOURS = 16  # the facets with the nearest centres, among which a point's nearest one is sought
ROUNDING = 1e-9  # relative; lengths that differ by less are equal
KINK = 1e-7  # the angle from which a line has a corner
FLAT = 1e-4  # the most that a flat group spreads across its plane, relative to along it


@dataclass(frozen=True)
class GroupCrack:
    """An initial crack: the cells of a group, or the points within `half_width` of its facets, with a flat rim."""

    corners: Floats  # by facet or cell, of all ranks
    half_width: float
    is_solid: bool  # whether they are cells

    @classmethod
    def of(cls, grid: Grid, name: str, half_width: float, key: str) -> "GroupCrack":
        """The crack on the group `name`. A number of groups of several dimensions means the facets. Collective."""
        known = [*dict.fromkeys([*grid.groups, *grid.cell_groups])]
        if (found := find_group(grid, name, known, range(grid.dimension - 1, 4), key)) is None:
            refuse_empty(grid, name, key)
            fix = choices(name, grid.group_names(of_cells=False) + grid.group_names(of_cells=True))
            raise CaseError(f"{key}: the mesh has no group '{name}'. {fix}")
        parts = grid.groups.get(found, np.zeros(len(grid.cells), dtype=np.uint16))
        rows = grid.members(parts, grid.dimension - 1)
        cells = grid.cell_groups.get(found, np.zeros(len(grid.cells), dtype=bool))
        # Abaqus gives one name to a set's nodes and to the cells at them. Only those of a region have all their facets.
        filled = unpacked(parts[cells], grid.shape.facets)
        if is_solid := not grid.ranks.any(len(rows)) or (grid.ranks.any(cells) and not grid.ranks.any(~filled)):
            if found not in grid.cell_groups:
                facets = "lines" if grid.dimension == 2 else "faces"
                raise CaseError(f"{key}: the group '{name}' has neither {facets} nor cells. Give one that has.")
            rows = grid.cells[cells]
        corners = grid.ranks.joined(grid.points[rows])
        _, once = np.unique(np.sort(corners, axis=1).sum(axis=1), axis=0, return_index=True)  # in any corner order
        return cls(corners[once], half_width, is_solid)

    def distance(self, points: Floats) -> Floats:
        """The distance from each point to the nearest corner or centre of the group's facets or cells."""
        return self._landmarks.query(points)[0]

    def contains(self, points: Floats) -> Mask:
        """The points in the crack. For a group of cells, only the corners and centres of those cells are found."""
        distance = self.distance(points)
        inside = distance <= ROUNDING * self._size
        if not self.is_solid:
            near = ~inside & (distance <= self.half_width + self._size)
            gap = _distance(points[near], self.corners)
            # A point beside its facet is nearest to a kink, or to the rim.
            beside = _height(points[near], self.corners) < gap * (1 - ROUNDING)
            beyond = beside & (_distance(points[near], self._rim) <= gap * (1 + ROUNDING)) if len(self._rim) else False
            inside[near] = np.where(beyond, False, gap <= (1 + ROUNDING) * self.half_width)
        return inside

    def touches(self, grid: Grid) -> Mask:
        return np.logical_or.reduce((self.distance(grid.points) <= ROUNDING * self._size)[grid.cells], axis=1)

    def sticking_out(self, grid: Grid) -> Mask:
        """The cells at the facets that reach out of the layer. While there are any, the crack is not cut through."""
        out = self.touches(grid) & (not self.is_solid)
        if out.any():
            height = _height(grid.corner_points[out].reshape(-1, grid.dimension), self.corners)
            too_wide = height.reshape(-1, grid.shape.corners).max(axis=1) > (1 + ROUNDING) * self.half_width
            out[out] = too_wide | (grid.sizes[out] > (2 + ROUNDING) * self.half_width)
        return out

    def front(self) -> tuple[Floats, Floats]:
        """As for a `PolylineCrack`. A group of cells has none."""
        corners, behind = self._free_edges
        return (corners[:0], behind[:0]) if self.is_solid else (corners, behind)

    def polyline(self) -> Floats | None:
        """Its corners from end to end, if it is one open line in a plane mesh."""
        points, lines = self._numbered
        if self.is_solid or points.shape[1] != 2 or len(self._rim) != 2 or np.bincount(lines.ravel()).max() > 2:
            return None
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import breadth_first_order

        links = coo_array((np.ones(len(lines)), tuple(lines.T)), shape=(len(points),) * 2)
        path = points[breadth_first_order(links, np.bincount(lines.ravel()).argmin(), directed=False)[0]]
        if len(path) < len(points):
            return None
        along = np.diff(path, axis=0)
        along /= np.linalg.norm(along, axis=1)[:, None]
        return path[np.r_[True, np.linalg.norm(np.diff(along, axis=0), axis=1) > KINK, True]]

    def plane(self) -> tuple[Floats, Floats] | None:
        """The middle of its box and its normal, if it is flat and in a solid mesh."""
        points = self._numbered[0]
        if self.is_solid or points.shape[1] != 3:
            return None
        _, spread, axes = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
        middle = (points.min(axis=0) + points.max(axis=0)) / 2
        normal = axes[2] * np.sign(axes[2, abs(axes[2]).argmax()])
        return (middle - (middle - points[0]) @ normal * normal, normal) if spread[2] < FLAT * spread[0] else None

    @property
    def measure(self) -> float:
        """The length or area of its facets."""
        spokes = self.corners[:, 1:] - self.corners[:, :1]
        return 0.0 if self.is_solid else float(np.sqrt(np.linalg.det(spokes @ spokes.mT)).sum() / spokes.shape[1])

    @cached_property
    def _numbered(self) -> tuple[Floats, Ints]:
        points, numbers = np.unique(self.corners.reshape(-1, self.corners.shape[2]), axis=0, return_inverse=True)
        return points, numbers.reshape(self.corners.shape[:2])

    @property
    def _rim(self) -> Floats:
        return self._free_edges[0]

    @cached_property
    def _free_edges(self) -> tuple[Floats, Floats]:
        """The corners of the ends or edges that only one facet has, and the middle of that facet."""
        points, facets = self._numbered
        parts = np.sort(facets, axis=1)[:, list(combinations(range(facets.shape[1]), facets.shape[1] - 1))]
        distinct, first, counts = np.unique(parts.reshape(-1, parts.shape[2]), True, False, True, axis=0)
        return points[distinct[counts == 1]], self.corners[first[counts == 1] // parts.shape[1]].mean(axis=1)

    @cached_property
    def _size(self) -> float:
        return float(np.linalg.norm(np.ptp(self.corners, axis=1), axis=1).max())

    @cached_property
    def _landmarks(self) -> "KDTree":
        return kd_tree(np.concatenate([self._numbered[0], self.corners.mean(axis=1)]))


def _nearby(points: Floats, simplices: Floats) -> Floats:
    """For each point, the corners of some simplices, relative to it."""
    count = min(NEIGHBOURS, len(simplices))
    return simplices[kd_tree(simplices.mean(axis=1)).query(points, range(1, count + 1))[1]] - points[:, None, None]


def _projected(corners: Floats) -> tuple[Floats, Mask]:
    """From the origin, the distance to the line or plane of each simplex, and whether its foot is in the simplex."""
    first, spokes = corners[..., 0, :], corners[..., 1:, :] - corners[..., :1, :]
    local = np.linalg.solve(spokes @ spokes.mT, -spokes @ first[..., None])
    over = (local >= -ROUNDING).all(axis=(-2, -1)) & (local.sum(axis=(-2, -1)) <= 1 + ROUNDING)
    return np.linalg.norm(first + (spokes * local).sum(axis=-2), axis=-1), over


def _gaps(corners: Floats) -> Floats:
    """The distance from the origin to each simplex."""
    if corners.shape[-2] == 1:
        return np.linalg.norm(corners[..., 0, :], axis=-1)
    height, over = _projected(corners)
    to_sides = np.min([_gaps(np.delete(corners, k, axis=-2)) for k in range(corners.shape[-2])], axis=0)
    return np.where(over, height, to_sides)


def _distance(points: Floats, simplices: Floats) -> Floats:
    return _gaps(_nearby(points, simplices)).min(axis=1)


def _height(points: Floats, simplices: Floats) -> Floats:
    """The distance of each point from the line or plane of the nearest simplex."""
    corners = _nearby(points, simplices)
    return _projected(corners[np.arange(len(points)), _gaps(corners).argmin(axis=1)])[0]
