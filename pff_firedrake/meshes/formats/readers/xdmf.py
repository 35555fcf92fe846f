"""Reads XDMF 2 and 3. meshio names the cells.

Its reader of whole files takes a single grid, whereas FEniCS writes one more for each kind of marker. In a mixed
topology it misreads vertices and refuses quadratic cells.
"""

import fcntl
import os
import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from meshio._common import num_nodes_per_cell
from meshio.xdmf.common import xdmf_idx_to_meshio_type, xdmf_to_meshio_type
from numpy.typing import NDArray

from ....errors import CaseError
from ...arrays import Floats, Ints
from ..contents import MeshContents, add_cells
from ..markers import MarkerArrays
from ..source import ENTRY, Source, beside
from .dolfin import REGIONS

_NUMBERS = {"float": "f", "int": "i", "uint": "u", "char": "i", "uchar": "u"}
_IN_HDF5 = re.compile(r"(.*?):([^:|]*)(?:\|([\d\s:]*))?", re.DOTALL)  # file:/dataset|start:stride:count:shape
_COUNTED = {1: "polyvertex", 2: "polyline", 3: "polygon"}  # in a mixed topology, their number of nodes follows
_NAMES = {name.lower(): known for name, known in xdmf_to_meshio_type.items() if name.lower() not in _COUNTED.values()}
_WIDTHS = num_nodes_per_cell | {"polyvertex": 1, "polyline": 2}


