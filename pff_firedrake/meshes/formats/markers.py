"""Makes sets from the arrays of whole numbers with which XDMF, VTU and DOLFIN files mark elements and nodes."""

from collections import defaultdict

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Ints
from .contents import NODES, MeshContents, joined
from .source import ENTRY

MOST_VALUES = 1000  # an array with more different values is a numbering
FEW = 50  # more values than this are a numbering, if no two are the same
_BOOKKEEPING = ("gmsh:dim_tags", "gmsh:geometrical", "vtk")


class MarkerArrays:
    """The value 3 of the array `marker` gives the set `marker:3`, and `3` unless another array has it elsewhere."""

    def __init__(self, contents: MeshContents) -> None:
        self._contents, self._wanted = contents, contents.source.wanted
        self._found: dict[int, dict[tuple[str, int], list[Ints]]] = defaultdict(lambda: defaultdict(list))

    def on_nodes(self, name: str, values: ArrayLike, nodes: Ints) -> None:
        """Add an array on nodes. Only an integer type gives sets, since a displacement of 0 is no marker."""
        if self._wanted.array(name):
            self._wanted.add(name, values, nodes, on_nodes=True)
        if np.asarray(values).dtype.kind in "iub":
            self._add(name, values, nodes, np.full(len(nodes), NODES))

    def on_elements(self, name: str, values: ArrayLike, elements: Ints) -> None:
        if self._wanted.array(name):
            self._wanted.add(name, values, elements, on_nodes=False)
        blocks = self._contents.blocks
        self._contents.source.spend(len(blocks) + len(elements))
        block = np.searchsorted([block.first for block in blocks], elements, side="right") - 1
        self._add(name, values, elements, np.array([block.kind.dimension for block in blocks], int)[block])

    def _add(self, name: str, values: ArrayLike, members: Ints, dimensions: Ints) -> None:
        values = np.asarray(values)
        if name.startswith(_BOOKKEEPING) or (values.size > len(members) and len(values) == len(members)):
            return
        if values.size != len(members):
            fault = f"has {values.size:,} values for {len(members):,} places. Save the file again."
            return self._contents.refuse(name, fault)
        values = values.ravel()
        if values.dtype.kind == "f" and not ((values == values.round()) & (abs(values) < 2**53)).all():
            return
        values = values.astype(np.int64)
        distinct = np.unique(values)
        if len(distinct) > MOST_VALUES or len(distinct) == len(values) > FEW:
            fault = f"is an array with {len(distinct):,} different values, so it is taken for a numbering. Use fewer."
            return self._contents.refuse(name, fault)
        for dimension in np.unique(dimensions).tolist():
            own, places = values[dimensions == dimension], members[dimensions == dimension]
            for value in np.unique(own).tolist():
                self._contents.source.spend(ENTRY // 10)
                found = self._found[value][name, dimension]
                if self._wanted.group(str(value)) or self._wanted.group(f"{name}:{value}"):
                    found.append(places[own == value])

    def make_sets(self) -> None:
        contents, top = self._contents, self._contents.dimension
        for value, found in sorted(self._found.items()):
            cells, parts = [key for key in found if key[1] == top], [key for key in found if key[1] < top]
            for keys, faults in (cells, contents.cell_faults), (parts, contents.part_faults):
                for name, dimension in _highest(keys, each=True):
                    self._put(f"{name}:{value}", dimension, found[name, dimension])
                rivals = _highest(keys, each=False)
                if len(rivals) == 1 or len({self._content(key[1], found[key]) for key in rivals}) == 1:
                    self._put(str(value), rivals[0][1], found[rivals[0]])
                elif rivals:
                    choices = " or ".join(f"'{name}:{value}'" for name, _ in rivals)
                    faults[str(value)] = f"is a value of several arrays. Say {choices}."

    def _content(self, dimension: int, members: list[Ints]) -> frozenset[int | frozenset[int]]:
        if dimension == NODES:
            return frozenset(joined(members).tolist())
        chosen = self._contents.by_block(joined(members))
        return frozenset(frozenset(row) for block, rows in chosen for row in block.corners[rows].tolist())

    def _put(self, label: str, dimension: int, members: list[Ints]) -> None:
        if self._contents.declare(label, dimension):
            (self._contents.node_sets if dimension == NODES else self._contents.element_sets)[label].append(
                joined(members)
            )


def _highest(keys: list[tuple[str, int]], each: bool) -> list[tuple[str, int]]:
    """The keys of the highest dimension, within `each` array or among all. Dimensions are numbered apart."""
    highest = {name if each else "": dimension for name, dimension in sorted(keys, key=lambda key: key[1])}
    return [(name, dimension) for name, dimension in keys if dimension == highest[name if each else ""]]
