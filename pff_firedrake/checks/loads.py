"""Loads must be finite, act where they can, and be held by supports."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..case import Case, Expression
from ..errors import CaseError
from ..meshes.grid import Floats, Grid, Mask
from ..meshes.places import find_part, values_at

TIMES_TRIED = 20  # the others are checked when their step comes


def check_loads(case: Case, grid: Grid) -> None:
    if case.load.volume is not None and not case.crack and not any(boundary.phi == 0 for boundary in case.boundary):
        raise CaseError("load.volume: there is no crack to take it. Add a [[crack]].")
    everywhere = np.concatenate([grid.centres, grid.points])
    loads = [(f"load.{key}", value, everywhere) for key, value in _volume_loads(case)]
    held = np.zeros(grid.points.shape, dtype=bool)
    for i, boundary in enumerate(case.boundary):
        part = find_part(grid, boundary.on, f"boundary.{i}.on")
        for kind in ("displacement", "traction"):
            if (components := getattr(boundary, kind)) is not None:
                at = grid.points[part.vertices]
                loads += [(f"boundary.{i}.{kind}", value, at) for value in components.given().values()]
        if boundary.displacement is not None:
            for axis in boundary.displacement.given():
                held[part.vertices, axis] = True
        elif boundary.traction and not (
            len(part.edges) and np.isin(grid.edge_keys(part.edges), grid.edge_keys(grid.boundary)).all()
        ):
            raise CaseError(
                f"boundary.{i}.on: a traction needs edges of the boundary, and {boundary.on!r} is a point or lies "
                "inside. Spread the force over a short piece of the boundary, or prescribe a displacement."
            )

    schedule = case.load.schedule()
    times = {*schedule[:: len(schedule) // TIMES_TRIED + 1], schedule[-1]}
    for key, value, points in loads:
        if isinstance(value, Expression):
            for time in sorted(times) if "t" in value.variables else [0.0]:
                values_at(value, points, key, time)
    if any(not isinstance(value, float) or value for _, value, _ in loads):
        _require_held(grid, held)


def _volume_loads(case: Case) -> Iterator[tuple[str, Any]]:
    load = case.load
    given = [("pressure", load.pressure), ("volume", load.volume)]
    yield from ((key, value) for key, value in given if value is not None)
    yield from (("body_force", component) for component in load.body_force or ())


def _require_held(grid: Grid, held: Mask) -> None:
    inner = grid.sides.other >= 0
    pairs = grid.sides.edge[inner] // grid.corners, grid.sides.other[inner] // grid.corners
    neighbours = sparse.coo_array((np.ones(inner.sum()), pairs), shape=(len(grid.cells),) * 2)
    count, piece = connected_components(neighbours, directed=False)
    for number in range(count):
        vertices = np.unique(grid.cells[piece == number])
        if motion := _free_motion(grid.points[vertices], held[vertices]):
            x, y = grid.points[vertices].mean(axis=0)
            body = "the body" if count == 1 else f"the separate piece of the mesh around ({x:g}, {y:g})"
            raise CaseError(
                f"boundary: nothing holds {body}: it is free to {motion}. Add a [[boundary]] with a displacement; "
                "a single point, on = [x, y], is enough to stop a rigid motion."
            )


def _free_motion(points: Floats, held: Mask) -> str:
    sliding = [name for axis, name in enumerate("xy") if not held[:, axis].any()]
    if sliding:
        return f"move in {' and '.join(sliding)}"
    lever = max(np.ptp(points[held[:, 0], 1]), np.ptp(points[held[:, 1], 0]))
    return "rotate" if lever <= 1e-9 * np.ptp(points, axis=0).max() else ""
