"""The material of each cell."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..case import Case, Expression
from ..errors import CaseError
from ..parallel import Ranks
from .arrays import Floats
from .grid import Grid
from .places import coordinates, find_cells, values_at


def cell_materials(case: Case, grid: Grid, from_python: Callable[[Any], Floats] | None = None) -> dict[str, Floats]:
    """E, nu and Gc at the cell centres. Python objects are evaluated by `from_python`, or else left as NaN.

    A value is taken only where no later region replaces it.
    """
    layers: list[tuple[str, Any, Any]] = [("material", case.material, True)]
    for i, region in enumerate(case.region):
        layers.append((f"region.{i}", region, find_cells(case, grid, region.where, f"region.{i}.where")))

    materials = {name: np.full(len(grid.cells), np.nan) for name in ("E", "nu", "Gc")}
    for name, values in materials.items():
        unset = np.ones(len(values), dtype=bool)
        for table, layer, inside in reversed(layers):
            if (given := getattr(layer, name)) is None:
                continue
            cells, key = unset & inside, f"{table}.{name}"
            unset &= ~cells
            if isinstance(given, float):
                values[cells] = given
            elif isinstance(given, Expression):
                values[cells] = values_at(given, grid.centres[cells], key, grid.ranks)
                _require_range(values[cells], grid.centres[cells], key, grid.ranks)
            elif from_python is not None:
                values[cells] = from_python(given)[cells]
                _require_range(values[cells], grid.centres[cells], key, grid.ranks)
    return materials


def _require_range(values: Floats, points: Floats, key: str, ranks: Ranks) -> None:
    is_ratio = key.endswith(".nu")
    valid = (values >= 0) & (values <= 0.5) if is_ratio else values > 0
    if (bad := ranks.first(np.column_stack([values, points])[~valid])) is not None:
        wanted = "from 0 to 0.5" if is_ratio else "positive"
        raise CaseError(
            f"{key}: must be {wanted}, but is {bad[0]:g} at {coordinates(bad[1:])}. Bound it with min or max."
        )