class Document:
    """The XML of an XDMF file, with its references followed, and the arrays that it points to."""

    def __init__(self, source: Source, path: Path) -> None:
        self.path, self.root, self._source = path, source.xml(source.read(path)), source
        self._at = cache(self._find)
        if self.root.tag != "Xdmf":
            raise ValueError(f"{path.name} has no Xdmf element")

    def children(self, parent: Element, tag: str) -> list[Element]:
        self._source.spend(len(parent))
        found = []
        for child in parent:
            if child.tag.endswith("}include"):
                if child.get("href"):
                    raise CaseError(f"includes the XML of {child.get('href')}. Name that file, or save the two as one.")
                found += [other for other in self._at(child.get("xpointer", "")) if other.tag == tag][:1]
            elif child.tag == tag:
                found.append(self._followed(child))
        return found

    def _followed(self, element: Element) -> Element:
        if (reference := element.get("Reference")) is None:
            return element
        self._source.spend(ENTRY // 10)
        return self._followed(self._at((element.text or "") if reference == "XML" else reference)[0])

    def _find(self, pointer: str) -> list[Element]:
        path = re.sub(r"^xpointer\((.*)\)$", r"\1", pointer.strip())
        path = re.sub(r"\[self::[^\]]*\]", "", path).removeprefix("/Xdmf")
        if path.count("//") > 1:  # each multiplies the search
            raise CaseError("has a reference with more than one //. Spell out its path.")
        if not (found := self.root.findall(f".{path}")):
            raise ValueError(f"nothing is at {pointer.strip()!r}")
        return found

    def file_of(self, item: Element) -> Path | None:
        form, text = item.get("Format", "XML").lower(), (item.text or "").strip()
        if form == "xml" or not text or item.get("Reference"):
            return None
        return beside(self.path, _in_hdf5(text)[0] if form.startswith("h") else text)

    def array(self, item: Element) -> NDArray[Any]:
        if (kind := item.get("ItemType", "Uniform")).lower() != "uniform":
            raise CaseError(f"has a DataItem of the type {kind}, which is not read. Save it from ParaView as .vtu.")
        number = item.get("NumberType", item.get("DataType", "Float")).lower()
        file, text = self.file_of(item), (item.text or "").strip()
        if file is None:
            self._source.spend(len(text))
            values = np.array(text.split(), dtype=f"{_NUMBERS[number]}8")  # text keeps all its digits
        elif item.attrib["Format"].lower() == "binary":
            if item.get("Endian") == "Big" or int(item.get("Seek", 0)):
                raise CaseError("has binary data that is big-endian or has a Seek. Save it from ParaView as .vtu.")
            width, raw = int(item.get("Precision", 1 if "char" in number else 4)), self._source.read(file)
            values = np.frombuffer(raw, f"<{_NUMBERS[number]}{width}", len(raw) // width)
        else:
            values = self._from_hdf5(file, *_in_hdf5(text)[1:])
        return values.reshape([int(size) for size in item.get("Dimensions", "-1").split()])

    def _from_hdf5(self, path: Path, name: str, part: tuple[slice, ...]) -> NDArray[Any]:
        if _is_being_written(path):
            raise CaseError(f"needs {path.name}, which another program is writing. Let that finish.")
        try:
            if name not in (file := self._source.hdf5(path, name)):
                raise ValueError(f"{path.name} has no {name}")
            return self._source.array(file[name], part)
        except (OSError, KeyError) as error:
            raise ValueError(f"{path.name}: {error}") from None


def _in_hdf5(text: str) -> tuple[str, str, tuple[slice, ...]]:
    """The file, the dataset, and the part of it that is meant, as OpenGeoSys picks one step of a series."""
    if not (found := _IN_HDF5.fullmatch(text)):
        raise ValueError("an HDF5 array is not given as FILE:/NAME or as FILE:/NAME|START:STRIDE:COUNT:SHAPE")
    lists = [map(int, numbers.split()) for numbers in (found[3] or "").split(":")[:3]]
    part = (slice(start, start + stride * count, stride) for start, stride, count in zip(*lists, strict=True))
    return found[1], found[2], tuple(part)


def _is_being_written(path: Path) -> bool:
    """Whether HDF5 has locked the file to write it. False where nothing can be locked."""
    try:
        with path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError) and os.environ.get("HDF5_USE_FILE_LOCKING") not in ("FALSE", "0")
    return False


def companions(source: Source) -> list[Path]:
    documents = _documents(source)
    heavy = [
        document.file_of(item)
        for document in documents
        for grid in _grids(document, document.root, set())
        for tag in ("Geometry", "Topology", "Attribute")
        for holder in document.children(grid, tag)
        for item in document.children(holder, "DataItem")
    ]
    return [*(document.path for document in documents), *filter(None, heavy)]


def read(source: Source) -> MeshContents:
    contents = MeshContents(source)
    marker_arrays, known, documents = MarkerArrays(contents), dict[Element, Ints](), _documents(source)
    for document in documents:
        for grid in _grids(document, document.root, set()):
            topology = document.children(grid, "Topology")[0]
            if topology not in known:
                known[topology] = _add_elements(contents, document, topology)
            for geometry in document.children(grid, "Geometry")[:1]:
                _add_points(contents, _points(document, geometry), f"'{grid.get('Name', '')}' of {document.path.name}")
            for attribute in document.children(grid, "Attribute"):
                _add_attribute(contents, marker_arrays, document, attribute, known[topology])
    if contents.dimension == 1:
        raise CaseError(
            "has lines alone. If they mark the edges of a mesh NAME.xdmf, call this file NAME_facet_region.xdmf, and "
            "name that mesh."
        )
    marker_arrays.make_sets()
    for document in documents:
        for name in filter(None, (entry.get("Name") for entry in document.root.iter("Set"))):
            contents.refuse(name, "is an XDMF Set, which is not read. Save it as an Attribute of whole numbers.")
    return contents


def _documents(source: Source) -> list[Document]:
    others = [source.path.with_stem(f"{source.path.stem}_{name}") for name in REGIONS]
    return [Document(source, file) for file in [source.path, *filter(Path.is_file, others)]]


def _grids(document: Document, parent: Element, seen: set[Element]) -> Iterator[Element]:
    """The Grid elements that have cells, each once. Of a time series, only the first."""
    children = document.children(parent, "Domain") + document.children(parent, "Grid")
    for child in children[: 1 if parent.get("CollectionType") == "Temporal" else None]:
        if child not in seen:
            seen.add(child)
            if child.tag == "Grid" and child.find("Grid") is None and document.children(child, "Topology"):
                yield child
            else:
                yield from _grids(document, child, seen)


def _points(document: Document, geometry: Element) -> Floats:
    layout = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
    arrays = [document.array(item) for item in document.children(geometry, "DataItem")]
    if layout not in ("XY", "XYZ", "X_Y", "X_Y_Z"):
        raise CaseError(f"has a geometry of the type {layout}. Save it as an unstructured grid.")
    points = np.column_stack([axis.ravel() for axis in arrays]) if "_" in layout else arrays[0].reshape(-1, len(layout))
    return np.pad(points.astype(float), [(0, 0), (0, 3 - points.shape[1])])


def _add_points(contents: MeshContents, points: Floats, grid: str) -> None:
    if not len(contents.points):
        contents.add_points(points)
    elif not np.array_equal(points, contents.points):
        raise CaseError(f"has the grid {grid} on other points than its first. Save one mesh, and its markers with it.")


def _add_elements(contents: MeshContents, document: Document, topology: Element) -> Ints:
    name = topology.get("TopologyType", topology.get("Type", "")).lower()
    if "mesh" in name:
        raise CaseError(f"has a topology of the type {name}. Save it as an unstructured grid.")
    nodes = document.array(document.children(topology, "DataItem")[0]).astype(np.int64)
    base = int(topology.get("BaseOffset", 0))
    if name != "mixed":
        name = _NAMES.get(name, name)
        width = nodes.shape[1] if nodes.ndim == 2 and nodes.shape[1] > 1 else topology.get("NodesPerElement", 0)
        return add_cells(contents, name, nodes.reshape(-1, int(width) or _WIDTHS.get(name, 1)) - base)
    flat, at, count, alike = nodes.ravel().tolist(), 0, 0, defaultdict(list)
    while at < len(flat):
        name = _COUNTED.get(flat[at]) or xdmf_idx_to_meshio_type.get(flat[at])
        if name is None:
            raise CaseError(f"has a type that cannot be used in cell {count}. Mesh it with standard cells.")
        start, width = (at + 2, flat[at + 1]) if flat[at] in _COUNTED else (at + 1, _WIDTHS[name])
        if not 0 < width <= len(flat) - start:
            raise ValueError("a cell has too few nodes")
        contents.source.spend(10)
        alike[name, width].append((count, start))
        at, count = start + width, count + 1
    elements = np.empty(count, dtype=np.int64)
    for (name, width), found in alike.items():
        positions, starts = np.transpose(found)
        elements[positions] = add_cells(contents, name, nodes.ravel()[starts[:, None] + np.arange(width)] - base)
    return elements


def _add_attribute(
    contents: MeshContents, marker_arrays: MarkerArrays, document: Document, attribute: Element, elements: Ints
) -> None:
    name, centre = attribute.get("Name", ""), attribute.get("Center", "Node")
    items = document.children(attribute, "DataItem")
    kind = attribute.get("AttributeType", attribute.get("Type", "Scalar"))
    if centre == "Grid":
        return
    if kind.lower() not in ("scalar", "none", ""):  # VTK and OpenGeoSys write None for arrays of every kind
        contents.source.wanted.array(name, "is no scalar. Give an array of single numbers.")
    elif centre not in ("Cell", "Node") or len(items) != 1 or items[0].get("ItemType", "Uniform") != "Uniform":
        contents.refuse(name, "is not a plain array on cells or nodes. Save markers on a grid of the marked cells.")
        contents.source.wanted.array(name, "is not a plain array on cells or nodes. Save it as one.")
    elif centre == "Cell":
        marker_arrays.on_elements(name, document.array(items[0]), elements)
    else:
        marker_arrays.on_nodes(name, document.array(items[0]), np.arange(len(contents.points)))
