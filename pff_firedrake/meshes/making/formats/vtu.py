"""Reads VTK's unstructured grids in XML. meshio decodes the arrays and names the cells.

Its reader of whole files refuses FEniCSx's version, drops voxels and all pieces but the last, and can swap raw arrays.
"""

import re
from base64 import b64encode
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from meshio._vtk_common import vtk_to_meshio_type
from meshio.vtu._vtu import VtuReader
from numpy.typing import NDArray

from ....errors import CaseError
from ...arrays import Ints
from .model import Model
from .shapes import add_cells
from .tags import Tags

_NAMES = vtk_to_meshio_type | {2: "polyvertex", 4: "polyline", 11: "voxel"}
_JOIN = "Open the whole in ParaView, apply Clean to Grid, and save that."


def read(path: Path) -> Model:
    file, model = _File(path.read_bytes()), Model()
    if len(pieces := file.root.findall("UnstructuredGrid/Piece")) != 1:
        raise CaseError(f"has {len(pieces)} pieces of an unstructured grid, not one. {_JOIN}")
    piece, tags = pieces[0], Tags(model)
    if any(file.array(ghosts).any() for ghosts in piece.findall("*/DataArray[@Name='vtkGhostType']")):
        raise CaseError(f"is one rank's part of a mesh. {_JOIN}")
    points = file.array(piece.findall("Points/DataArray")[0])
    nodes = model.add_points(points.reshape(int(piece.attrib["NumberOfPoints"]), -1))
    cells = {item.attrib["Name"]: file.array(item).astype(np.int64) for item in piece.findall("Cells/DataArray")}
    if len(cells["types"]) != int(piece.attrib["NumberOfCells"]):
        raise ValueError("cells are missing")
    elements = _add_cells(model, cells["types"], cells["offsets"], cells["connectivity"])
    for holder, add, members in ("CellData", tags.on_elements, elements), ("PointData", tags.on_nodes, nodes):
        for item in piece.findall(f"{holder}/DataArray"):
            if int(item.get("NumberOfComponents") or 1) == 1 and re.match("U?Int|Float", item.attrib["type"]):
                add(item.get("Name", ""), file.array(item), members)
    tags.make_sets()
    return model


def _add_cells(model: Model, types: Ints, ends: Ints, nodes: Ints) -> Ints:
    elements, sizes = np.empty(len(types), dtype=np.int64), np.diff(ends, prepend=0)
    for number, size in np.unique(np.column_stack([types, sizes]), axis=0).tolist():
        if not 0 <= size <= len(nodes):
            raise ValueError("the offsets of its cells do not increase")
        chosen = (types == number) & (sizes == size)
        rows = nodes[ends[chosen, None] + np.arange(-size, 0)]
        elements[chosen] = add_cells(model, _NAMES.get(number, f"VTK {number}"), rows)
    return elements


class _File(VtuReader):
    def __init__(self, raw: bytes) -> None:
        self._appended, self._raw = b"", False
        if found := re.search(rb"<AppendedData([^>]*)>\s*_", raw):  # what follows need not be XML
            self._appended, self._raw = raw[found.end() : raw.rindex(b"</AppendedData")], b"raw" in found[1]
            raw = raw[: found.start()] + b"</VTKFile>"
        self.root = ElementTree.fromstring(raw.lstrip())
        self.header_type, self.byte_order = self.root.get("header_type", "UInt32"), self.root.get("byte_order")
        self.compression = self.root.get("compressor") or None
        if self.compression not in (None, "vtkZLibDataCompressor", "vtkLZMADataCompressor"):
            raise CaseError(f"is compressed with {self.compression}. Save it with ZLib, or without compression.")
        self._offsets = [int(item.attrib["offset"]) for item in self.root.findall(".//*[@offset]")]

    def array(self, item: Element) -> NDArray[Any]:
        """meshio is given each array as if it were written in place."""
        form, text = item.get("format", "ascii"), "".join([item.text or "", *(child.tail or "" for child in item)])
        if form == "appended":
            start = int(item.attrib["offset"])
            data = self._appended[start : min((offset for offset in self._offsets if offset > start), default=None)]
            form, text = "binary", (self._encoded(data) if self._raw else data).decode()
        plain = Element("DataArray", type=item.attrib["type"], format=form)
        plain.text = text if form == "ascii" else "".join(text.split())
        return self.read_data(plain)

    def _encoded(self, data: bytes) -> bytes:
        """The header of compressed data is encoded apart. It has three numbers, and one more for each block."""
        width = np.dtype(self.header_type.lower()).itemsize
        blocks = int.from_bytes(data[:width], "big" if self.byte_order == "BigEndian" else "little")
        header = (3 + blocks) * width if self.compression else 0
        return b64encode(data[:header]) + b64encode(data[header:])
