"""Cells by the names that meshio gives them."""

import re

from ....errors import CaseError
from ...arrays import Ints
from ..simplices import AROUND
from .model import HEXAHEDRON, LINE, POINT, PRISM, PYRAMID, QUADRILATERAL, TETRAHEDRON, TRIANGLE, Model

_NAMES = {POINT: "vertex", LINE: "line curve edge", TRIANGLE: "triangle", QUADRILATERAL: "quad quadrilateral pixel"}
_NAMES |= {TETRAHEDRON: "tetra tetrahedron", PYRAMID: "pyramid", PRISM: "wedge", HEXAHEDRON: "hexahedron voxel"}
_KINDS = {name: kind for kind, names in _NAMES.items() for name in names.split()}
_POLY = {("polyvertex", 1): POINT, ("polyline", 2): LINE, ("polygon", 3): TRIANGLE, ("polygon", 4): QUADRILATERAL}


def add_cells(model: Model, name: str, nodes: Ints) -> Ints:
    width = nodes.shape[1]
    kind = _POLY.get((name, width)) or _KINDS.get(re.sub(r"^vtk_lagrange_|_?\d+$", "", name.lower()))
    if kind is None:
        raise CaseError(
            f"has cells of the type {name} with {width} nodes, which cannot be used. Mesh it with triangles or "
            "tetrahedra, or apply ParaView's Tetrahedralize."
        )
    lattice = name in ("pixel", "voxel")  # their corners do not go round
    return model.add(kind, nodes[:, AROUND[:width]] if lattice else nodes)
