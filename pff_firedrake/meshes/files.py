"""A valid grid from what a Gmsh file holds."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from ..errors import CaseError, warn
from . import gmsh
from .grid import Floats, Grid, Ints, counter_clockwise
from .triangles import halve

_KINDS = ("Point", "Curve", "Surface", "Volume")


def read_grid(path: Path) -> Grid:
    content = gmsh.read(path)
    if any(block.dimension == 3 for block in content.blocks):
        raise CaseError(f"mesh.file: {path} has solid cells, and only plane meshes can be solved. Mesh with gmsh -2.")
    surfaces = [block for block in content.blocks if block.dimension == 2]
    if not surfaces:
        raise CaseError(
            f"mesh.file: {path} has no triangles or quadrilaterals. "
            "Mesh it with gmsh -2, and put the surface in a Physical Surface."
        )
    if any(block.curved for block in surfaces):
        _warn(f"{path.name} has second- or higher-order cells; only their corners are used", "Mesh.ElementOrder = 1")

    used = np.unique(np.concatenate([block.corners.ravel() for block in surfaces]))
    points = _plane(content.points[np.searchsorted(content.tags, used)], path)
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
        for name in _labels(content, block.dimension, block.groups):
            grid.cell_groups.setdefault(name, np.zeros(len(first), dtype=bool))[cell_of.ravel()[block_of == i]] = True
    _add_curves_and_points(grid, content, used, np.array([block.entity for block in surfaces])[block_of[first]])
    _note_empty_and_ambiguous(grid, content)
    return grid


def _warn(cause: str, option: str) -> None:
    warn(f"mesh.file: {cause}. To avoid this, mesh with {option}.")


def _labels(content: gmsh.Content, dimension: int, groups: tuple[int, ...]) -> list[str]:
    """The names and numbers that select these groups."""
    pairs = ((content.names.get((dimension, number), "").strip(), str(number)) for number in groups)
    return list(dict.fromkeys(label for pair in pairs for label in pair if label))


def _add_curves_and_points(grid: Grid, content: gmsh.Content, used: Ints, surface_of_cell: Ints) -> None:
    edges = np.sort(grid.edge_keys(grid.edges))
    for block in (block for block in content.blocks if block.dimension < 2 and block.groups):
        vertices = np.searchsorted(used, block.corners).clip(max=len(used) - 1)
        attached = (used[vertices] == block.corners).all(axis=1)
        if block.dimension:
            keys = grid.edge_keys(vertices)
            attached &= edges.take(np.searchsorted(edges, keys), mode="clip") == keys
        groups, members = (grid.edge_groups, vertices) if block.dimension else (grid.point_groups, vertices[:, 0])
        labels = _labels(content, block.dimension, block.groups)
        for name in labels:
            groups[name] = np.concatenate([groups.get(name, members[:0]), members[attached]])
        if not attached.all():
            x, y, _ = content.points[np.searchsorted(content.tags, block.corners[~attached][0])].mean(axis=0)
            surface = surface_of_cell[np.linalg.norm(grid.centres - [x, y], axis=1).argmin()]
            entity = f"{_KINDS[block.dimension]}{{{block.entity}}}"
            fault = (
                f"has {entity}, which is not embedded in the surface: the cells do not meet it at ({x:g}, {y:g}). "
                f"Add `{entity} In Surface{{{surface}}};` and mesh again. If it belongs to another surface, "
                "put that one in a Physical Surface."
            )
            grid.group_faults.update({(block.dimension, name): fault for name in labels})


def _note_empty_and_ambiguous(grid: Grid, content: gmsh.Content) -> None:
    filled = {(block.dimension, number) for block in content.blocks for number in block.groups}
    cause = "Give it a meshed part of the geometry."
    if not filled:
        cause = "Format 2.2 drops the groups with Mesh.SaveAll. Save it with Mesh.SaveAll = 0, or in format 4.1."
    meanings = defaultdict(list)
    for dimension, number in sorted(filled | set(content.names)):
        for label in _labels(content, dimension, (number,)):
            meanings[max(dimension, 1), label].append((dimension, number))  # a boundary takes curves and points
    for (_, label), groups in meanings.items():
        numbered = [group for group in groups if str(group[1]) == label]
        named = [group for group in groups if group not in numbered]
        if numbered and named:
            first, second = (f"Physical {_KINDS[dimension]} {number}" for dimension, number in (numbered[0], named[0]))
            fault = f"is ambiguous: it is the number of {first} and the name of {second}. Rename the latter."
            grid.group_faults.update({(dimension, label): fault for dimension, _ in groups})
        elif filled.isdisjoint(groups):
            grid.group_faults[groups[0][0], label] = f"has no elements in the file. {cause}"


def _plane(points: Floats, path: Path) -> Floats:
    extent = np.ptp(points, axis=0)
    if not extent[2] <= 1e-9 * extent.max():
        raise CaseError(f"mesh.file: {path} does not lie in a plane of constant z. Rotate it into the x-y plane.")
    return np.ascontiguousarray(points[:, :2])


def _require_sound_cells(grid: Grid, path: Path) -> None:
    edge = np.roll(grid.corner_points, -1, axis=1) - grid.corner_points
    following = np.roll(edge, -1, axis=1)
    turn = edge[..., 0] * following[..., 1] - edge[..., 1] * following[..., 0]
    flat = ~(grid.areas > 1e-12 * grid.diameters**2) | (abs(edge).sum(axis=2).min(axis=1) == 0)
    # Two counter-clockwise cells run along an edge in the same direction only if they lie on the same side of it.
    _, same, count = np.unique(grid.edges @ [len(grid.points), 1], return_inverse=True, return_counts=True)
    faults = {
        "flat or non-convex": flat | (turn.min(axis=1) < -1e-9 * grid.areas),
        "overlapping": (count[same] > 1).reshape(grid.cells.shape).any(axis=1),
    }
    for fault, bad in faults.items():
        if bad.any():
            x, y = grid.centres[bad][0]
            raise CaseError(f"mesh.file: {path} has {bad.sum()} {fault} cells, one at ({x:g}, {y:g}). Mesh it again.")
