"""Looks up a mesh's groups by name, and words the errors for unknown or faulty ones."""

from difflib import get_close_matches

from ..errors import CaseError, suggest
from .grid import Grid

EMPTY = "is empty in the file."  # how the fault of a group without members starts
MOST_LISTED = 60  # names in a message


def find_group(grid: Grid, name: str, known: list[str], dimensions: range, key: str) -> str | None:
    """The name among `known` that is meant, in any letter case, or None. Refuses faulty ones of `dimensions`."""
    faults = {
        label: fault
        for (dimension, label), fault in grid.group_faults.items()
        if dimension in dimensions and not (fault.startswith(EMPTY) and label in known)
    }
    known = [*dict.fromkeys([*known, *faults])]
    found = [name] if name in known else [other for other in known if other.casefold() == name.casefold()]
    if len(set(found) - {"all"}) > 1:
        raise CaseError(f"{key}: '{name}' could be any of the groups {', '.join(found)}. Write it in the same case.")
    if found and found[0] in faults:
        raise CaseError(f"{key}: the mesh's group '{name}' {faults[found[0]]}")
    return found[0] if found else None


def refuse_empty(grid: Grid, name: str, key: str) -> None:
    """Refuse a name that `find_group` has not found, if it is that of an empty group of any dimension."""
    for (_, label), fault in grid.group_faults.items():
        if label.casefold() == name.casefold() and fault.startswith(EMPTY):
            raise CaseError(f"{key}: the mesh's group '{name}' {fault}")


def choices(name: str, known: list[str]) -> str:
    """Like `suggest`, for a list of names that may be too long to show."""
    if len(known := [*dict.fromkeys(known)]) <= MOST_LISTED:
        return suggest(name, known)
    by_lower = {other.lower(): other for other in known}
    close = [by_lower[other] for other in get_close_matches(name.lower(), by_lower, cutoff=0.5)]
    shown = [*dict.fromkeys([*close, *known])][:MOST_LISTED]
    return f"{suggest(name, shown).removesuffix('.')}, and {len(known) - len(shown):,} more."
