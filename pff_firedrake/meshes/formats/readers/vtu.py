"""Reads VTK's unstructured grids in XML. meshio decodes the arrays and names the cells.

Its reader of whole files refuses FEniCSx's version, drops voxels and all pieces but the last, and can swap raw arrays.
"""

import io
import lzma
import re
import zlib
from base64 import b64decode, b64encode
from functools import partial
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from meshio._vtk_common import vtk_to_meshio_type
from meshio.vtu._vtu import VtuReader
from numpy.typing import NDArray

from ....errors import CaseError
from ...arrays import Ints, number_rows
from ..contents import MeshContents, add_cells
from ..markers import MarkerArrays
from ..source import Source

_NAMES = vtk_to_meshio_type | {2: "polyvertex", 4: "polyline", 11: "voxel"}
# LZMA takes as much memory as its data asks for. Its strongest preset needs 65 MB.
_UNPACKERS: dict[str, Any] = {
    "vtkZLibDataCompressor": zlib.decompressobj,
    "vtkLZMADataCompressor": partial(lzma.LZMADecompressor, memlimit=2**27),
}
_JOIN = "Open the whole in ParaView, apply Clean to Grid, and save that."


def read(source: Source) -> MeshContents:
    file, contents = _File(source), MeshContents(source)
    if len(pieces := file.root.findall("UnstructuredGrid/Piece")) != 1:
        raise CaseError(f"has {len(pieces)} pieces of an unstructured grid, not one. {_JOIN}")
    piece, marker_arrays = pieces[0], MarkerArrays(contents)
    if any(file.array(ghosts).any() for ghosts in piece.findall("*/DataArray[@Name='vtkGhostType']")):
        raise CaseError(f"is one rank's part of a mesh. {_JOIN}")
    points = file.array(piece.findall("Points/DataArray")[0])
    nodes = contents.add_points(points.reshape(int(piece.attrib["NumberOfPoints"]), -1))
    cells = {item.attrib["Name"]: file.array(item).astype(np.int64) for item in piece.findall("Cells/DataArray")}
    if len(cells["types"]) != int(piece.attrib["NumberOfCells"]):
        raise ValueError("cells are missing")
    elements = _add_cells(contents, cells["types"], cells["offsets"], cells["connectivity"])
    for holder, add, members in (
        ("CellData", marker_arrays.on_elements, elements),
        ("PointData", marker_arrays.on_nodes, nodes),
    ):
        for item in piece.findall(f"{holder}/DataArray"):
            name, kind = item.get("Name", ""), item.attrib["type"]
            if int(item.get("NumberOfComponents") or 1) != 1 or not re.match("U?Int|Float", kind):
                source.wanted.array(name, "has several components, or text. Give an array of single numbers.")
            elif source.wanted.array(name) or holder == "CellData" or "Int" in kind:  # else it gives no groups either
                add(name, file.array(item), members)
    marker_arrays.make_sets()
    return contents


def _add_cells(contents: MeshContents, types: Ints, ends: Ints, nodes: Ints) -> Ints:
    elements, sizes = np.empty(len(types), dtype=np.int64), np.diff(ends, prepend=0)
    if (sizes < 0).any() or (ends > len(nodes)).any():
        raise ValueError("the offsets of its cells do not increase, or go past the end")
    kinds = np.column_stack([types, sizes])
    for number, size in kinds[number_rows(kinds)[0]].tolist():
        contents.source.spend(len(types))
        chosen = (types == number) & (sizes == size)
        rows = nodes[ends[chosen, None] + np.arange(-size, 0)]
        elements[chosen] = add_cells(contents, _NAMES.get(number, f"VTK {number}"), rows)
    return elements


class _File(VtuReader):
    def __init__(self, source: Source) -> None:
        self._source, raw = source, source.read(source.path)
        self._appended, self._raw = b"", False
        if found := re.search(rb"<AppendedData([^>]*)>\s*_", raw):  # what follows need not be XML
            self._appended, self._raw = raw[found.end() : raw.rindex(b"</AppendedData")], b"raw" in found[1]
            raw = raw[: found.start()] + b"</VTKFile>"
        self.root = source.xml(raw)
        self.header_type, self.byte_order = self.root.get("header_type", "UInt32"), self.root.get("byte_order")
        self.compression = self.root.get("compressor") or None
        if self.compression not in (None, *_UNPACKERS):
            raise CaseError(f"is compressed with {self.compression}. Save it with ZLib, or without compression.")
        self._offsets = [int(item.attrib["offset"]) for item in self.root.findall(".//*[@offset]")]

    def array(self, item: Element) -> NDArray[Any]:
        """The values of a DataArray. meshio is given each as if it were written in place."""
        form, text = item.get("format", "ascii"), "".join([item.text or "", *(child.tail or "" for child in item)])
        if form == "appended":
            start = int(item.attrib["offset"])
            data = self._appended[start : min((offset for offset in self._offsets if offset > start), default=None)]
            form, text = "binary", (self._encoded(data) if self._raw else data).decode()
        plain = Element("DataArray", type=item.attrib["type"], format=form)
        plain.text = text if form == "ascii" else "".join(text.split())
        self._source.spend(len(text))
        return self.read_data(plain)

    def read_compressed_binary(self, text: str, kind: np.dtype) -> NDArray[Any]:
        """Replaces meshio's, which unpacks without limit. The header ends with the length of each block."""
        order: Any = {"BigEndian": ">", "LittleEndian": "<", None: "="}[self.byte_order]
        header = np.dtype(self.header_type.lower()).newbyteorder(order)
        count = 3 + int(np.frombuffer(b64decode(text[:12]), header, 1)[0])
        start = -(-count * header.itemsize // 3) * 4
        packed, blocks = io.BytesIO(b64decode(text[start:])), []
        for length in np.frombuffer(b64decode(text[:start]), header, count)[3:].tolist():
            unpacker = _UNPACKERS[str(self.compression)]()
            blocks.append(self._source.unpacked(partial(unpacker.decompress, packed.read(length)), kind.itemsize))
            if not unpacker.eof:
                raise ValueError("compressed data ends early")
        return np.frombuffer(b"".join(blocks), kind.newbyteorder(order))

    def _encoded(self, data: bytes) -> bytes:
        """Raw appended data in base64. If compressed, its header (three numbers and one a block) is encoded apart."""
        width = np.dtype(self.header_type.lower()).itemsize
        blocks = int.from_bytes(data[:width], "big" if self.byte_order == "BigEndian" else "little")
        header = (3 + blocks) * width if self.compression else 0
        return b64encode(data[:header]) + b64encode(data[header:])
