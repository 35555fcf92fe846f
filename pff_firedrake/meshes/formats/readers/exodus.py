"""Reads Exodus II, in netCDF 3 or 4.

meshio is not used: it needs netCDF4, and leaves out side sets, element sets and the names and numbers of blocks.
"""

import io
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray
from scipy.io import netcdf_file

from ....case.encodings import read_bytes
from ....errors import CaseError
from ...arrays import Ints
from ..contents import (
    HEXAHEDRON,
    LINE,
    NODES,
    POINT,
    PRISM,
    PYRAMID,
    QUADRILATERAL,
    SIDES,
    TETRAHEDRON,
    TRIANGLE,
    MeshContents,
    joined,
    text_of,
)
from ..source import ENTRY, Source

_STARTS = {POINT: "SPH CIR NOD", LINE: "BAR BEA TRU EDG LIN ROD", TRIANGLE: "TRI", QUADRILATERAL: "QUA SHE"}
_STARTS |= {TETRAHEDRON: "TET", PYRAMID: "PYR", PRISM: "WED", HEXAHEDRON: "HEX"}
_KINDS = {start: kind for kind, starts in _STARTS.items() for start in starts.split()}
# The corners of sides 1, 2, ...
_SIDES = {
    TRIANGLE: [[0, 1], [1, 2], [2, 0]],
    QUADRILATERAL: [[0, 1], [1, 2], [2, 3], [3, 0]],
    TETRAHEDRON: [[0, 1, 3], [1, 2, 3], [0, 3, 2], [0, 2, 1]],
    PYRAMID: [[0, 1, 4], [1, 2, 4], [2, 3, 4], [0, 4, 3], [0, 3, 2, 1]],
    PRISM: [[0, 1, 4, 3], [1, 2, 5, 4], [0, 3, 5, 2], [0, 2, 1], [3, 4, 5]],
    HEXAHEDRON: [[0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [0, 4, 7, 3], [0, 3, 2, 1], [4, 5, 6, 7]],
}
_Variables = Mapping[str, Any]  # those of SciPy's netCDF, or the datasets of h5py


def read(source: Source) -> MeshContents:
    start = read_bytes(source.path, 4)
    if start == b"CDF\5":
        raise CaseError("is in netCDF's format CDF-5. Convert it with `nccopy -k nc4 OLD NEW`.")
    if not start.startswith(b"CDF"):
        return _Reader(source, source.hdf5(source.path)).contents
    return _Reader(source, netcdf_file(source.enter_context(_Classic(source)), mmap=False).variables).contents


class _Classic(io.BufferedReader):
    """A netCDF 3 file whose reads are capped at its size. SciPy asks for as many bytes as the header states."""

    def __init__(self, source: Source) -> None:
        super().__init__(io.FileIO(source.path))
        self._source, self._size = source, source.size(source.path)

    def read(self, count: int | None = -1) -> bytes:
        data = super().read(self._size if count is None else min(int(count), self._size))
        self._source.spend(len(data))
        return data


class _Reader:
    def __init__(self, source: Source, variables: _Variables) -> None:
        self._source, self._variables, self.contents = source, variables, (contents := MeshContents(source))
        if "n_comm_nids" in variables:
            raise CaseError("holds one partition of a mesh. Join them with `epu`, or give the mesh before `decomp`.")
        axes = [self._array(name) for name in ("coordx", "coordy", "coordz") if name in variables]
        nodes = contents.add_points(np.transpose(axes or self._array("coord")))
        self._in_space = len(axes or self._array("coord")) == 3
        self._types: dict[int, str] = {}  # by a block's first element
        self._lower: set[str] = set()  # sets of beams or shells, whose numbers and names side sets may have too
        blocks = [(labels, self._block(f"connect{i}")) for i, labels in self._listed("eb")]
        self._count = contents.count
        for labels, elements in blocks:
            self._put_elements(labels, elements)
        for i, labels in self._listed("ns"):
            for label in self._declared(labels, NODES):
                contents.node_sets[label].append(self._numbers(f"node_ns{i}"))
        for i, labels in self._listed("els"):  # their numbers would be taken for those of blocks
            self._put_elements(labels[1:] or [f"set:{labels[0]}"], self._elements(f"elem_els{i}"))
        self._side_sets()
        if source.wanted.arrays:
            self._arrays(nodes, [elements for _, elements in blocks])

    def _variable(self, name: str) -> Any:
        if isinstance(self._variables, h5py.File):
            self._source.hdf5(self._source.path, name)
        return self._variables[name]

    def _array(self, name: str, *part: slice) -> NDArray[Any]:
        variable = self._variable(name)
        return self._source.array(variable, part) if isinstance(variable, h5py.Dataset) else variable.data[part]

    def _names(self, name: str) -> list[str]:
        rows = self._array(name) if name in self._variables else np.empty(0)
        self._source.spend(ENTRY * len(rows))
        return [text_of(row) for row in rows]

    def _listed(self, kind: str) -> list[tuple[int, list[str]]]:
        """The position of each block or set, and the number and name that select it."""
        self._source.spend(ENTRY * len(given := self._numbers(f"{kind}_prop1") + 1))
        numbers = list(map(str, given.tolist()))
        names, taken = self._names(f"{kind}_names") or [""] * len(numbers), set(numbers)
        for name, number in zip(names, numbers, strict=True):
            if name != number and name in taken:
                faults = self.contents.part_faults if kind in ("ns", "ss") else self.contents.cell_faults
                faults[name] = f"is ambiguous: it is a number, and the name of number {number}. Rename the latter."
        return [(i, [*dict.fromkeys(filter(None, both))]) for i, both in enumerate(zip(numbers, names, strict=True), 1)]

    def _numbers(self, name: str) -> Ints:
        """A variable's node or element numbers, counted from 0. An empty block or set has no variable."""
        return np.asarray(self._array(name) if name in self._variables else [], np.int64) - 1

    def _elements(self, name: str) -> Ints:
        elements = self._numbers(name)
        if ((elements < 0) | (elements >= self._count)).any():
            raise ValueError("a set has an element that is missing")
        return elements

    def _declared(self, labels: list[str], *dimensions: int) -> list[str]:
        """Declare a set's labels, and return those that are wanted, with the name before the number."""
        return [label for label in reversed(labels) if self.contents.declare(label, *dimensions)]

    def _put_elements(self, labels: list[str], elements: Ints) -> None:
        dimensions = self.contents.dimensions(elements)
        self._lower.update(labels if min(dimensions) < self.contents.dimension else ())
        for label in self._declared(labels, *dimensions):
            self.contents.element_sets[label].append(elements)

    def _block(self, name: str) -> Ints:
        if name not in self._variables:
            return joined([])
        variable, nodes = self._variable(name), self._numbers(name)
        given = variable.attrs["elem_type"] if isinstance(variable, h5py.Dataset) else variable.elem_type
        given = (given if isinstance(given, str) else text_of(given)).upper()
        if given[:3] not in _KINDS:
            raise CaseError(f"has elements of type {given}, which cannot be used. Mesh it with standard elements.")
        kind = _KINDS[given[:3]]
        if given.startswith("SHE"):
            kind = {2: LINE, 3: TRIANGLE if self._in_space else LINE, 6: TRIANGLE}.get(nodes.shape[1], kind)
        self._types[self.contents.count] = given
        return self.contents.add(kind, nodes)

    def _side_sets(self) -> None:
        contents, found = self.contents, []
        for i, labels in self._listed("ss"):
            elements, sides = self._elements(f"elem_ss{i}"), self._numbers(f"side_ss{i}")
            for label in self._lower.intersection(labels := self._declared(labels, SIDES)):
                contents.part_faults[label] = (
                    "is both a block and a side set. Give them different names, and use those."
                )
            for side in np.unique(sides)[:8].tolist():  # of any more, one is refused
                found += [(labels, side, *where) for where in contents.by_block(elements[sides == side])]
        used = defaultdict(set)
        for _, side, block, _ in found:
            used[self._types[block.first]].add(side)
        for labels, side, block, rows in (entry for entry in found if entry[0]):
            table, given = _SIDES.get(block.kind, []), self._types[block.first]
            if block.kind.dimension == 2 and self._is_shell(given, used[given]):
                table = [list(range(block.kind.corners))] * 2 + table
            if 0 <= side < len(table) and len(table[side]) <= 2 * contents.dimension - 2:
                added = contents.add_sides(block, rows, table[side])
                for label in labels:
                    contents.element_sets[label].append(added)
            else:
                fault = f"has side {side + 1} of {given} elements, which is no facet of a cell. Use a node set."
                contents.part_faults.update(dict.fromkeys(labels, fault))

    def _arrays(self, nodes: Ints, blocks: list[Ints]) -> None:
        """Read the wanted nodal and element variables at the first time, and the attributes of blocks."""
        wanted, first = self._source.wanted, slice(1)

        def add(name: str, members: Ints, variable: str, *part: slice) -> None:
            if variable in self._variables and wanted.array(name):
                wanted.add(name, self._array(variable, *part), members, members is nodes)

        for k, name in enumerate(self._names("name_nod_var")):
            add(name, nodes, f"vals_nod_var{k + 1}", first)
            add(name, nodes, "vals_nod_var", first, slice(k, k + 1))
        names = self._names("name_elem_var")
        for i, elements in enumerate(blocks, 1):
            self._source.spend(ENTRY // 10 * len(names))
            for k, name in enumerate(names, 1):
                add(name, elements, f"vals_elem_var{k}eb{i}", first)
            for k, name in enumerate(self._names(f"attrib_name{i}")):
                add(name, elements, f"attrib{i}", slice(None), slice(k, k + 1))

    def _is_shell(self, given: str, sides: set[int]) -> bool:
        """Whether sides 1 and 2 are the element's faces. A triangle in space is a shell to Cubit, not libMesh."""
        if "SHELL" in given or not (given.startswith("TRI") and self._in_space):
            return "SHELL" in given
        records = self._array("qa_records").tobytes() if "qa_records" in self._variables else b""
        return max(sides) > 2 or self.contents.dimension == 3 or (sides == {2} and b"CUBIT" in records.upper())
