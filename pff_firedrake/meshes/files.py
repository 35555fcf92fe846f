"""A valid grid from what a Gmsh file holds."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..errors import CaseError, warn
from . import gmsh
from .grid import Floats, Grid, Ints, counter_clockwise
from .triangles import halve


def read_grid(path: Path) -> Grid:
    content = gmsh.read(path)
    surfaces = [block for block in content.blocks if block.dimension == 2 and len(block.corners)]
    if not surfaces:
        raise CaseError(
            f"mesh.file: {path} has no triangles or quadrilaterals. "
            "Mesh it with gmsh -2, and put the surface in a Physical Surface or set Mesh.SaveAll = 1."
        )
    if any(block.curved for block in surfaces):
        _warn(f"{path.name} has second- or higher-order cells; only their corners are used", "Mesh.ElementOrder = 1")

    used = np.unique(np.concatenate([block.corners.ravel() for block in surfaces]))
    if not np.isin(used, content.tags).all():
        raise CaseError(f"mesh.file: {path} has cells whose nodes are missing. Save it again from Gmsh.")
    order = np.argsort(content.tags)
    points = _plane(content.points[order[np.searchsorted(content.tags, used, sorter=order)]], path)

    pieces = [np.searchsorted(used, block.corners) for block in surfaces]
    if len({piece.shape[1] for piece in pieces}) > 1:
        _warn(f"{path.name} mixes cell types; its quadrilaterals are split into triangles", "Mesh.RecombineAll = 0")
        pieces = [halve(points, piece) if piece.shape[1] == 4 else piece for piece in pieces]
    # Format 2.2 repeats an element once for each group that it is in.
    listed = np.concatenate(pieces)
    _, first, cell_of = np.unique(np.sort(listed, axis=1), axis=0, return_index=True, return_inverse=True)
    grid = Grid(points, counter_clockwise(points, listed[first]))
    _require_sound_cells(grid, path)

    block_of = np.repeat(np.arange(len(pieces)), [len(piece) for piece in pieces])
    for i, block in enumerate(surfaces):
        for name in _group_names(content, block):
            grid.cell_groups.setdefault(name, np.zeros(len(first), dtype=bool))[cell_of.ravel()[block_of == i]] = True
    for block in content.blocks:
        if block.dimension < 2:
            vertices = np.searchsorted(used, block.corners[np.isin(block.corners, used).all(axis=1)])
            groups, members = (grid.edge_groups, vertices) if block.dimension else (grid.point_groups, vertices[:, 0])
            for name in _group_names(content, block):
                groups[name] = np.concatenate([groups.get(name, members[:0]), members])
    return grid


def _warn(cause: str, option: str) -> None:
    warn(f"mesh.file: {cause}. To avoid this, mesh with {option}.")


def _group_names(content: gmsh.Content, block: gmsh.Block) -> Iterator[str]:
    for number in block.groups:
        yield from dict.fromkeys([content.names.get((block.dimension, number), str(number)), str(number)])


def _plane(points: Floats, path: Path) -> Floats:
    extent = np.ptp(points, axis=0)
    if not extent[2] <= 1e-9 * extent.max():
        raise CaseError(f"mesh.file: {path} does not lie in a plane of constant z. Rotate it into the x-y plane.")
    return np.ascontiguousarray(points[:, :2])


def _require_sound_cells(grid: Grid, path: Path) -> None:
    edge = np.roll(grid.corner_points, -1, axis=1) - grid.corner_points
    following = np.roll(edge, -1, axis=1)
    turn = edge[..., 0] * following[..., 1] - edge[..., 1] * following[..., 0]
    bad: Ints = np.flatnonzero((turn.min(axis=1) < -1e-9 * grid.areas) | ~(grid.areas > 1e-12 * grid.diameters**2))
    if len(bad):
        x, y = grid.centres[bad[0]]
        raise CaseError(
            f"mesh.file: {path} has {len(bad)} flat or non-convex cells, one at ({x:g}, {y:g}). Mesh it again."
        )
