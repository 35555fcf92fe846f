"""The mesh and the fields of a checkpoint: an HDF5 file for each rank, with a dataset for each named field.

Any range of cells can be read without the others. A value that cells or nodes share is stored once.
"""

import io
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..measuring.snapshot import RunRecord, Snapshot
from ..meshes import partition
from ..meshes.arrays import ByCell, Floats
from ..meshes.grid import Grid
from ..meshes.refining.quadtree import Quadtree
from ..meshes.shapes import QUADRILATERAL, SHAPES, TETRAHEDRON, Shape
from ..parallel import Ranks
from ..state import SUPPORT_FORCES
from . import old_formats
from .files import creating

if TYPE_CHECKING:
    from h5py import File

Header = dict[str, Any]  # the content of header.json
Layout = dict[str, Any]  # what the header says of the mesh

_GROUPS = ("cell_groups", "groups")
_CHUNK = 16_384  # the most rows under one checksum
_MOST_NODES = 64  # of the displacement in a cell
_CELLS, _VARYING, _NODES, _BY_VERTEX = "mesh.cells", ".varying", ".nodes", "by_vertex"  # no field has a dot in its name


def describe(grid: Grid) -> Layout:
    """The header's entry for the mesh. Collective."""
    layout: Layout = {"cells": grid.ranks.each(len(grid.cells))} | {kind: list(getattr(grid, kind)) for kind in _GROUPS}
    layout["group_faults"] = [[int(dimension), name, fault] for (dimension, name), fault in grid.group_faults.items()]
    layout["arrays"] = list(grid.arrays)
    layout["tree"] = None if grid.tree is None else grid.tree.outline()
    return layout


def write(path: Path, record: RunRecord) -> None:
    import h5py

    grid = record.snapshot.grid
    arrays = record.snapshot.cell_data() | {"indicators": record.indicators.T}
    arrays |= {kind: np.column_stack(list(groups.values())) for kind in _GROUPS if (groups := getattr(grid, kind))}
    arrays |= {f"array_{i}": values for i, values in enumerate(grid.arrays.values())}
    if grid.tree is not None:
        leaves = np.arange(len(grid.cells)) if grid.leaves is None else grid.leaves
        arrays["leaves"] = np.column_stack([leaves, grid.tree.rows(leaves)])
    by_vertex, by_cell = {"vertices": grid.vertex_numbers, "points": grid.points}, {_CELLS: grid.cells.astype(np.int32)}
    for name, values in arrays.items():
        if name not in record.snapshot.fields or values.shape[1] == 1:
            by_cell[name] = values
        elif (shared := _by_vertex(values, grid)) is not None:
            by_vertex[name] = shared
        else:
            by_cell |= _without_repeats(name, values)
    # HDF5 does not recover from a full disk, and wants locks that some clusters lack. So it never sees the file.
    image = io.BytesIO()
    with h5py.File(image, "w", libver=("v110", "v110")) as file:  # older layouts take kilobytes more for each dataset
        file.attrs[_BY_VERTEX] = np.bytes_(" ".join(by_vertex).encode())
        for name, values in (by_vertex | by_cell).items():
            chunk = math.ceil(len(values) / max(math.ceil(len(values) / _CHUNK), 1))  # equal ones: HDF5 pads the last
            checked = {"chunks": (chunk, *values.shape[1:]), "fletcher32": True}
            file.create_dataset(name, data=values, **(checked if values.size else {}))
    with creating(path):
        path.write_bytes(image.getbuffer())


def _by_vertex(values: Floats, grid: Grid) -> Floats | None:
    """Values by cell and corner, if the cells agree at each vertex."""
    if values.shape[1] != grid.shape.corners:
        return None
    shared = np.zeros((len(grid.points), *values.shape[2:]), values.dtype)
    for some in slice(_CHUNK), slice(None):  # the first cells tell most fields apart
        shared[grid.cells[some]] = values[some]
        if not np.array_equal(shared.take(grid.cells[some], axis=0), values[some]):
            return None
    return shared


def _without_repeats(name: str, values: Floats) -> ByCell:
    """The datasets of a field. If it is constant in most cells, only the others list their nodes."""
    varying = np.flatnonzero((values != values[:, :1]).any(axis=tuple(range(1, values.ndim))))
    if 2 * len(varying) >= len(values):
        return {name: values}
    return {name: values[:, :1], name + _VARYING: varying, name + _NODES: values[varying]}


def _read_array(file: "File", name: str, cells: slice) -> Floats:
    """The inverse of both."""
    if name in bytes(file.attrs.get(_BY_VERTEX, b"")).decode().split():
        if math.prod(file[name].shape[1:]) > 9 or file[_CELLS].shape[1:] not in ((3,), (4,)):
            raise ValueError("a field does not fit the cells")
        return file[name][:][file[_CELLS][cells]]
    if name + _VARYING not in file:
        return file[name][cells]
    varying, nodes = file[name + _VARYING][:], file[name + _NODES]
    if nodes.shape[1] > (_MOST_NODES if name == SUPPORT_FORCES else len(TETRAHEDRON.nodes)):
        raise ValueError("a field does not fit the cells")
    values, some = (
        file[name][cells].repeat(nodes.shape[1], axis=1),
        slice(*np.searchsorted(varying, [cells.start, cells.stop])),
    )
    values[varying[some] - cells.start] = nodes[some]
    return values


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
        arrays = {name: _read_array(file, name, cells) for name in (*mesh, "indicators")}
        if header["format"] == 2:
            arrays |= old_formats.split({name: file[name][cells] for name in old_formats.ARRAYS if name in file})
        else:
            arrays |= {name: _read_array(file, name, cells) for name in header["fields"]}
    if any(len(values) != cells.stop - cells.start for values in arrays.values()):
        raise ValueError("cells are missing")
    shape = QUADRILATERAL if layout["tree"] else SHAPES[arrays["points"].shape[2], arrays["points"].shape[1]]
    if any(arrays[name].shape[1:] not in _allowed(name, shape) for name in header["fields"] if name in arrays):
        raise ValueError("a field does not fit the cells")
    return arrays


def _allowed(name: str, shape: Shape) -> list[tuple[int, ...]]:
    """The shapes that a field's values may have in one cell."""
    corners, nodes, dimension = shape.corners, len(shape.nodes), shape.dimension
    sampled = (corners, nodes) if shape is TETRAHEDRON else (nodes,)
    built_in: dict[str, list[tuple[int, ...]]] = {name: [(corners,)] for name in ("phi", "strained_phi", "contact")}
    built_in |= {"u": [(count, dimension) for count in sampled], "indicator": [(1,)]}
    built_in |= {"stress": [(count, 2 * dimension) for count in sampled]}
    built_in |= {name: [(count,) for count in sampled] for name in ("p", "energy_density")}
    built_in |= {SUPPORT_FORCES: [(count + 1, dimension) for count in range(_MOST_NODES)]}
    kinds = [(), *((size,) * rank for size in (1, 2, 3) for rank in (1, 2))]
    return built_in.get(name) or [(count, *kind) for count in (1, corners, nodes) for kind in kinds]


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
