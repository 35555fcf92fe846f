"""Each connected piece of the mesh must be held against rigid motions. Collective."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..errors import CaseError
from ..meshes.arrays import Floats, Ints, Mask, written
from ..meshes.grid import Grid
from ..meshes.holding import PARALLEL

NO_LEVER = 1e-9  # of a piece's size; supports with a shorter lever do not stop a rotation


def require_held(grid: Grid, held: list[tuple[Mask, Floats]]) -> None:
    """`held` has the vertices of each support, with a direction in which their displacement is prescribed."""
    (count, piece), ranks = pieces(grid), grid.ranks
    for number in range(count):
        inside = np.zeros(len(grid.points), dtype=bool)
        inside[grid.cells[piece == number]] = True
        points = grid.points[inside]
        low, high = ranks.box(points)
        scaled = (points - (low + high) / 2) / (high - low).max()
        if motion := _free_motion([(scaled[vertices[inside]], along) for vertices, along in held], grid):
            body = "the body" if count == 1 else f"the separate piece of the mesh around {written((low + high) / 2)}"
            enough = "a single point, on = [x, y], is" if grid.dimension == 2 else "three points, on = [x, y, z], are"
            raise CaseError(
                f"boundary: nothing holds {body}: it is free to {motion}. Add a [[boundary]] with a displacement; "
                f"{enough} enough to stop a rigid motion."
            )


def pieces(grid: Grid) -> tuple[int, Ints]:
    """How many pieces the whole mesh has that share no side, and the piece of each cell here."""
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
