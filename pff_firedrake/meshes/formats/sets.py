"""Turns the node sets and element sets of a file into the groups of a grid, and notes why some cannot be used."""

from collections import defaultdict
from functools import cached_property
from pathlib import Path

import numpy as np

from ...errors import CaseError, warn
from ..arrays import Ints, Mask, find_rows, number_rows, written
from ..groups import EMPTY
from ..making.hanging_nodes import joined_edges
from ..making.simplices import FACES, distinct, fan
from ..shapes import Parts
from .cells import FileCells
from .contents import MeshContents, joined


class UnusableSet(Exception):
    """A set cannot be made a group. The message continues from the set's name."""


class NodeSetFacets:
    """Finds the faces, edges and corners that a node set stands for, on the file's own unsplit elements."""

    def __init__(self, contents: MeshContents, file_cells: FileCells) -> None:
        self._blocks, self._points, self._solid = (
            contents.cell_blocks,
            contents.points[:, file_cells.axes],
            contents.dimension == 3,
        )
        self._file_cells = file_cells

    @cached_property
    def _joined(self) -> Ints:
        """The plane edges at hanging nodes. They will be interior, although each has only one cell."""
        return np.sort(self._file_cells.nodes[joined_edges(self._file_cells.grid)], axis=1)

    @cached_property
    def _cells(self) -> list[Ints]:
        """The corners of the distinct elements, in an array for each kind."""
        cells = _by_width([block.corners for block in self._blocks])
        return [rows[number_rows(np.sort(rows, axis=1))[0]] for rows in cells]

    def of(self, nodes: Ints) -> list[Ints]:
        """The set's corners and boundary facets, and the inner facets and edges needed to reach its other nodes."""
        given = self._marked([nodes])
        chosen = given & self._marked(self._cells)
        self._require_on_cells(given, chosen)
        near = [rows[chosen[rows].any(axis=1)] for rows in self._cells]
        outer, inner = self._facets(near, chosen)
        left = chosen & ~self._marked(outer)
        found = [np.flatnonzero(chosen)[:, None], *outer]
        if self._fills_cells(near, chosen, left):
            found += inner
        else:
            found += [rows[left[rows].any(axis=1)] for rows in inner]
        if self._solid:
            left = chosen & ~self._marked(found[1:])
            edges = [_edges(cells[:, face]) for cells in near for face in FACES[cells.shape[1]]]
            found += [rows[chosen[rows].all(axis=1) & left[rows].any(axis=1)] for rows in edges]
        return found

    def _marked(self, arrays: list[Ints]) -> Mask:
        marked = np.zeros(len(self._points), dtype=bool)
        for nodes in arrays:
            marked[nodes] = True
        return marked

    def _require_on_cells(self, given: Mask, chosen: Mask) -> None:
        """Refuse a node that is neither a cell's corner nor a mid-side node between chosen corners."""
        between = [block.nodes[chosen[block.corners].sum(axis=1) > 1] for block in self._blocks if block.curved]
        if (stray := given & ~chosen & ~self._marked(between)).any():
            raise UnusableSet(
                f"has a node at {written(self._points[stray.argmax()])} that is no corner of a cell, as a reference "
                "point or a node in the middle of an edge is not. Use a set of the body's vertices."
            )

    def _facets(self, cells: list[Ints], chosen: Mask) -> tuple[list[Ints], list[Ints]]:
        """The facets whose nodes are all chosen: those on the boundary, and those inside."""
        if self._solid:
            listed = [rows[:, face] for rows in cells for face in FACES[rows.shape[1]]]
        else:
            listed = [_edges(rows) for rows in cells]
        outer, inner = [], []
        for rows in _by_width([rows[chosen[rows].all(axis=1)] for rows in listed]):
            once, number = number_rows(np.sort(rows, axis=1))
            shared = np.bincount(number) > 1
            if not self._solid:
                shared |= find_rows(np.sort(rows[once], axis=1), self._joined) >= 0
            outer.append(rows[once[~shared]])
            inner.append(rows[once[shared]])
        return outer, inner

    def _fills_cells(self, near: list[Ints], chosen: Mask, left: Mask) -> bool:
        """Whether the set is a piece of the body. `left` are its nodes that no boundary facet accounts for."""
        if np.array_equal(chosen, self._marked(self._cells)):
            return True
        in_full = left & self._marked([rows[chosen[rows].all(axis=1)] for rows in near])
        if not in_full.any():
            return False
        surrounded = in_full & ~self._marked([rows[~chosen[rows].all(axis=1)] for rows in near])
        if surrounded.any() or np.array_equal(in_full, left):
            return True
        what = "surface" if self._solid else "line"
        raise UnusableSet(
            f"is a set of nodes that has all corners of a cell at {written(self._points[in_full.argmax()])}, so more "
            f"than one {what} runs through them. Save it as a set of sides, or of {what} elements."
        )


