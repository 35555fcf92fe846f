"""Checks that the supports stop all rigid motions of each piece of the mesh, or that the loads balance. Collective."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..case import Case, Expression
from ..case.values import Coefficient, by_axis
from ..errors import CaseError
from ..meshes.arrays import Floats, Ints, Mask, written
from ..meshes.dirichlet import NO_LEVER, PARALLEL, free_motions, rigid_motions
from ..meshes.grid import Grid
from ..meshes.places import BoundaryPart
from ..meshes.shapes import fan_corners, signed_volumes
from ..physics.geometry import Axisymmetric, Geometry

# The resultant of the loads, over the sum of their sizes, that is refused here. A run allows less.
PLAINLY_UNBALANCED = 0.05
SAMPLES = 20_000  # about as many points at which a load is looked at


def require_held(
    case: Case, grid: Grid, held: list[tuple[Mask, Floats]], parts: dict[int, BoundaryPart], times: list[float]
) -> None:
    """Refuse a body that is free to move. `held` pairs each support's vertices with a prescribed direction."""
    axisymmetric = case.geometry == "axisymmetric"
    free = free_motions(grid, [(grid.points[vertices], along) for vertices, along in held], axisymmetric)
    if axisymmetric:  # a ring cannot move outwards without strain
        held = [*held, (np.ones(len(grid.points), dtype=bool), np.array([1.0, 0.0]))]
    (count, piece), ranks = pieces(grid), grid.ranks
    balanced = (_imbalance(case, grid, parts, free, time) <= PLAINLY_UNBALANCED for time in times)
    if count == 1 and len(free) and (case.term or all(balanced)):  # only the run knows the forces of a user's term
        return
    for number in range(count):
        inside = np.zeros(len(grid.points), dtype=bool)
        inside[grid.cells[piece == number]] = True
        points = grid.points[inside]
        low, high = ranks.box(points)
        scaled = (points - (low + high) / 2) / (high - low).max()
        if motion := _free_motion([(scaled[vertices[inside]], along) for vertices, along in held], grid):
            body = "the body" if count == 1 else f"the separate piece of the mesh around {written((low + high) / 2)}"
            enough = "a single point, on = [x, y], is" if grid.dimension == 2 else "three points, on = [x, y, z], are"
            loads = ", and its loads do not balance" * (count == 1 and len(free) > 0)
            raise CaseError(
                f"boundary: nothing holds {body}: it is free to {motion}{loads}. Add a [[boundary]] with a "
                f"displacement; {enough} enough to stop a rigid motion."
            )


def _imbalance(case: Case, grid: Grid, parts: dict[int, BoundaryPart], free: Floats, time: float) -> float:
    """The work of the loads on the `free` motions, over the sum of their sizes. It is 0 if one is a Python object."""
    geometry = (Axisymmetric if case.geometry == "axisymmetric" else Geometry)(finite=False)
    work, size = np.zeros(len(free)), 0.0
    for points, forces in _forces(case, grid, parts, time):
        forces = (forces.T * geometry.weight(points.T)).T
        work, size = work + free @ np.tensordot(rigid_motions(grid, points), forces), size + abs(forces).sum()
    return np.nan_to_num(np.linalg.norm(grid.ranks.sum(work)) / (grid.ranks.sum(size) or 1))


def _forces(case: Case, grid: Grid, parts: dict[int, BoundaryPart], time: float) -> Iterator[tuple[Floats, Floats]]:
    """Each load as forces at evenly spread points. A pressure in cracks acts on both faces, and is left out."""

    def at(points: Floats, components: dict[int, Coefficient]) -> Floats:
        values = np.zeros(points.shape)
        for axis, value in components.items():
            plain = value if isinstance(value, float) else np.nan
            values[..., axis] = value.at(points, time) if isinstance(value, Expression) else plain
        return values

    sides, dimension = grid.sides, grid.dimension
    if case.load.body_force is not None:
        corners = grid.corner_points
        simplices = corners if grid.shape.is_simplex else corners[:, fan_corners(4)].reshape(-1, 3, 2)
        points = _spread(simplices)
        forces = at(points, by_axis(case.load.body_force, dimension)) * abs(signed_volumes(simplices))[:, None]
        yield points.reshape(-1, dimension), forces.reshape(-1, dimension) / len(points)
    for boundary, part in ((case.boundary[i], part) for i, part in parts.items() if case.boundary[i]._force()):
        points = _spread(grid.points[sides.vertices[loaded := part.facets[sides.cell, sides.facet]]])
        if boundary.traction is not None:
            forces = at(points, boundary.traction.given(dimension))
        else:
            forces = -at(points, {0: boundary.pressure})[..., :1] * sides.normals[loaded]
        yield points.reshape(-1, dimension), (forces * sides.areas[loaded, None]).reshape(-1, dimension) / len(points)


