"""The tables of "the paper": which runs give them, and how close each entry must be.

The paper is S. Basava, K. Mang, M. Walloth, T. Wick and W. Wollner, "Adaptive and Pressure-Robust Discretization of
Incompressible Pressure-Driven Phase-Field Fracture".
"""

from typing import Any, NamedTuple

from ..case import Case
from ..errors import CaseError, suggest
from . import table

Entry = dict[str, Any]  # the numbers of one level, by column; None where the paper has none

# How close a level must be, as docs/validation.md demands. All but the last are relative.
SAME_MESH = 0.005  # on the paper's own mesh, whose results it gives to three digits
OTHER_MESH, LOCKED = 0.01, 0.1  # on an adaptive mesh; and there for a crack that can hardly open
MORE_DOFS = 1.15  # the most that an adaptive mesh may have
NOISE = 1e-9  # a smaller volume is zero


class Series(NamedTuple):
    """One example at one ν with one kind of refinement, and the paper's row for each level."""

    example: str
    nu: float
    refinement: str
    entries: list[Entry]

    @property
    def name(self) -> str:
        return f"{self.example}-{self.nu:g}-{self.refinement}"

    def case(self) -> Case:
        changes = {
            "mesh.cells": "quadrilateral",
            "material.nu": self.nu,
            "adapt.levels": len(self.entries),
            "adapt.marking": "optimal" if self.refinement == "adaptive" else "geometric",
            "output": {"fields": False, "plots": False},
        }
        return Case.load(f"sneddon-{self.example}", changes)


def select(examples: list[str], levels: int) -> list[Series]:
    """The series of the `examples`, up to so many levels. One is named as 2B or sneddon-2b; 2 means 2A and 2B."""
    groups: dict[tuple[str, float, str], list[Entry]] = {}
    for row in table("paper-tables"):
        numbers = {name: float(row[name]) if row[name] else None for name in ("half_width", "tcv", "bulk_energy")}
        key = row["example"], float(row["nu"]), row["refinement"]
        groups.setdefault(key, []).append(numbers | {"dofs": int(row["dofs"])})
    known = list(dict.fromkeys(example for example, _, _ in groups))
    wanted = [example.upper().removeprefix("SNEDDON-") for example in examples]
    for given, name in zip(examples, wanted, strict=True):
        if not any(name in (example, example[0]) for example in known):
            raise CaseError(f"the paper has no example '{given}'. {suggest(name, known)}")
    chosen = (key for key in groups if key[0].startswith(tuple(wanted or known)))
    return [Series(*key, groups[key][:levels]) for key in chosen]


def misses(series: Series, ours: Entry, theirs: Entry) -> list[str]:
    """The columns in which a level is not close enough to the paper."""

    def close(name: str, tolerance: float) -> bool:
        return theirs[name] is None or abs(ours[name] / theirs[name] - 1) <= tolerance

    if series.refinement == "geometric":
        met = {"dofs": close("dofs", 0), "tcv": close("tcv", SAME_MESH), "bulk_energy": close("bulk_energy", SAME_MESH)}
    else:
        tolerance = LOCKED if series.example in ("1A", "2A") and series.nu == 0.49999 else OTHER_MESH
        met = {"dofs": ours["dofs"] <= MORE_DOFS * theirs["dofs"], "tcv": close("tcv", tolerance)}
    if (series.example, series.nu) == ("1B", 0.5):  # the exact answer is zero, and the paper has solver noise
        met = {"dofs": met["dofs"], "tcv": abs(ours["tcv"]) < NOISE}
    return [name for name, ok in met.items() if not ok]