def _edges(polygons: Ints) -> Ints:
    return np.column_stack([polygons.ravel(), np.roll(polygons, -1, axis=1).ravel()])


def _by_width(arrays: list[Ints]) -> list[Ints]:
    alike = defaultdict(list)
    for rows in arrays:
        alike[rows.shape[1]].append(rows)
    return [np.concatenate(rows) for rows in alike.values()]


def add_sets(
    file_cells: FileCells, contents: MeshContents, path: Path, cells: Ints, parents: Ints
) -> tuple[tuple[str, bool], ...]:
    """Add the wanted groups, and return the `unnamed_groups`. The grid's `cells` come from elements `parents`."""
    grid, node_sets, wanted = file_cells.grid, NodeSetFacets(contents, file_cells), contents.source.wanted
    _check_elements(file_cells, contents, path)
    cell_faults, part_faults = (
        {name: fault for name, fault in faults.items() if wanted.group(name)}
        for faults in (contents.cell_faults, contents.part_faults)
    )
    sides: dict[str, list[Ints]] = {}
    for name, members in contents.element_sets.items():
        elements = joined(members)
        if len(chosen := cells[np.isin(parents, elements)]) and name not in cell_faults:
            grid.cell_groups[name] = np.bincount(chosen, minlength=len(grid.cells)) > 0
        lower = [(block, rows) for block, rows in contents.by_block(elements) if block.kind.dimension < grid.dimension]
        if lower:
            sides[name] = [block.corners[rows] for block, rows in lower]
    nodes = {name: joined(members) for name, members in contents.node_sets.items() if len(joined(members))}

    declared = [
        (name, own >= grid.dimension) for name, dimensions in contents.names.items() for own in sorted(dimensions)
    ]
    for name, of_cells in declared:
        if wanted.group(name) and not (name in grid.cell_groups if of_cells else name in sides or name in nodes):
            (cell_faults if of_cells else part_faults).setdefault(name, f"{EMPTY} Give it members.")
    for name in [name for name in nodes if name in sides]:
        own, corners = nodes.pop(name), joined([rows.ravel() for rows in sides[name]])
        if not np.array_equal(np.intersect1d(own, file_cells.nodes), np.unique(corners)) and name not in part_faults:
            nodes[f"nodes:{name}"], sides[f"sides:{name}"] = own, sides[name]
            part_faults[name] = f"is a set of nodes and a different set of sides. Say 'nodes:{name}' or 'sides:{name}'."
    for name in [name for name in [*sides, *nodes] if name not in part_faults]:
        try:
            grid.groups[name] = _group(
                file_cells, contents, sides[name] if name in sides else node_sets.of(nodes[name])
            )
        except UnusableSet as fault:
            part_faults[name] = str(fault)

    for dimension, faults in (grid.dimension, cell_faults), (grid.dimension - 1, part_faults):
        grid.group_faults.update({(dimension, name): faults[name] for name in sorted(faults)})
    return tuple(dict.fromkeys(name for name in declared if not wanted.group(name[0])))


def _group(file_cells: FileCells, contents: MeshContents, members: list[Ints]) -> Parts:
    """The group of the faces, edges and corners whose nodes are `members`."""
    group = np.zeros(len(file_cells.grid.cells), dtype=np.uint16)
    for width in {rows.shape[1] for rows in members if len(rows)}:
        nodes = np.concatenate([rows for rows in members if rows.shape[1] == width])
        nodes = fan(nodes).reshape(-1, 3) if width == 4 else nodes
        nodes = nodes[distinct(nodes)]
        attached = np.isin(nodes, file_cells.nodes).all(axis=1)
        if attached.all():
            parts, attached = file_cells.grid.group_of(np.searchsorted(file_cells.nodes, nodes))
            group |= parts
        if not attached.all():
            point = contents.points[nodes[attached.argmin()]].mean(axis=0)[file_cells.axes]
            raise UnusableSet(
                f"has an element at {written(point)} that is no face, edge or corner of a cell. Mesh it together with "
                "the body, so that they share their nodes."
            )
    return group


def _check_elements(file_cells: FileCells, contents: MeshContents, path: Path) -> None:
    corners = [block.corners[number_rows(np.sort(block.corners, axis=1))[0]] for block in contents.cell_blocks]
    if sum(map(len, corners)) > 2 and sum(rows.size for rows in corners) == len(file_cells.nodes):
        raise CaseError(
            f"mesh.file: {path} gives each cell nodes of its own, so the cells are not joined. Merge the nodes, as "
            "ParaView's filter Clean to Grid does."
        )
    lower = [block.corners for block in contents.blocks if 0 < block.kind.dimension < contents.dimension]
    if loose := sum(int((~np.isin(rows, file_cells.nodes).all(axis=1)).sum()) for rows in lower):
        warn(f"mesh.file: {path.name} has {loose:,} line or surface elements off the body, which are left out.")
