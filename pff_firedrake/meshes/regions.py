"""The material of each cell."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..case import Case, Expression
from ..errors import CaseError
from .grid import Floats, Grid
from .places import find_cells, values_at


def cell_materials(case: Case, grid: Grid, from_python: Callable[[Any], Floats] | None = None) -> dict[str, Floats]:
    """E, nu and Gc at the cell centres. Python objects are evaluated by `from_python`, or else left as NaN."""
    layers: list[tuple[str, Any, Any]] = [("material", case.material, slice(None))]
    for i, region in enumerate(case.region):
        layers.append((f"region.{i}", region, find_cells(case, grid, region.where, f"region.{i}.where")))

    materials = {name: np.full(len(grid.cells), np.nan) for name in ("E", "nu", "Gc")}
    for table, layer, cells in layers:
        for name, values in materials.items():
            given, key = getattr(layer, name), f"{table}.{name}"
            if isinstance(given, float):
                values[cells] = given
            elif isinstance(given, Expression):
                values[cells] = _in_range(values_at(given, grid.centres[cells], key), grid.centres[cells], key)
            elif given is not None:
                values[cells] = (
                    _in_range(from_python(given)[cells], grid.centres[cells], key) if from_python else np.nan
                )
    return materials


def _in_range(values: Floats, points: Floats, key: str) -> Floats:
    is_ratio = key.endswith(".nu")
    valid = (values >= 0) & (values <= 0.5) if is_ratio else values > 0
    if not valid.all():
        (x, y), value = points[~valid][0], values[~valid][0]
        wanted = "from 0 to 0.5" if is_ratio else "positive"
        raise CaseError(f"{key}: must be {wanted}, but is {value:g} at x = {x:g}, y = {y:g}. Bound it with min or max.")
    return values
