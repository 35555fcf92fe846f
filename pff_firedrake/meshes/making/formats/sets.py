"""The sets of a model as the groups of a grid, and why some cannot be used."""

from pathlib import Path

import numpy as np

from ....errors import CaseError, warn
from ...arrays import Ints, number_rows, written
from ...naming import EMPTY
from ...shapes import Parts
from ..body import Body
from ..simplices import distinct, fan
from .model import Model, joined
from .spans import Spans, Unusable


def add_sets(body: Body, model: Model, path: Path, cells: Ints, parents: Ints) -> tuple[tuple[str, bool], ...]:
    """`cells` of the grid come from the elements `parents`. Returns the grid's `unnamed_groups`."""
    grid, spans, wanted = body.grid, Spans(model, body), model.source.wanted
    _check_elements(body, model, path)
    cell_faults, part_faults = (
        {name: fault for name, fault in faults.items() if wanted.group(name)}
        for faults in (model.cell_faults, model.part_faults)
    )
    sides: dict[str, list[Ints]] = {}
    for name, members in model.element_sets.items():
        elements = joined(members)
        if len(chosen := cells[np.isin(parents, elements)]) and name not in cell_faults:
            grid.cell_groups[name] = np.bincount(chosen, minlength=len(grid.cells)) > 0
        lower = [(block, rows) for block, rows in model.by_block(elements) if block.kind.dimension < grid.dimension]
        if lower:
            sides[name] = [block.corners[rows] for block, rows in lower]
    nodes = {name: joined(members) for name, members in model.node_sets.items() if len(joined(members))}

    declared = [(name, own >= grid.dimension) for name, dimensions in model.names.items() for own in sorted(dimensions)]
    for name, of_cells in declared:
        if wanted.group(name) and not (name in grid.cell_groups if of_cells else name in sides or name in nodes):
            (cell_faults if of_cells else part_faults).setdefault(name, f"{EMPTY} Give it members.")
    for name in [name for name in nodes if name in sides]:
        own, corners = nodes.pop(name), joined([rows.ravel() for rows in sides[name]])
        if not np.array_equal(np.intersect1d(own, body.nodes), np.unique(corners)) and name not in part_faults:
            nodes[f"nodes:{name}"], sides[f"sides:{name}"] = own, sides[name]
            part_faults[name] = f"is a set of nodes and a different set of sides. Say 'nodes:{name}' or 'sides:{name}'."
    for name in [name for name in [*sides, *nodes] if name not in part_faults]:
        try:
            grid.groups[name] = _group(body, model, sides[name] if name in sides else spans.of(nodes[name]))
        except Unusable as fault:
            part_faults[name] = str(fault)

    for dimension, faults in (grid.dimension, cell_faults), (grid.dimension - 1, part_faults):
        grid.group_faults.update({(dimension, name): faults[name] for name in sorted(faults)})
    return tuple(dict.fromkeys(name for name in declared if not wanted.group(name[0])))


def _group(body: Body, model: Model, members: list[Ints]) -> Parts:
    """From the nodes of faces, edges and corners."""
    group = np.zeros(len(body.grid.cells), dtype=np.uint16)
    for width in {rows.shape[1] for rows in members if len(rows)}:
        nodes = np.concatenate([rows for rows in members if rows.shape[1] == width])
        nodes = fan(nodes).reshape(-1, 3) if width == 4 else nodes
        nodes = nodes[distinct(nodes)]
        attached = np.isin(nodes, body.nodes).all(axis=1)
        if attached.all():
            parts, attached = body.grid.group_of(np.searchsorted(body.nodes, nodes))
            group |= parts
        if not attached.all():
            point = model.points[nodes[attached.argmin()]].mean(axis=0)[body.axes]
            raise Unusable(
                f"has an element at {written(point)} that is no face, edge or corner of a cell. Mesh it together with "
                "the body, so that they share their nodes."
            )
    return group


def _check_elements(body: Body, model: Model, path: Path) -> None:
    corners = [block.corners[number_rows(np.sort(block.corners, axis=1))[0]] for block in model.body]
    if sum(map(len, corners)) > 2 and sum(rows.size for rows in corners) == len(body.nodes):
        raise CaseError(
            f"mesh.file: {path} gives each cell nodes of its own, so the cells are not joined. Merge the nodes, as "
            "ParaView's filter Clean to Grid does."
        )
    lower = [block.corners for block in model.blocks if 0 < block.kind.dimension < model.dimension]
    if loose := sum(int((~np.isin(rows, body.nodes).all(axis=1)).sum()) for rows in lower):
        warn(f"mesh.file: {path.name} has {loose:,} line or surface elements off the body, which are left out.")
