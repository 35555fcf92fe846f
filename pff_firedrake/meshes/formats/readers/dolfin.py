"""Reads DOLFIN's XML. meshio is not used: it skips the markers in it, and fails on those of facets beside it."""

import gzip
from io import BytesIO
from itertools import combinations
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from ....errors import CaseError
from ...arrays import Floats, Ints, number_rows
from ..contents import Kind, MeshContents
from ..markers import MarkerArrays
from ..source import ENTRY, Source

REGIONS = ("physical_region", "facet_region")
UNLIKELY = 0.05  # the chance below which one order of the facets does not fit the markers by accident


def companions(source: Source) -> list[Path]:
    return list(_beside(source.path).values())


def read(source: Source) -> MeshContents:
    if (mesh := _root(source, source.path).find("mesh")) is None:
        raise CaseError("is XML, but holds no DOLFIN mesh. If it has markers alone, name the mesh that they belong to.")
    if (shape := mesh.get("celltype")) not in ("triangle", "tetrahedron"):
        raise CaseError(f"has cells of the type '{shape}'. Save it as XDMF, or with triangles or tetrahedra.")
    contents, vertices, elements = MeshContents(source), mesh.findall("vertices/vertex"), mesh.findall(f"cells/{shape}")
    contents.add_points(
        _columns(vertices, [*"xyz"[: 3 if int(mesh.attrib["dim"]) == 3 else 2]], float)[_order(vertices)]
    )
    corners = [f"v{i}" for i in range(3 if shape == "triangle" else 4)]
    cells = np.sort(_columns(elements, corners, np.int64)[_order(elements)], axis=1)
    contents.add(Kind(cells.shape[1] - 1, cells.shape[1]), cells)

    marker_arrays = MarkerArrays(contents)
    others = {name: _root(source, path) for name, path in _beside(source.path).items()}
    for name, holder in [("domains", mesh.find("domains")), *others.items()]:
        for markers in [] if holder is None else holder.iter():
            if markers.tag == "mesh_value_collection" or markers.find("entity") is not None:
                _add_markers(contents, marker_arrays, name, markers, cells)
    marker_arrays.make_sets()
    return contents


def _beside(path: Path) -> dict[str, Path]:
    stem = path.name[: path.name.lower().rindex(".xml")]
    files = [(name, path.with_name(f"{stem}_{name}{ending}")) for name in REGIONS for ending in (".xml.gz", ".xml")]
    return {name: file for name, file in files if file.is_file()}


def _root(source: Source, path: Path) -> Element:
    if (raw := source.read(path)).startswith(b"\x1f\x8b"):
        packed = gzip.GzipFile(fileobj=BytesIO(raw))
        raw = b"".join(iter(lambda: source.unpacked(lambda most: packed.read(min(most, 2**20))), b""))
    try:
        return source.xml(raw)
    except ElementTree.ParseError as error:
        raise ValueError(f"{path.name}: {error}") from None


def _columns(entries: list[Element], keys: list[str], kind: type) -> NDArray[Any]:
    return np.array([[entry.attrib[key] for key in keys] for entry in entries], dtype=kind).reshape(-1, len(keys))


def _order(entries: list[Element]) -> Ints:
    index = _columns(entries, ["index"], np.int64)[:, 0]
    if not np.array_equal(np.sort(index), np.arange(len(index))):
        raise ValueError("its vertices, cells or markers are not numbered from 0 without gaps")
    return np.argsort(index)


def _add_markers(contents: MeshContents, marker_arrays: MarkerArrays, name: str, markers: Element, cells: Ints) -> None:
    dimension, corners = int(markers.attrib["dim"]), cells.shape[1]
    if not 0 <= dimension < corners:
        raise ValueError("its markers have a dimension that the mesh lacks")
    contents.source.spend(ENTRY + 4 * cells.size)
    local = list(combinations(range(corners), dimension + 1))
    parts = cells[:, local[::-1] if dimension else local]  # UFC's order, in which facet i lies opposite vertex i
    misfit = CaseError(f"does not fit the markers of its {name}. Convert the mesh again, or remove those markers.")
    if markers.tag == "mesh_value_collection":
        entries = markers.findall("value")
        cell, part = _columns(entries, ["cell_index", "local_entity"], np.int64).T
        if ((cell < 0) | (cell >= len(cells)) | (part < 0) | (part >= len(local))).any():
            raise misfit
        rows, values = parts[cell, part], _values(_columns(entries, ["value"], float))
    else:
        entries = markers.findall("entity")
        values = _values(_columns(entries, ["value"], float))[_order(entries)]
        listed = parts.reshape(-1, dimension + 1)
        if len(values) != (len(number_rows(listed)[0]) if dimension else len(contents.points)):
            raise misfit
        if dimension in (0, corners - 1):
            rows = cells if dimension else np.arange(len(values))[:, None]
        elif dimension == corners - 2 and (facets := _numbered_facets(listed, values)) is not None:
            rows = facets
        else:
            fault = (
                f"is in the {name}, which goes by DOLFIN's own numbers, and these differ between its versions. Read it "
                "with DOLFIN and write it again, which gives a mesh_value_collection. Or use the mesh it was made from."
            )
            for value in np.unique(values).tolist():
                contents.part_faults.update(dict.fromkeys([f"{value:.0f}", f"{name}:{value:.0f}"], fault))
            return
    marker_arrays.on_elements(name, values, contents.add(Kind(dimension, dimension + 1), rows))


def _values(column: Floats) -> Floats:
    """The markers' values, with −1 for the largest size_t, which stands for no marker."""
    return np.where(column[:, 0] > 2**53, -1, column[:, 0])


def _numbered_facets(listed: Ints, values: Floats) -> Ints | None:
    """The facets in DOLFIN's order, or None if the markers do not show which order that is.

    DOLFIN numbers facets as the cells meet them, or in later versions by their vertices. The right order keeps whole
    markers on the boundary, where the wrong one scatters them.
    """
    facets, first, uses = np.unique(listed, axis=0, return_index=True, return_counts=True)
    orders, marker = [np.arange(len(facets)), np.argsort(first)], np.unique(values, return_inverse=True)[1]
    sizes = np.bincount(marker)
    scores = [sizes[np.bincount(marker, uses[order] == 1) == sizes].sum() for order in orders]
    by_chance = np.mean(uses == 1) ** np.ptp(scores)
    if by_chance < UNLIKELY or np.array_equal(values[np.argsort(orders[1])], values):
        return facets[orders[np.argmax(scores)]]
    return None
