"""Abaqus's types of element, and their sides."""

import re

from ..model import HEXAHEDRON, LINE, POINT, PRISM, PYRAMID, QUADRILATERAL, TETRAHEDRON, TRIANGLE, Kind

# By dimension and number of nodes.
KINDS = {(1, 2): LINE, (1, 3): LINE, (2, 3): TRIANGLE, (2, 6): TRIANGLE} | {(2, n): QUADRILATERAL for n in (4, 8, 9)}
KINDS |= {(3, 4): TETRAHEDRON, (3, 10): TETRAHEDRON, (3, 5): PYRAMID, (3, 6): PRISM, (3, 15): PRISM}
KINDS |= {(3, n): HEXAHEDRON for n in (8, 20, 27)}
# The corners of S1, S2, ...
SIDES = {
    TRIANGLE: [[0, 1], [1, 2], [2, 0]],
    QUADRILATERAL: [[0, 1], [1, 2], [2, 3], [3, 0]],
    TETRAHEDRON: [[0, 1, 2], [0, 3, 1], [1, 3, 2], [2, 3, 0]],
    PYRAMID: [[0, 1, 2, 3], [0, 4, 1], [1, 4, 2], [2, 4, 3], [3, 4, 0]],
    PRISM: [[0, 1, 2], [3, 5, 4], [0, 3, 4, 1], [1, 4, 5, 2], [2, 5, 3, 0]],
    HEXAHEDRON: [[0, 1, 2, 3], [4, 7, 6, 5], [0, 4, 5, 1], [1, 5, 6, 2], [2, 6, 7, 3], [3, 7, 4, 0]],
}
# A family is followed by the number of nodes, and then by letters for what is reduced, hybrid, coupled and so on.
_FAMILIES = {
    3: r"(?:DCC|DC|AC|EC|EMC|C|Q)3D|SC|CSS",
    2: r"CPS|CPEG?|CG?AX|(?:DCC|DC|AC|EMC)(?:2D|AX)|(?:SFM|M|R)3D|STRI|DS|S",
    1: r"T[23]D|R2D|RB[23]D|RAX|DC1D",
}
_OTHERS = {"STRI65": (TRIANGLE, 6), "MASS": (POINT, 1), "ROTARYI": (POINT, 1)}


def is_beam(name: str) -> bool:
    """After its own nodes, a beam may list one more, which orients its cross-section."""
    return name.startswith(("B", "PIPE"))


def kind_of(name: str) -> tuple[Kind, int] | None:
    """The kind of a type such as CPE8R and its number of nodes, or None if the type is not read."""
    if beam := re.fullmatch(r"(?:B|PIPE)[23]([123])[A-Z]*", name):
        return LINE, 3 if beam[1] == "2" else 2
    for dimension, family in _FAMILIES.items():
        found = re.fullmatch(rf"(?:{family})(\d+)[A-Z]*5?", name)
        if found and (dimension, int(found[1])) in KINDS:
            return KINDS[dimension, int(found[1])], int(found[1])
    return _OTHERS.get(name)
