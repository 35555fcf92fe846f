"""Each connected piece of the mesh must be held against rigid motions. Collective."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..errors import CaseError
from ..meshes.arrays import Floats, Ints, Mask, written
from ..meshes.grid import Grid
from ..parallel import Ranks


def require_held(grid: Grid, held: Mask) -> None:
    """`held` tells by vertex and axis where the displacement is prescribed."""
    (count, piece), ranks = pieces(grid), grid.ranks
    for number in range(count):
        inside = np.zeros(len(grid.points), dtype=bool)
        inside[grid.cells[piece == number]] = True
        points = grid.points[inside]
        low, high = np.array([[ranks.least(axis), ranks.largest(axis)] for axis in points.T]).T
        if motion := _free_motion(points / (high - low).max(), held[inside], ranks):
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


def _free_motion(points: Floats, held: Mask, ranks: Ranks) -> str:
    """For a piece of size 1."""
    dimension = points.shape[1]
    anchors = [ranks.first(points[column]) for column in held.T]
    if sliding := [name for name, anchor in zip("xyz", anchors, strict=False) if anchor is None]:
        return f"move in {' and '.join(sliding)}".replace("x and y and", "x, y and")
    # What a rotation about each axis does to the held components, once a translation has brought the anchors back.
    arms = (np.pad(points[held[:, k]] - anchors[k], [(0, 0), (0, 3 - dimension)]) for k in range(dimension))
    moved = np.concatenate([np.cross(arm, along) for arm, along in zip(arms, np.eye(3), strict=False)])
    moved = moved if dimension == 3 else moved[:, 2:]
    _, levers, axes = np.linalg.svd(moved, full_matrices=False)
    _, levers, axes = np.linalg.svd(ranks.joined(levers[:, None] * axes))  # a few rows stand in for each rank's
    if levers[-1] > 1e-9 * np.sqrt(ranks.sum(len(moved))):
        return ""
    if dimension == 2 or levers[-2] <= 1e-9:
        return "rotate"
    axis = axes[-1].round(3)
    return f"rotate about an axis along {written(axis * np.sign(axis[axis != 0][0]) + 0)}"
