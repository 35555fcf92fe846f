"""Reads XDMF 2 and 3. meshio names the cells.

Its reader of whole files takes a single grid, whereas FEniCS writes one more for each kind of marker. In a mixed
topology it misreads vertices and refuses quadratic cells.
"""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from meshio._common import num_nodes_per_cell
from meshio.xdmf.common import xdmf_idx_to_meshio_type, xdmf_to_meshio_type

from ....errors import CaseError
from ...arrays import Floats, Ints
from .dolfin import REGIONS
from .model import Model
from .shapes import add_cells
from .source import Source
from .tags import Tags
from .xdmf_items import Document

_COUNTED = {1: "polyvertex", 2: "polyline", 3: "polygon"}  # in a mixed topology, their number of nodes follows
_NAMES = {name.lower(): known for name, known in xdmf_to_meshio_type.items() if name.lower() not in _COUNTED.values()}
_WIDTHS = num_nodes_per_cell | {"polyvertex": 1, "polyline": 2}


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


def read(source: Source) -> Model:
    model = Model(source)
    tags, known, documents = Tags(model), dict[Element, Ints](), _documents(source)
    for document in documents:
        for grid in _grids(document, document.root, set()):
            topology = document.children(grid, "Topology")[0]
            if topology not in known:
                known[topology] = _add_elements(model, document, topology)
            for geometry in document.children(grid, "Geometry")[:1]:
                _add_points(model, _points(document, geometry), f"'{grid.get('Name', '')}' of {document.path.name}")
            for attribute in document.children(grid, "Attribute"):
                _add_attribute(model, tags, document, attribute, known[topology])
    if model.dimension == 1:
        raise CaseError(
            "has lines alone. If they mark the edges of a mesh NAME.xdmf, call this file NAME_facet_region.xdmf, and "
            "name that mesh."
        )
    tags.make_sets()
    for document in documents:
        for name in filter(None, (entry.get("Name") for entry in document.root.iter("Set"))):
            model.refuse(name, "is an XDMF Set, which is not read. Save it as an Attribute of whole numbers.")
    return model


def _documents(source: Source) -> list[Document]:
    others = [source.path.with_stem(f"{source.path.stem}_{name}") for name in REGIONS]
    return [Document(source, file) for file in [source.path, *filter(Path.is_file, others)]]


def _grids(document: Document, parent: Element, seen: set[Element]) -> Iterator[Element]:
    """Those with cells, each once. Of a series in time, the first."""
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


def _add_points(model: Model, points: Floats, grid: str) -> None:
    if not len(model.points):
        model.add_points(points)
    elif not np.array_equal(points, model.points):
        raise CaseError(f"has the grid {grid} on other points than its first. Save one mesh, and its markers with it.")


def _add_elements(model: Model, document: Document, topology: Element) -> Ints:
    name = topology.get("TopologyType", topology.get("Type", "")).lower()
    if "mesh" in name:
        raise CaseError(f"has a topology of the type {name}. Save it as an unstructured grid.")
    nodes = document.array(document.children(topology, "DataItem")[0]).astype(np.int64)
    base = int(topology.get("BaseOffset", 0))
    if name != "mixed":
        name = _NAMES.get(name, name)
        width = nodes.shape[1] if nodes.ndim == 2 and nodes.shape[1] > 1 else topology.get("NodesPerElement", 0)
        return add_cells(model, name, nodes.reshape(-1, int(width) or _WIDTHS.get(name, 1)) - base)
    flat, at, count, alike = nodes.ravel().tolist(), 0, 0, defaultdict(list)
    while at < len(flat):
        name = _COUNTED.get(flat[at]) or xdmf_idx_to_meshio_type.get(flat[at])
        if name is None:
            raise CaseError(f"has a type that cannot be used in cell {count}. Mesh it with standard cells.")
        start, width = (at + 2, flat[at + 1]) if flat[at] in _COUNTED else (at + 1, _WIDTHS[name])
        if not 0 < width <= len(flat) - start:
            raise ValueError("a cell has too few nodes")
        model.source.spend(10)
        alike[name, width].append((count, start))
        at, count = start + width, count + 1
    elements = np.empty(count, dtype=np.int64)
    for (name, width), found in alike.items():
        positions, starts = np.transpose(found)
        elements[positions] = add_cells(model, name, nodes.ravel()[starts[:, None] + np.arange(width)] - base)
    return elements


def _add_attribute(model: Model, tags: Tags, document: Document, attribute: Element, elements: Ints) -> None:
    name, centre = attribute.get("Name", ""), attribute.get("Center", "Node")
    items = document.children(attribute, "DataItem")
    kind = attribute.get("AttributeType", attribute.get("Type", "Scalar"))
    if centre == "Grid":
        return
    if kind.lower() not in ("scalar", "none", ""):  # VTK and OpenGeoSys write None for arrays of every kind
        model.source.wanted.array(name, "is no scalar. Give an array of single numbers.")
    elif centre not in ("Cell", "Node") or len(items) != 1 or items[0].get("ItemType", "Uniform") != "Uniform":
        model.refuse(name, "is not a plain array on cells or nodes. Save markers on a grid of the marked cells.")
        model.source.wanted.array(name, "is not a plain array on cells or nodes. Save it as one.")
    elif centre == "Cell":
        tags.on_elements(name, document.array(items[0]), elements)
    else:
        tags.on_nodes(name, document.array(items[0]), np.arange(len(model.points)))
