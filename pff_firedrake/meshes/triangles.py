"""Triangle grids: made from quadrilaterals, and refined by Firedrake."""

import numpy as np

from .grid import Grid, Ints, Mask, counter_clockwise

_HALVES = np.array([[[0, 1, 2], [0, 2, 3]], [[0, 1, 3], [1, 2, 3]]])  # along either diagonal


def halve(points: np.ndarray, quadrilaterals: Ints, second_diagonal: Mask | None = None) -> Ints:
    """Two triangles for each quadrilateral, along its shorter diagonal unless told which."""
    if second_diagonal is None:
        first, second = (np.linalg.norm(np.diff(points[quadrilaterals[:, k::2]], axis=1), axis=(1, 2)) for k in (0, 1))
        second_diagonal = second < first * (1 - 1e-9)
    rows = np.arange(len(quadrilaterals))[:, None, None]
    return quadrilaterals[rows, _HALVES[second_diagonal.astype(int)]].reshape(-1, 3)


def triangulated(grid: Grid) -> Grid:
    """A conforming quadrilateral grid as triangles. On a box the diagonals alternate, which keeps its symmetries."""
    diagonal = None if grid.tree is None else grid.tree.index.sum(axis=1) % 2 == 1
    cell_groups = {name: np.repeat(mask, 2) for name, mask in grid.cell_groups.items()}
    return Grid(grid.points, halve(grid.points, grid.cells, diagonal), cell_groups, grid.edge_groups, grid.point_groups)


def split(grid: Grid, marked: Mask) -> tuple[Grid, Ints]:
    """The grid, without groups, that `refine_marked_elements` makes, and the old cell that each new cell lies in.

    Every rank refines the whole mesh, so the result is the same for any number of ranks.
    """
    import firedrake as fd

    plex = fd.mesh.plex_from_cell_list(2, grid.cells, grid.points, fd.COMM_SELF)
    coarse = fd.Mesh(plex, reorder=False, comm=fd.COMM_SELF)
    marker = fd.Function(fd.FunctionSpace(coarse, "DG", 0))
    marker.dat.data[:] = marked  # without reordering, Firedrake keeps the order of the cells
    fine = coarse.refine_marked_elements(marker)

    points = fine.coordinates.dat.data_ro.copy()
    cells = fine.coordinates.cell_node_map().values.astype(np.int64)
    parent = fine._adaptive_fine_to_coarse_points[fine.cell_closure[:, -1]].astype(np.int64)
    order = np.argsort(parent, kind="stable")  # neighbours in space stay neighbours in memory
    return Grid(points, counter_clockwise(points, cells[order])), parent[order]
