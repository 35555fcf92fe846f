"""Meshes a box with triangles, rectangles or tetrahedra, with its slits and cutouts."""

import math
from dataclasses import replace
from itertools import permutations

import numpy as np

from ...case.schema import Mesh
from ...errors import CaseError
from ...memory import require_cells
from ..arrays import Floats, Ints, Mask
from ..grid import Grid
from ..places import box_sides
from ..refining.quadtree import Quadtree
from ..shapes import QUADRILATERAL, TETRAHEDRON, TRIANGLE, Shape, oriented
from .simplices import triangulated

DEFAULT_COUNT = 10  # cells along the shortest side, without `mesh.size`
WHOLE = 1e-9  # a count that is above a whole number by less than this share is that number
ON_A_LINE = 1e-6  # of a cell; a slit or a cutout this close to a line of the mesh is on it


def box_cells(mesh: Mesh) -> tuple[Shape, float]:
    """The kind of the box's cells, and about how many it has. It allocates nothing, however many they are."""
    counts = _counts(mesh)
    kind = TETRAHEDRON if len(counts) == 3 else QUADRILATERAL if mesh.cells == "quadrilateral" else TRIANGLE
    return kind, math.prod(counts) * kind.per_cube


def _counts(mesh: Mesh) -> list[float]:
    """The number of squares or cubes along each side, before it is rounded up."""
    sides = np.ptp(np.array(mesh.box), axis=0).tolist()
    return [max(side / (mesh.size or min(sides) / DEFAULT_COUNT), 1) for side in sides]


def box_grid(mesh: Mesh) -> Grid:
    box, (kind, cells) = np.array(mesh.box), box_cells(mesh)
    require_cells(kind, cells, "mesh.size", "Use a larger size")
    shape = np.array([math.ceil(count * (1 - WHOLE)) for count in _counts(mesh)])
    present = _present(mesh, box, shape)
    slits, kept = _slits(mesh, box, present), np.argwhere(present)
    if kind is TETRAHEDRON:
        return _tetrahedra(box, shape, slits, kept)
    grid = Quadtree.uniform(box, shape, slits, kept).grid()
    if kind is QUADRILATERAL:
        return grid
    return triangulated(grid, kept.sum(axis=1) % 2 == 1)  # alternating diagonals keep the box's symmetries


def _tetrahedra(box: Floats, shape: Ints, slits: list[Ints], kept: Ints) -> Grid:
    """Six tetrahedra around each cube's diagonal. Neighbouring cubes are mirrored, to keep the box's symmetries."""
    paths = np.array([np.cumsum([[0, 0, 0], *steps], axis=0) for steps in permutations(np.eye(3, dtype=int))])
    cubes = kept[:, None, None]
    lattice = cubes + (paths ^ cubes % 2)
    keys = 2 * np.ravel_multi_index(tuple(np.moveaxis(lattice, 3, 0)), tuple(shape + 1))
    for low, high in slits:  # the vertices of a slit are doubled, but for those of its front
        across = np.flatnonzero(low == high)[0]
        fronts = (low != high) * [low > 0, high < shape]
        on = ((lattice >= low + fronts[0]) & (lattice <= high - fronts[1])).all(axis=-1)
        keys |= on & (cubes[..., across] == lattice[..., across])
    keys, cells = np.unique(keys, return_inverse=True)
    fraction = np.column_stack(np.unravel_index(keys // 2, tuple(shape + 1))) / shape
    points = (1 - fraction) * box[0] + fraction * box[1]
    grid = Grid(points, oriented(points, cells.reshape(-1, 4)))
    return replace(grid, groups=box_sides(grid))


def _present(mesh: Mesh, box: Floats, shape: Ints) -> Mask:
    """The squares or cubes that no cutout covers."""
    kept = np.ones(tuple(shape), dtype=bool)
    for i, corners in enumerate(mesh.cutouts):
        exact = ((np.array(corners) - box[0]) / (box[1] - box[0]) * shape).clip(0, shape)
        low, high = rounded = np.rint(exact).astype(np.int64)
        kept[tuple(map(slice, low, high))] = False
        if abs(exact - rounded).max() > ON_A_LINE or (low == high).any() or not kept.any():
            raise CaseError(
                f"mesh.cutouts.{i}: a cutout must cover whole cells of the unrefined mesh, and leave some. "
                "Change it or mesh.size, or use a mesh file."
            )
    return kept


def _slits(mesh: Mesh, box: Floats, present: Mask) -> list[Ints]:
    """Each slit's lowest and highest corner, counted in cells."""
    slits: list[Ints] = []
    shape = np.array(present.shape)
    for i, ends in enumerate(mesh.slits):
        exact = np.sort((np.array(ends) - box[0]) / (box[1] - box[0]) * shape, axis=0).clip(-1, shape + 1)
        low, high = slit = np.rint(exact).astype(np.int64)
        along = low != high
        inside = (low >= ~along).all() and (high <= shape - ~along).all()
        long_enough = ((high - low >= 2) | (high - low == shape))[along].all() and (high - low).max() >= 2
        if abs(exact - slit).max() > ON_A_LINE or (~along).sum() != 1 or not inside or not long_enough:
            raise CaseError(
                f"mesh.slits.{i}: a slit must follow a {'line' if len(shape) == 2 else 'plane'} of the unrefined mesh, "
                "from vertex to vertex, for two cells or more, inside the box. Change it or mesh.size, or use a "
                "[[crack]] or a Gmsh mesh."
            )
        if any((low <= other[1]).all() and (other[0] <= high).all() for other in slits):
            raise CaseError(f"mesh.slits.{i}: it touches an earlier slit. Join the two, or use a Gmsh mesh.")
        slits.append(_into_cutouts(slit, present, f"mesh.slits.{i}"))
    return slits


def _into_cutouts(slit: Ints, present: Mask, key: str) -> Ints:
    """The slit, made a cell longer where it ends at a cutout, so that it has a mouth there and no tip."""
    along, longer = slit[0] != slit[1], slit.copy()
    for axis in np.flatnonzero(along):
        for end, outwards in ((0, -1), (1, 1)):
            beyond = [slice(low - (low == high), high + (low == high)) for low, high in slit.T]
            beyond[axis] = slice(max(slit[end, axis] + end - 1, 0), slit[end, axis] + end)
            if (cells := present[tuple(beyond)]).any() and not cells.all():
                raise CaseError(f"{key}: one of its ends lies partly at a cutout. Let it end inside or off the cutout.")
            longer[end, axis] += outwards * (not cells.all())
    return longer
