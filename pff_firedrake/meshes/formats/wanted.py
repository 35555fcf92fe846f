"""Tells a reader which groups and arrays of a mesh file the case names, and collects those arrays."""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ...case import Case
from ...case.case import flat, plain
from ...errors import CaseError
from ..arrays import Floats, Ints, find_rows
from ..grid import Grid
from ..groups import choices

_NO_ARRAYS = "It has none at all. Save the values on the cells or points of a VTU, XDMF, Exodus, Gmsh or MED file."


class Wanted:
    """The groups and arrays that a case names, and the groups in `also`. Without a case: all groups, no array."""

    def __init__(self, case: Case | None = None, also: Iterable[str] = ()) -> None:
        self._groups: set[str] | None = None
        self.arrays: dict[str, str] = {}  # a key that names each
        self._offered: dict[str, str] = {}  # the file's arrays, each with the reason why it cannot be used, if any
        self._values: dict[tuple[str, bool], list[tuple[Ints, Floats]]] = defaultdict(list)
        if case is not None:
            places = [each.where for each in case.region] + [each.on for each in case.boundary]
            places += [crack.on for crack in case.crack if crack.on] + list(also)
            names = {place.casefold() for place in places if isinstance(place, str)}
            self._groups = names | {name.removeprefix(kind) for name in names for kind in ("nodes:", "sides:")}
            for key, name in flat(plain(case._layers())):
                if key.endswith(".array") and isinstance(name, str):
                    self.arrays.setdefault(name, key.removesuffix(".array"))

    def group(self, label: str) -> bool:
        return self._groups is None or label.casefold() in self._groups

    def stems(self) -> set[str] | None:
        """What follows the last dot in the name of each group, or None if all are wanted."""
        return None if self._groups is None else set(map(stem, self._groups))

    def array(self, name: str, fault: str = "") -> bool:
        """Note an array of the file, and tell whether to read it. A `fault` says why it cannot be used."""
        self._offered[name] = self._offered.get(name) or fault
        return not fault and name.casefold() in map(str.casefold, self.arrays)

    def add(self, name: str, values: ArrayLike, members: Ints, on_nodes: bool) -> None:
        """Collect the values of an array on some nodes or elements."""
        if (size := np.size(values)) == len(members):
            self._values[name, on_nodes].append((members, np.asarray(values, float).ravel()))
        else:
            self.array(name, f"has {size:,} values for {len(members):,} places. Give an array with one for each.")

    def carry(self, grid: Grid, path: Path, nodes: Ints, cells: Ints, elements: Ints) -> None:
        """Give the grid its arrays. `nodes` are those of its vertices, and `cells` come from the `elements`."""
        for given, key in self.arrays.items():
            if (name := self._meant(given, f"{key}: {path}"), False) in self._values:
                values, own = np.full(len(grid.cells), np.nan), self._at(name, False, elements)
                values[cells[~np.isnan(own)]] = own[~np.isnan(own)]  # a cell may be several elements
                grid.arrays[given] = values[:, None]
            else:
                grid.arrays[given] = self._at(name, True, nodes)[grid.cells]

    def _meant(self, given: str, place: str) -> str:
        known = list(self._offered)
        found = [given] if given in known else [name for name in known if name.casefold() == given.casefold()]
        if not found:
            raise CaseError(f"{place} has no array '{given}'. {choices(given, known) if known else _NO_ARRAYS}")
        if len(found) > 1:
            raise CaseError(f"{place} has the arrays {', '.join(found)}. Write '{given}' in the same case as one.")
        if fault := self._offered[found[0]]:
            raise CaseError(f"{place} has an array '{found[0]}' that {fault}")
        return found[0]

    def _at(self, name: str, on_nodes: bool, places: Ints) -> Floats:
        """An array's values at some nodes or elements, and NaN where the file gives none."""
        pieces = [*self._values.get((name, on_nodes), []), (np.array([-1]), np.array([np.nan]))]
        members, values = (np.concatenate(column) for column in zip(*pieces, strict=True))
        return values[find_rows(places[:, None], members[:, None])]


def stem(name: str) -> str:
    """The name of an Abaqus set without its instance, in one letter case."""
    return name.rpartition(".")[2].casefold()
