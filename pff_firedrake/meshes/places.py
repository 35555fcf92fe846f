"""Finds the cells, facets and vertices that a case selects by a group, a condition or a point. Collective."""

from typing import NamedTuple

import numpy as np

from ..case import Case, Expression
from ..case.values import Place
from ..errors import CaseError
from ..parallel import Ranks
from . import shapes
from .arrays import Floats, Mask
from .cracks import in_cracks
from .grid import Grid
from .groups import choices, find_group, refuse_empty

_BOX_SIDES = (("left", "right"), ("bottom", "top"), ("back", "front"))
_NO_GROUPS = "It has none at all. Define sets or physical groups; in Gmsh's format 2.2, Mesh.SaveAll = 1 drops them."
AT_VERTEX = 1e-6  # of the mesh's extent; a point this close to a vertex means it


class NothingThere(CaseError):
    """A point or a condition misses this grid, and may meet a finer one."""


class BoundaryPart(NamedTuple):
    """What a `[[boundary]]` acts on."""

    closure: shapes.Parts  # its facets, edges and corners
    facets: Mask  # by cell and facet
    vertices: Mask
    name: str | None  # a condition or a point has none


def box_sides(grid: Grid) -> dict[str, shapes.Parts]:
    """The facets on each side of a box, as groups."""
    groups, facets = {}, grid.shape.facets
    for axis, names in enumerate(_BOX_SIDES[: grid.dimension]):
        for name, corner in zip(names, grid.box, strict=True):
            on = (grid.points[:, axis] == corner[axis])[grid.cells]
            groups[name] = shapes.packed(np.logical_and.reduce([on[:, column] for column in facets.T]), facets)
    return groups


def values_at(expression: Expression, points: Floats, key: str, ranks: Ranks, time: float = 0.0) -> Floats:
    """An expression's values, which must be finite."""
    values = expression.at(points, time)
    if (point := ranks.first(points[~np.isfinite(values)])) is not None:
        when = f", t = {time:g}" if "t" in expression.variables else ""
        raise CaseError(
            f"{key}: {expression.text.strip()[:80]!r} is NaN or infinite at {coordinates(point)}{when}. "
            "Guard it, as in 'sqrt(max(x, 0))' or '1/x if x > 0 else 0'."
        )
    return values


def coordinates(point: Floats) -> str:
    return ", ".join(f"{axis} = {value:g}" for axis, value in zip("xyz", point, strict=False))


def find_cells(case: Case, grid: Grid, where: Place, key: str) -> Mask:
    """The cells of a `[[region]]`."""
    if not isinstance(where, str):
        raise CaseError(f"{key}: a point is not a region. Give a condition, a mesh group or 'crack'.")
    if name := find_group(grid, where, list(grid.cell_groups), range(grid.dimension, 4), key):
        return grid.cell_groups[name]
    if where.lower() == "crack":
        return in_cracks(case, grid, grid.centres)
    condition = _condition(grid, where, [*grid.group_names(of_cells=True), "crack"], key)
    return values_at(condition, grid.centres, key, grid.ranks) != 0


def find_part(grid: Grid, on: Place, key: str) -> BoundaryPart:
    """The facets, edges and vertices of a `[[boundary]]`."""
    names, shape, name = [*grid.groups, "all"], grid.shape, None
    if not isinstance(on, str):
        group = _at_point(grid, on, key)
    elif name := find_group(grid, on, names, range(grid.dimension), key):
        group = grid.groups[name] if name in grid.groups else shapes.packed(grid.sides.boundary_facets, shape.facets)
    else:
        group = _where(grid, _condition(grid, on, [*grid.group_names(of_cells=False), "all"], key), key)
    group = shapes.closure(group)
    vertices = np.zeros(len(grid.points), dtype=bool)
    vertices[grid.cells[shapes.unpacked(group, shape.parts(0))]] = True
    vertices = grid.vertices.reduced(vertices, np.logical_or)
    vertices[grid.hanging[:, 0]] = False
    if not grid.ranks.any(vertices):
        low, high = grid.box.tolist()
        raise NothingThere(
            f"{key}: {on!r} selects nothing on the mesh, which spans {low} to {high}. Check the numbers."
        )
    return BoundaryPart(group, shapes.unpacked(group, shape.facets), vertices, name)


def pinned_values(case: Case, grid: Grid) -> Floats:
    """`boundary.phi` at each vertex, and infinity where it is not given."""
    values = np.full(len(grid.points), np.inf)
    for i, boundary in enumerate(case.boundary):
        if boundary.phi is not None:
            values[find_part(grid, boundary.on, f"boundary.{i}.on").vertices] = boundary.phi
    return values


def _at_point(grid: Grid, point: tuple[float, ...], key: str) -> shapes.Parts:
    distance = np.linalg.norm(grid.points - point, axis=1)
    if not grid.ranks.any(near := distance <= AT_VERTEX * grid.extent):
        nearest = grid.ranks.best(-distance, grid.points).tolist()
        raise NothingThere(f"{key}: the mesh has no vertex at {list(point)}. Use the nearest, {nearest}, or move one.")
    return shapes.packed(near[grid.cells], grid.shape.parts(0))


def _where(grid: Grid, condition: Expression, key: str) -> shapes.Parts:
    """The boundary's faces and edges inside which the condition holds, and the vertices at which it does.

    Vertices inside the body count only if it holds at none of the boundary.
    """
    shape, ranks, outer = grid.shape, grid.ranks, grid.sides.boundary_vertices
    vertices = values_at(condition, grid.points, key, ranks) != 0
    if ranks.any(vertices & outer):
        vertices &= outer
    group = shapes.packed(vertices[grid.cells], shape.parts(0))
    boundary = shapes.closure(shapes.packed(grid.sides.boundary_facets, shape.facets))
    for dimension in range(1, grid.dimension):
        parts = shape.parts(dimension)
        chosen = shapes.unpacked(boundary, parts)
        cell, part = np.nonzero(chosen)
        corners = grid.points[grid.cells[cell[:, None], parts[part]]]
        centres = corners.mean(axis=1, keepdims=True)
        inner = np.concatenate([centres, (centres + corners) / 2], axis=1)
        chosen[cell, part] = values_at(condition, inner, key, ranks).all(axis=1)
        group |= shapes.packed(chosen, parts)
    return group


def _condition(grid: Grid, text: str, groups: list[str], key: str) -> Expression:
    refuse_empty(grid, text, key)
    axes = "xyz"[: grid.dimension]
    if not set(text) & set("<>=^("):
        fix = choices(text, groups)
        if not (grid.cell_groups or grid.groups or grid.unnamed_groups):
            fix = _NO_GROUPS
        raise CaseError(f"{key}: the mesh has no group '{text}'. {fix} Or give a condition on {', '.join(axes)}.")
    try:
        return Expression.parse(text, axes)
    except ValueError as error:
        raise CaseError(f"{key}: {str(error).rstrip('.')}.") from None
