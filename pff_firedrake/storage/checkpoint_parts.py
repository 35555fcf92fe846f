"""The mesh and the fields of a checkpoint: an HDF5 file for each rank, with a dataset for each named field.

The first axis of every dataset is the cell, so any range of cells can be read without the others.
"""

import io
import math
from pathlib import Path
from typing import Any

import numpy as np

from ..measuring.snapshot import Snapshot, State
from ..meshes import partition
from ..meshes.arrays import ByCell, Floats
from ..meshes.grid import Grid
from ..meshes.refining.quadtree import Quadtree
from ..meshes.shapes import QUADRILATERAL, SHAPES, Shape
from ..parallel import Ranks
from . import old_formats
from .files import creating

Header = dict[str, Any]  # the content of header.json
Layout = dict[str, Any]  # what the header says of the mesh

_GROUPS = ("cell_groups", "groups")
_CHUNK = 2048  # the most cells under one checksum


def describe(grid: Grid) -> Layout:
    """The header's entry for the mesh. Collective."""
    layout: Layout = {"cells": grid.ranks.each(len(grid.cells))} | {kind: list(getattr(grid, kind)) for kind in _GROUPS}
    layout["group_faults"] = [[int(dimension), name, fault] for (dimension, name), fault in grid.group_faults.items()]
    layout["arrays"] = list(grid.arrays)
    layout["tree"] = None if grid.tree is None else grid.tree.outline()
    return layout


def write(path: Path, state: State) -> None:
    import h5py

    grid = state.snapshot.grid
    arrays = state.snapshot.cell_data() | {"indicators": state.indicators.T}
    arrays |= {"vertices": grid.vertex_numbers[grid.cells], "points": grid.corner_points}
    arrays |= {kind: np.column_stack(list(groups.values())) for kind in _GROUPS if (groups := getattr(grid, kind))}
    arrays |= {f"array_{i}": values for i, values in enumerate(grid.arrays.values())}
    if grid.tree is not None:
        leaves = np.arange(len(grid.cells)) if grid.leaves is None else grid.leaves
        arrays["leaves"] = np.column_stack([leaves, grid.tree.rows(leaves)])
    # HDF5 does not recover from a full disk, and wants locks that some clusters lack. So it never sees the file.
    image = io.BytesIO()
    count = len(grid.cells)
    chunk = math.ceil(count / max(math.ceil(count / _CHUNK), 1))  # equal ones, since HDF5 pads the last
    with h5py.File(image, "w", libver=("v110", "v110")) as file:  # older layouts take kilobytes more for each dataset
        for name, values in arrays.items():
            checked = {"chunks": (chunk, *values.shape[1:]), "fletcher32": True}
            file.create_dataset(name, data=values, **(checked if values.size else {}))
    with creating(path):
        path.write_bytes(image.getvalue())


def shares(layout: Layout, ranks: Ranks) -> dict[int, slice]:
    """The cells that this rank reads of each part: all of a quadtree, and else an equal share."""
    counts, total = layout["cells"], sum(layout["cells"])
    low, high = (0, total) if layout["tree"] else (total * rank // ranks.size for rank in (ranks.rank, ranks.rank + 1))
    if len(counts) == ranks.size and not layout["tree"]:
        return {ranks.rank: slice(0, counts[ranks.rank])}
    found, start = {}, 0
    for part, count in enumerate(counts):
        if max(low, start) < min(high, start + count):
            found[part] = slice(max(low - start, 0), min(high - start, count))
        start += count
    return found or {0: slice(0, 0)}


def read(path: Path, cells: slice, header: Header) -> ByCell:
    """Some cells of a part, with the fields as the present format has them."""
    import h5py

    layout = header["mesh"]
    mesh = ["leaves"] if layout["tree"] else ["vertices", "points", *(kind for kind in _GROUPS if layout[kind])]
    mesh += [f"array_{i}" for i in range(len(layout.get("arrays", ())))]
    with path.open("rb") as raw, h5py.File(raw, "r") as file:
        arrays = {name: file[name][cells] for name in (*mesh, "indicators")}
        if header["format"] == 2:
            arrays |= old_formats.split({name: file[name][cells] for name in old_formats.ARRAYS if name in file})
        else:
            arrays |= {name: file[name][cells] for name in header["fields"]}
    if any(len(values) != cells.stop - cells.start for values in arrays.values()):
        raise ValueError("cells are missing")
    shape = QUADRILATERAL if layout["tree"] else SHAPES[arrays["points"].shape[2], arrays["points"].shape[1]]
    if any(arrays[name].shape[1:] not in _allowed(name, shape) for name in header["fields"] if name in arrays):
        raise ValueError("a field does not fit the cells")
    return arrays


def _allowed(name: str, shape: Shape) -> list[tuple[int, ...]]:
    """The shapes that a field's values may have in one cell."""
    corners, nodes, dimension = shape.corners, len(shape.nodes), shape.dimension
    built_in: dict[str, tuple[int, ...]] = dict.fromkeys(("phi", "strained_phi", "contact"), (corners,))
    built_in |= {"u": (nodes, dimension), "p": (nodes,), "indicator": (1,)}
    built_in |= {"stress": (nodes, 2 * dimension), "energy_density": (nodes,)}
    kinds = [(), *((size,) * rank for size in (1, 2, 3) for rank in (1, 2))]
    return [built_in[name]] if name in built_in else [(count, *kind) for count in (1, corners, nodes) for kind in kinds]


def assemble(pieces: list[ByCell], header: Header, ranks: Ranks) -> tuple[Snapshot, Floats]:
    """From what each rank has read, its part of a balanced mesh with the fields, and the indicators. Collective."""
    arrays = {name: np.concatenate([piece.pop(name) for piece in pieces]) for name in list(pieces[0])}
    layout, continuous = header["mesh"], {name: entry["continuous"] for name, entry in header["fields"].items()}
    fields = [name for name in (*continuous, "indicators") if name in arrays]
    if layout["tree"]:
        order = np.argsort(arrays["leaves"][:, 0])
        tree = Quadtree.restored(layout["tree"], arrays["leaves"][order, 1:])
        grid, cell_data = partition.spread(tree.grid(), ranks, {name: arrays[name][order] for name in fields})
    else:
        groups = {kind: {name: arrays[kind][:, i].copy() for i, name in enumerate(layout[kind])} for kind in _GROUPS}
        groups["arrays"] = {name: arrays.pop(f"array_{i}") for i, name in enumerate(layout.get("arrays", ()))}
        faults = {(dimension, name): fault for dimension, name, fault in layout["group_faults"]}
        grid = partition.from_corners(
            arrays.pop("vertices"), arrays.pop("points"), ranks, group_faults=faults, **groups
        )
        # Equal ranges of other ranks' parts may be scattered, so they are partitioned even though they are equal.
        imbalance = partition.IMBALANCE if ranks.size in (1, len(layout["cells"])) else 0
        grid, cell_data = partition.balanced(grid, {name: arrays.pop(name) for name in fields}, imbalance)
    return Snapshot.of(grid, cell_data, continuous), cell_data["indicators"].T
