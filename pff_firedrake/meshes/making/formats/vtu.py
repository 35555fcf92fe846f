"""Reads VTK's unstructured grids in XML.

meshio refuses the versions that FEniCSx writes, skips cells that it does not know, and drops all pieces but one.
"""

import base64
import lzma
import re
import zlib
from itertools import pairwise
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from ....errors import CaseError
from ...arrays import Ints
from .model import HEXAHEDRON, LINE, POINT, PRISM, PYRAMID, QUADRILATERAL, TETRAHEDRON, TRIANGLE, Kind, Model
from .tags import Tags

_TYPES = {POINT: [1], LINE: [3, 21, 35, 68], TRIANGLE: [5, 22, 34, 69], QUADRILATERAL: [8, 9, 23, 28, 30, 70]}
_TYPES |= {TETRAHEDRON: [10, 24, 71], PYRAMID: [14, 27, 74], PRISM: [13, 26, 31, 32, 73]}
_TYPES |= {HEXAHEDRON: [11, 12, 25, 29, 33, 72]}
_KINDS = {number: kind for kind, numbers in _TYPES.items() for number in numbers}
_LATTICES = {8: [0, 1, 3, 2], 11: [0, 1, 3, 2, 4, 5, 7, 6]}  # the corners of a pixel and a voxel do not go round
_OF_ANY_SIZE = {(2, 1): POINT, (4, 2): LINE, (7, 3): TRIANGLE, (7, 4): QUADRILATERAL}  # by type and nodes
_UNPACK: dict[str, Any] = {"vtkZLibDataCompressor": zlib.decompress, "vtkLZMADataCompressor": lzma.decompress}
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
        kind: Kind | None = _KINDS.get(number) or _OF_ANY_SIZE.get((number, size))
        if kind is None:
            raise CaseError(f"has cells of VTK type {number}, which cannot be used. Apply ParaView's Tetrahedralize.")
        chosen = (types == number) & (sizes == size)
        elements[chosen] = model.add(kind, nodes[ends[chosen, None] - size + _LATTICES.get(number, np.arange(size))])
    return elements


class _File:
    def __init__(self, raw: bytes) -> None:
        self._appended, self._raw = b"", False
        if found := re.search(rb"<AppendedData([^>]*)>\s*_", raw):  # what follows need not be XML
            self._appended, self._raw = raw[found.end() : raw.rindex(b"</AppendedData")], b"raw" in found[1]
            raw = raw[: found.start()] + b"</VTKFile>"
        self.root = ElementTree.fromstring(raw.lstrip())
        self._big_endian = self.root.get("byte_order") == "BigEndian"
        self._count = self._dtype(self.root.get("header_type", "UInt32"))
        self._compressor = self.root.get("compressor")
        self._offsets = [int(item.attrib["offset"]) for item in self.root.findall(".//*[@offset]")]

    def _dtype(self, name: str) -> np.dtype[Any]:
        return np.dtype(name.lower()).newbyteorder(">" if self._big_endian else "<")

    def array(self, item: Element) -> Any:
        dtype, form = self._dtype(item.attrib["type"]), item.get("format", "ascii")
        text = "".join([item.text or "", *(child.tail or "" for child in item)])
        if form == "ascii":
            return np.array(text.split(), dtype=dtype.newbyteorder("="))
        if form == "binary":
            return np.frombuffer(self._unpacked(_decoded(text.encode())), dtype)
        start = int(item.attrib["offset"])
        data = self._appended[start : min((offset for offset in self._offsets if offset > start), default=None)]
        return np.frombuffer(self._unpacked(data if self._raw else _decoded(data)), dtype)

    def _unpacked(self, data: bytes) -> bytes:
        """First comes the length; or, if compressed, the number of blocks, two lengths, and that of each block."""
        count, width = int(np.frombuffer(data, self._count, 1)[0]), self._count.itemsize
        if not self._compressor:
            return np.frombuffer(data, np.uint8, count, width).tobytes()
        if self._compressor not in _UNPACK:
            raise CaseError(f"is compressed with {self._compressor}. Save it with ZLib, or without compression.")
        starts = np.cumsum([(3 + count) * width, *np.frombuffer(data, self._count, count, 3 * width).tolist()])
        return b"".join(_UNPACK[self._compressor](data[start:end]) for start, end in pairwise(starts))


def _decoded(text: bytes) -> bytes:
    """The lengths and the data may be encoded apart, each with its own padding."""
    return b"".join(map(base64.b64decode, re.findall(rb"[^=]+=*", b"".join(text.split()))))
