"""Reads Exodus II, in netCDF 3 or 4.

meshio is not used: it needs netCDF4, and leaves out side sets, element sets and the names and numbers of blocks.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy.io import netcdf_file

from ....errors import CaseError
from ...arrays import Ints
from .model import HEXAHEDRON, LINE, POINT, PRISM, PYRAMID, QUADRILATERAL, TETRAHEDRON, TRIANGLE, Model, joined, text_of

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


def read(path: Path) -> Model:
    with _variables(path) as variables:
        return _Reader(variables).model


@contextmanager
def _variables(path: Path) -> Iterator[_Variables]:
    with path.open("rb") as raw:
        start = raw.read(4)
        raw.seek(0)
        if start == b"CDF\5":
            raise CaseError("is in netCDF's format CDF-5. Convert it with `nccopy -k nc4 OLD NEW`.")
        if start.startswith(b"CDF"):
            yield netcdf_file(raw, mmap=False).variables
        else:
            with h5py.File(raw, "r") as file:
                yield file


class _Reader:
    def __init__(self, variables: _Variables) -> None:
        self._variables, self.model = variables, Model()
        if "n_comm_nids" in variables:
            raise CaseError("holds one partition of a mesh. Join them with `epu`, or give the mesh before `decomp`.")
        axes = [variables[name][:] for name in ("coordx", "coordy", "coordz") if name in variables]
        axes = axes or variables["coord"][:]
        self._in_space = len(axes) == 3
        self.model.add_points(np.transpose(axes))
        self._types: dict[int, str] = {}  # by a block's first element
        for i, labels in self._listed("eb"):
            self._put(self.model.element_sets, labels, self._block(f"connect{i}"))
        self._count = self.model.count
        for i, labels in self._listed("ns"):
            self._put(self.model.node_sets, labels, self._numbers(f"node_ns{i}"))
        for i, labels in self._listed("els"):  # their numbers would be taken for those of blocks
            self._put(self.model.element_sets, labels[1:] or [f"set:{labels[0]}"], self._elements(f"elem_els{i}"))
        self._side_sets()

    def _listed(self, kind: str) -> list[tuple[int, list[str]]]:
        """The position of each block or set, and the number and name that select it."""
        numbers = (self._numbers(f"{kind}_prop1") + 1).tolist()
        rows = self._variables[f"{kind}_names"][:] if f"{kind}_names" in self._variables else [b""] * len(numbers)
        names = [text_of(row) for row in rows]
        for name, number in zip(names, numbers, strict=True):
            if name != str(number) and name in map(str, numbers):
                faults = self.model.part_faults if kind in ("ns", "ss") else self.model.cell_faults
                faults[name] = f"is ambiguous: it is a number, and the name of number {number}. Rename the latter."
        return [
            (i, [*dict.fromkeys(filter(None, [str(number), name]))])
            for i, (number, name) in enumerate(zip(numbers, names, strict=True), 1)
        ]

    def _numbers(self, name: str) -> Ints:
        """Counted from 0. An empty block or set has no variable."""
        return np.asarray(self._variables[name][:] if name in self._variables else [], np.int64) - 1

    def _elements(self, name: str) -> Ints:
        elements = self._numbers(name)
        if ((elements < 0) | (elements >= self._count)).any():
            raise ValueError("a set has an element that is missing")
        return elements

    def _put(self, sets: dict[str, list[Ints]], labels: list[str], members: Ints) -> None:
        for label in reversed(labels):
            sets[label].append(members)

    def _block(self, name: str) -> Ints:
        if name not in self._variables:
            return joined([])
        variable, nodes = self._variables[name], self._numbers(name)
        given = variable.attrs["elem_type"] if isinstance(variable, h5py.Dataset) else variable.elem_type
        given = (given if isinstance(given, str) else text_of(given)).upper()
        if given[:3] not in _KINDS:
            raise CaseError(f"has elements of type {given}, which cannot be used. Mesh it with standard elements.")
        kind = _KINDS[given[:3]]
        if given.startswith("SHE"):
            kind = {2: LINE, 3: TRIANGLE if self._in_space else LINE, 6: TRIANGLE}.get(nodes.shape[1], kind)
        self._types[self.model.count] = given
        return self.model.add(kind, nodes)

    def _side_sets(self) -> None:
        model, found = self.model, []
        lower = {  # blocks of beams or shells, whose numbers and names side sets may have too
            label
            for label, members in model.element_sets.items()
            if any(block.kind.dimension < model.dimension for block, _ in model.by_block(joined(members)))
        }
        for i, labels in self._listed("ss"):
            elements, sides = self._elements(f"elem_ss{i}"), self._numbers(f"side_ss{i}")
            self._put(model.element_sets, labels, joined([]))
            for label in lower.intersection(labels):
                model.part_faults[label] = "is both a block and a side set. Give them different names, and use those."
            for side in np.unique(sides).tolist():
                found += [(labels, side, *where) for where in model.by_block(elements[sides == side])]
        used = defaultdict(set)
        for _, side, block, _ in found:
            used[self._types[block.first]].add(side)
        for labels, side, block, rows in found:
            table, given = _SIDES.get(block.kind, []), self._types[block.first]
            if block.kind.dimension == 2 and self._is_shell(given, used[given]):
                table = [list(range(block.kind.corners))] * 2 + table
            if 0 <= side < len(table) and len(table[side]) <= 2 * model.dimension - 2:
                self._put(model.element_sets, labels, model.add_sides(block, rows, table[side]))
            else:
                fault = f"has side {side + 1} of {given} elements, which is no facet of a cell. Use a node set."
                model.part_faults.update(dict.fromkeys(labels, fault))

    def _is_shell(self, given: str, sides: set[int]) -> bool:
        """A shell's first two sides are its faces. A triangle in space is one to Cubit, but not to libMesh."""
        if "SHELL" in given or not (given.startswith("TRI") and self._in_space):
            return "SHELL" in given
        records = self._variables["qa_records"][:].tobytes() if "qa_records" in self._variables else b""
        return max(sides) > 2 or self.model.dimension == 3 or (sides == {2} and b"CUBIT" in records.upper())
