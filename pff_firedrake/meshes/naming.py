"""Which of a mesh's groups a name means."""

from ..errors import CaseError
from .grid import Grid


def find_group(grid: Grid, name: str, known: list[str], dimensions: range, key: str) -> str | None:
    """Among `known`, in any letter case. A faulty group of one of the `dimensions` is refused."""
    faults = {label: fault for (dimension, label), fault in grid.group_faults.items() if dimension in dimensions}
    known = [*dict.fromkeys([*known, *faults])]
    found = [name] if name in known else [other for other in known if other.casefold() == name.casefold()]
    if len(set(found) - {"all"}) > 1:
        raise CaseError(f"{key}: '{name}' could be any of the groups {', '.join(found)}. Write it in the same case.")
    if found and found[0] in faults:
        raise CaseError(f"{key}: the mesh's group '{name}' {faults[found[0]]}")
    return found[0] if found else None