def _spread(simplices: Floats) -> Floats:
    """Quadrature points of equal weight, by point and simplex, from the simplices' corners."""
    corners = simplices.shape[1]
    per_edge = max(1, int((SAMPLES / max(len(simplices), 1)) ** (1 / corners)))
    lattice = np.indices((per_edge,) * corners).reshape(corners, -1).T
    weights = (lattice[lattice.sum(axis=1) == per_edge - 1] + 1 / corners) / per_edge
    return np.einsum("pc,sci->psi", weights, simplices)


def pieces(grid: Grid) -> tuple[int, Ints]:
    """The number of connected components of the whole mesh, and the component of each cell on this rank."""
    sides, ranks, count = grid.sides, grid.ranks, len(grid.cells)
    start = ranks.before(count) + 1  # 0 stands for the boundary
    other = sides.across(start + np.arange(count)).astype(np.int64) - start
    here = (other >= 0) & (other < count)
    found, piece = _components(count, sides.cell[here], other[here])
    if ranks.size == 1:
        return found, piece
    piece = piece + ranks.before(found)
    border = ~here & ~sides.on_boundary
    links = np.column_stack([piece[sides.cell[border]], sides.across(piece)[border].astype(np.int64)])
    found, joined = _components(ranks.sum(found), *ranks.joined(np.unique(links, axis=0)).T)
    return found, joined[piece]


def _components(count: int, first: Ints, second: Ints) -> tuple[int, Ints]:
    links = sparse.coo_array((np.ones(len(first)), (first, second)), shape=(count, count))
    return connected_components(links, directed=False)


def _free_motion(held: list[tuple[Floats, Floats]], grid: Grid) -> str:
    """In words, a rigid motion that a piece of size 1 is left with, or "". `held` pairs points with a direction."""
    dimension, ranks = grid.dimension, grid.ranks
    points = np.concatenate([np.empty((0, dimension)), *(some for some, _ in held)])
    along = np.reshape([one for _, one in held], (-1, dimension)).repeat([len(some) for some, _ in held], axis=0)
    used = np.reshape([one for some, one in held if ranks.any(len(some))], (-1, dimension))
    resistance = used.T @ used
    if sliding := [name for name, amount in zip("xyz", resistance.diagonal(), strict=False) if not amount]:
        return f"move in {' and '.join(sliding)}".replace("x and y and", "x, y and")
    if (weakest := np.linalg.eigh(resistance)).eigenvalues[0] < PARALLEL**2:
        return f"slide along {_direction(weakest.eigenvectors[:, 0])}"
    # What a rotation about each axis does to the held components, less what a translation can make up for.
    moved = np.cross(np.pad(points, to_3d := [(0, 0), (0, 3 - dimension)]), np.pad(along, to_3d))
    moved = moved[:, -math.comb(dimension, 2) :]  # a plane turns about z alone
    moved -= along @ np.linalg.solve(ranks.sum(along.T @ along), ranks.sum(along.T @ moved))
    _, levers, axes = np.linalg.svd(moved, full_matrices=False)
    _, levers, axes = np.linalg.svd(ranks.joined(levers[:, None] * axes))  # a few rows stand in for each rank's
    if levers[-1] > NO_LEVER * np.sqrt(ranks.sum(len(moved))):
        return ""
    if len(axes) == 1 or levers[-2] <= NO_LEVER:
        return "rotate"
    return f"rotate about an axis along {_direction(axes[-1])}"


def _direction(vector: Floats) -> str:
    vector = vector.round(3)
    return written(vector * np.sign(vector[vector != 0][0]) + 0)
