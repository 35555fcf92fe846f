"""From the places that a case names to cells, edges and vertices of a grid."""

from typing import Any, NamedTuple

import numpy as np

from ..case import Case, Expression
from ..errors import CaseError, suggest
from .cracks import in_cracks
from .grid import Floats, Grid, Ints, Mask


class Part(NamedTuple):
    """What a `[[boundary]]` acts on."""

    edges: Ints
    vertices: Ints  # the edges' ends, and single points
    name: str | None  # a condition or a point has none


def values_at(expression: Expression, points: Floats, key: str, time: float = 0.0) -> Floats:
    """An expression's values, which must be finite."""
    values = expression.at(points, time)
    if not np.isfinite(values).all():
        x, y = points[~np.isfinite(values)][0]
        when = f", t = {time:g}" if "t" in expression.variables else ""
        raise CaseError(
            f"{key}: {expression.text.strip()[:80]!r} is NaN or infinite at x = {x:g}, y = {y:g}{when}. "
            "Guard it, as in 'sqrt(max(x, 0))' or '1/x if x > 0 else 0'."
        )
    return values


def find_cells(case: Case, grid: Grid, where: Any, key: str) -> Mask:
    """The cells of a `[[region]]`."""
    if not isinstance(where, str):
        raise CaseError(f"{key}: a point is not a region. Give a condition, a mesh group or 'crack'.")
    if name := _group(grid, where, list(grid.cell_groups), (2,), key):
        return grid.cell_groups[name]
    if where.lower() == "crack":
        return in_cracks(case, grid.centres)
    return values_at(_condition(grid, where, [*grid.cell_groups, "crack"], key), grid.centres, key) != 0


def find_part(grid: Grid, on: Any, key: str) -> Part:
    """The edges and vertices of a `[[boundary]]`."""
    names = [*grid.edge_groups, *grid.point_groups, "all"]
    edges, points, name = grid.boundary[:0], grid.cells[:0, 0], None
    if not isinstance(on, str):
        distance = np.linalg.norm(grid.points - on, axis=1)
        points = np.flatnonzero(distance <= 1e-6 * grid.extent)
        if not len(points):
            nearest = grid.points[distance.argmin()].tolist()
            raise CaseError(f"{key}: the mesh has no vertex at {list(on)}. Use the nearest, {nearest}, or move one.")
    elif name := _group(grid, on, names, (0, 1), key):
        edges = grid.edge_groups.get(name, edges if name in grid.point_groups else grid.boundary)
        if not (name.isdecimal() and len(edges)):  # Gmsh numbers the groups of curves and of points apart
            points = grid.point_groups.get(name, points)
    else:
        condition = _condition(grid, on, names, key)
        start, end = np.moveaxis(grid.points[grid.boundary], 1, 0)
        inner = start + np.array([0.25, 0.5, 0.75])[:, None, None] * (end - start)
        edges = grid.boundary[values_at(condition, inner, key).all(axis=0)]
        points = np.flatnonzero(values_at(condition, grid.points, key))
        if len(on_boundary := np.intersect1d(points, grid.boundary)):
            points = on_boundary
    vertices = np.setdiff1d(np.union1d(edges, points), grid.hanging[:, 0])
    if not len(vertices):
        low, high = grid.box.tolist()
        raise CaseError(f"{key}: {on!r} selects nothing on the mesh, which spans {low} to {high}. Check the numbers.")
    return Part(edges, vertices, name)


def pinned_values(case: Case, grid: Grid) -> Floats:
    """`boundary.phi` at each vertex, and infinity where it is not given."""
    values = np.full(len(grid.points), np.inf)
    for i, boundary in enumerate(case.boundary):
        if boundary.phi is not None:
            values[find_part(grid, boundary.on, f"boundary.{i}.on").vertices] = boundary.phi
    return values


def _group(grid: Grid, name: str, known: list[str], dimensions: tuple[int, ...], key: str) -> str | None:
    faults = {label: fault for (dimension, label), fault in grid.group_faults.items() if dimension in dimensions}
    known = [*dict.fromkeys([*known, *faults])]
    found = [name] if name in known else [other for other in known if other.casefold() == name.casefold()]
    if len(set(found) - {"all"}) > 1:
        raise CaseError(f"{key}: '{name}' could be any of the groups {', '.join(found)}. Write it in the same case.")
    if found and found[0] in faults:
        raise CaseError(f"{key}: the mesh's group '{name}' {faults[found[0]]}")
    return found[0] if found else None


def _condition(grid: Grid, text: str, groups: list[str], key: str) -> Expression:
    if not set(text) & set("<>=^("):
        fix = suggest(text, groups)
        if not (grid.cell_groups or grid.edge_groups or grid.point_groups):
            fix = "It has none at all. Define physical groups; in Gmsh's format 2.2, Mesh.SaveAll = 1 drops them."
        raise CaseError(f"{key}: the mesh has no group '{text}'. {fix} Or give a condition on x, y.")
    try:
        return Expression.parse(text, "xy")
    except ValueError as error:
        raise CaseError(f"{key}: {str(error).rstrip('.')}.") from None
