"""Turns Gmsh's physical groups into the groups of a grid, and notes why some cannot be used."""

from collections import defaultdict

import numpy as np

from ...arrays import Floats, Ints, written
from ...grid import Grid
from ...groups import EMPTY
from ...making.simplices import fan
from ..wanted import Wanted
from .gmsh import EntityBlock, GmshContents

_KINDS = ("Point", "Curve", "Surface", "Volume")
CellBlocks = list[tuple[EntityBlock, Ints]]  # the blocks of the highest dimension, each with its cells of the grid


def add_groups(
    grid: Grid, contents: GmshContents, tags: Ints, cell_blocks: CellBlocks, wanted: Wanted
) -> tuple[tuple[str, bool], ...]:
    """Add the wanted groups, and return the `unnamed_groups`. `tags` has each vertex's node, increasing."""
    for block, cells in cell_blocks:
        for label in (label for number in block.groups for label in _labels(contents, block.dimension, number)):
            if wanted.group(label):
                grid.cell_groups.setdefault(label, np.zeros(len(grid.cells), dtype=bool))[cells] = True
    _add_parts(grid, contents, tags, cell_blocks, wanted)
    filled = {(block.dimension, number) for block in contents.blocks for number in block.groups}
    _note_empty_and_ambiguous(grid, contents, filled, wanted)
    names = [(label, group[0] == grid.dimension) for group in sorted(filled) for label in _labels(contents, *group)]
    return tuple(dict.fromkeys(name for name in names if not wanted.group(name[0])))


def _labels(contents: GmshContents, dimension: int, number: int) -> list[str]:
    """The name and the number that select a group."""
    name = contents.names.get((dimension, number), "").strip()
    return [label for label in dict.fromkeys([name, str(number)]) if label]


def _add_parts(grid: Grid, contents: GmshContents, tags: Ints, cell_blocks: CellBlocks, wanted: Wanted) -> None:
    """Add the groups of faces, edges and points. Namesakes are joined; a number means its highest dimension."""
    members, highest = defaultdict(list), dict[int, int]()
    for block in sorted(contents.blocks, key=lambda block: -block.dimension):
        for number in block.groups if block.dimension < grid.dimension else ():
            members[block.dimension, number].append(block)
            highest.setdefault(number, block.dimension)
    for (dimension, number), blocks in members.items():
        labels = list(filter(wanted.group, _labels(contents, dimension, number)))
        if not (labels := [label for label in labels if label != str(number) or dimension == highest[number]]):
            continue
        pieces = [fan(block.corners).reshape(-1, 3) if dimension == 2 else block.corners for block in blocks]
        nodes = np.concatenate(pieces)
        vertices = np.searchsorted(tags, nodes).clip(max=len(tags) - 1)
        attached = (tags[vertices] == nodes).all(axis=1)
        group, found = grid.group_of(vertices[attached])
        attached[attached] = found
        for label in labels:
            grid.groups[label] = grid.groups.get(label, group) | group
        if not attached.all():
            loose = attached.argmin()
            block = blocks[np.searchsorted(np.cumsum([len(piece) for piece in pieces]), loose, side="right")]
            point = contents.points[np.searchsorted(contents.tags, nodes[loose]), : grid.dimension].mean(axis=0)
            fault = _not_embedded(grid, block, point, cell_blocks)
            grid.group_faults.update({(dimension, label): fault for label in labels})


def _not_embedded(grid: Grid, block: EntityBlock, point: Floats, cell_blocks: CellBlocks) -> str:
    nearest = np.linalg.norm(grid.centres - point, axis=1).argmin()
    host, kind = next(host.entity for host, cells in cell_blocks if nearest in cells), _KINDS[grid.dimension]
    entity = f"{_KINDS[block.dimension]}{{{block.entity}}}"
    on_a_face = " (`In Surface`, if it lies on one)" if block.dimension < 2 < grid.dimension else ""
    return (
        f"has {entity}, which is not embedded in the {kind.lower()}: the cells do not meet it at {written(point)}. "
        f"Add `{entity} In {kind}{{{host}}};`{on_a_face} and mesh again. If it belongs to another {kind.lower()}, "
        f"put that one in a Physical {kind}."
    )


def _note_empty_and_ambiguous(grid: Grid, contents: GmshContents, filled: set[tuple[int, int]], wanted: Wanted) -> None:
    cause = "Give it a meshed part of the geometry."
    if not filled:
        cause = "Format 2.2 drops the groups with Mesh.SaveAll. Save it with Mesh.SaveAll = 0, or in format 4.1."
    meanings = defaultdict(list)
    for dimension, number in sorted(filled | set(contents.names)):
        for label in filter(wanted.group, _labels(contents, dimension, number)):
            meanings[dimension < grid.dimension, label].append((dimension, number))  # for a boundary, or for a region
    for (_, label), groups in meanings.items():
        numbered = [group for group in groups if str(group[1]) == label]
        named = [group for group in groups if group not in numbered]
        if numbered and named:
            first, second = (f"Physical {_KINDS[dimension]} {number}" for dimension, number in (numbered[0], named[0]))
            fault = f"is ambiguous: it is the number of {first} and the name of {second}. Rename the latter."
            grid.group_faults.update({(dimension, label): fault for dimension, _ in groups})
        elif filled.isdisjoint(groups):
            grid.group_faults[groups[0][0], label] = f"{EMPTY} {cause}"
