"""The nodes, elements and sets of a mesh file, in the form that all readers but Gmsh's fill."""

import re
from bisect import bisect
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...errors import CaseError
from ..arrays import Floats, Ints
from ..making.simplices import AROUND
from .source import Source

HUGE = 1e50  # a larger coordinate is damage, and its powers would overflow
NODES, SIDES, CELLS = -1, 0, 3  # in place of a set's dimension


class Kind(NamedTuple):
    """A shape of element. Its corners are the first of its nodes, in Gmsh's order or mirrored."""

    dimension: int
    corners: int


POINT, LINE, TRIANGLE, QUADRILATERAL = Kind(0, 1), Kind(1, 2), Kind(2, 3), Kind(2, 4)
TETRAHEDRON, PYRAMID, PRISM, HEXAHEDRON = Kind(3, 4), Kind(3, 5), Kind(3, 6), Kind(3, 8)


class ElementBlock(NamedTuple):
    """Elements of one kind. Elements are numbered through all blocks, and these start at `first`."""

    kind: Kind
    nodes: Ints
    first: int

    @property
    def corners(self) -> Ints:
        return self.nodes[:, : self.kind.corners]

    @property
    def curved(self) -> bool:
        return self.nodes.shape[1] > self.kind.corners


class MeshContents:
    """A file's nodes, elements and sets, counted from 0. A side set holds elements added for its sides."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.points: Floats = np.empty((0, 3))
        self.blocks: list[ElementBlock] = []
        self.count = self.dimension = 0  # of elements, and their highest
        self.names: dict[str, set[int]] = {}  # of all sets, with their dimensions. Only wanted ones get members.
        self.node_sets: dict[str, list[Ints]] = defaultdict(list)
        self.element_sets: dict[str, list[Ints]] = defaultdict(list)
        # Why a name cannot be used for cells, and why not for faces, edges and vertices.
        self.cell_faults: dict[str, str] = {}
        self.part_faults: dict[str, str] = {}

    @property
    def cell_blocks(self) -> list[ElementBlock]:
        """The blocks of the highest dimension."""
        return [block for block in self.blocks if block.kind.dimension == self.dimension]

    def declare(self, label: str, *dimensions: int) -> bool:
        """Note a set of the file, which may be empty, and tell whether its members are wanted."""
        self.names.setdefault(label, set()).update(dimensions)
        return self.source.wanted.group(label)

    def dimensions(self, elements: Ints) -> set[int]:
        """The dimensions of a set's elements. An empty set is taken for one of cells."""
        return {block.kind.dimension for block, _ in self.by_block(elements)} or {CELLS}

    def add_points(self, points: ArrayLike) -> Ints:
        if not 0 < np.shape(points)[1] <= 3:
            raise ValueError("a point has more than three coordinates, or none")
        start, padded = len(self.points), np.pad(np.asarray(points, float), [(0, 0), (0, 3 - np.shape(points)[1])])
        self.points = np.concatenate([self.points, padded])
        return np.arange(start, len(self.points))

    def add(self, kind: Kind, nodes: Ints) -> Ints:
        """Add a block, and return the numbers of its elements."""
        if len(nodes):
            if np.shape(nodes)[1] < kind.corners:
                raise ValueError("an element has too few nodes")
            self.source.spend(np.size(nodes) * (4 if kind.corners > 4 else 1))  # it will be split
            self.dimension = max(self.dimension, kind.dimension)
            self.blocks.append(ElementBlock(kind, np.asarray(nodes, np.int64), self.count))
        self.count += len(nodes)
        return np.arange(self.count - len(nodes), self.count)

    def add_sides(self, block: ElementBlock, rows: Ints, corners: Sequence[int]) -> Ints:
        """Add one side of some of a block's elements as new elements, and return their numbers."""
        kind = Kind(min(len(corners) - 1, 2), len(corners))
        return self.add(kind, block.nodes[rows][:, corners])

    def by_block(self, elements: Ints) -> Iterator[tuple[ElementBlock, Ints]]:
        """The rows that some elements have in each block."""
        elements = np.unique(elements[elements < self.count])
        start = np.searchsorted(elements, 0)
        while start < len(elements):
            block = self.blocks[bisect(self.blocks, elements[start], key=lambda block: block.first) - 1]
            end = np.searchsorted(elements, block.first + len(block.nodes))
            yield block, elements[start:end] - block.first
            start = end

    def refuse(self, name: str, fault: str) -> None:
        self.cell_faults[name] = self.part_faults[name] = fault

    def validate(self) -> None:
        if self.dimension < 2:
            raise CaseError("has no triangles or quadrilaterals, and no solid cells. Mesh the body, and save it again.")
        if not (abs(self.points) < HUGE).all():
            raise ValueError("a coordinate is huge, or not a number")
        for nodes in [*(block.nodes for block in self.blocks), *map(joined, self.node_sets.values())]:
            if ((nodes < 0) | (nodes >= len(self.points))).any():
                raise ValueError("an element or a set has a node that is missing")


def joined(arrays: Sequence[Ints]) -> Ints:
    return np.concatenate([np.empty(0, dtype=np.int64), *arrays])


def text_of(letters: ArrayLike) -> str:
    """A name from a padded array of bytes."""
    raw = np.asarray(letters).tobytes().partition(b"\0")[0]
    try:
        return raw.decode().strip()
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace").strip()


_NAMES = {POINT: "vertex", LINE: "line curve edge", TRIANGLE: "triangle", QUADRILATERAL: "quad quadrilateral pixel"}
_NAMES |= {TETRAHEDRON: "tetra tetrahedron", PYRAMID: "pyramid", PRISM: "wedge", HEXAHEDRON: "hexahedron voxel"}
_KINDS = {name: kind for kind, names in _NAMES.items() for name in names.split()}
_POLY = {("polyvertex", 1): POINT, ("polyline", 2): LINE, ("polygon", 3): TRIANGLE, ("polygon", 4): QUADRILATERAL}


def add_cells(contents: MeshContents, name: str, nodes: Ints) -> Ints:
    """Add elements of the type that meshio calls `name`, and return their numbers."""
    width = nodes.shape[1]
    kind = _POLY.get((name, width)) or _KINDS.get(re.sub(r"^vtk_lagrange_|_?\d+$", "", name.lower()))
    if kind is None:
        raise CaseError(
            f"has cells of the type {name} with {width} nodes, which cannot be used. Mesh it with triangles or "
            "tetrahedra, or apply ParaView's Tetrahedralize."
        )
    lattice = name in ("pixel", "voxel")  # their corners do not go round
    return contents.add(kind, nodes[:, AROUND[:width]] if lattice else nodes)
