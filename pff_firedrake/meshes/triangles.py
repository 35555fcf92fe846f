"""Triangle grids: made from quadrilaterals, and refined by Firedrake."""

from dataclasses import replace

import numpy as np

from .grid import Grid, Ints, Mask, counter_clockwise, signed_areas

_HALVES = np.array([[[0, 1, 2], [0, 2, 3]], [[0, 1, 3], [1, 2, 3]]])  # along either diagonal


def halve(points: np.ndarray, quadrilaterals: Ints, second_diagonal: Mask | None = None) -> Ints:
    """Two triangles for each quadrilateral, along the shorter diagonal that lies inside it, unless told which."""
    if second_diagonal is None:
        first, second = (np.linalg.norm(np.diff(points[quadrilaterals[:, k::2]], axis=1), axis=(1, 2)) for k in (0, 1))
        areas = signed_areas(points[quadrilaterals[:, _HALVES].reshape(-1, 3)]).reshape(-1, 2, 2)
        inside = areas.prod(axis=2) > 1e-9 * areas.sum(axis=2) ** 2
        second_diagonal = np.where(inside.all(axis=1), second < first * (1 - 1e-9), inside[:, 1])
    rows = np.arange(len(quadrilaterals))[:, None, None]
    return quadrilaterals[rows, _HALVES[second_diagonal.astype(int)]].reshape(-1, 3)


def triangulated(grid: Grid) -> Grid:
    """A conforming quadrilateral grid as triangles. On a box the diagonals alternate, which keeps its symmetries."""
    diagonal = None if grid.tree is None else grid.tree.index.sum(axis=1) % 2 == 1
    cell_groups = {name: np.repeat(mask, 2) for name, mask in grid.cell_groups.items()}
    return replace(
        grid, cells=halve(grid.points, grid.cells, diagonal), cell_groups=cell_groups, tree=None, source=None
    )


def split(grid: Grid, marked: Mask) -> tuple[Grid, Ints]:
    """The grid, without groups, that `refine_marked_elements` makes, and the old cell that each new cell lies in.

    Its cost grows with the mesh that it is given, so it gets only the cells that can change. Every rank does this
    alone, which makes the result the same for any number of ranks.
    """
    import firedrake as fd

    reached = _within_reach(grid, marked)
    vertices, corners = np.unique(grid.cells[reached], return_inverse=True)
    plex = fd.mesh.plex_from_cell_list(2, corners.reshape(-1, 3), grid.points[vertices], fd.COMM_SELF)
    coarse = fd.Mesh(plex, reorder=False, comm=fd.COMM_SELF)
    marker = fd.Function(fd.FunctionSpace(coarse, "DG", 0))
    marker.dat.data[:] = marked[reached]  # without reordering, Firedrake keeps the order of the cells
    for label in ("pyop2_core", "pyop2_owned", "pyop2_ghost"):  # PETSc would carry these over point by point
        coarse.topology_dm.removeLabel(label)
    fine = coarse.refine_marked_elements(marker)

    # PETSc numbers the cells first, then the vertices, then the edges.
    origins = fine._adaptive_fine_to_coarse_points[fine.cell_closure].astype(np.int64)
    nodes = fine.coordinates.cell_node_map().values
    origin = np.empty(nodes.max() + 1, dtype=np.int64)
    origin[nodes] = origins[:, :3] - reached.sum()
    is_new = (origin < 0) | (origin >= len(vertices))
    number = np.where(is_new, len(grid.points) + is_new.cumsum() - 1, vertices.take(origin, mode="clip"))

    points = np.concatenate([grid.points, fine.coordinates.dat.data_ro[is_new]])
    cells = np.concatenate([grid.cells[~reached], counter_clockwise(points, number[nodes])])
    parent = np.concatenate([np.flatnonzero(~reached), np.flatnonzero(reached)[origins[:, -1]]])
    order = np.argsort(parent, kind="stable")  # neighbours in space stay neighbours in memory
    return Grid(points, cells[order]), parent[order]


def _within_reach(grid: Grid, marked: Mask) -> Mask:
    """The marked cells lose all three edges, and a cell that loses any edge loses its longest too."""
    _, edges = np.unique(grid.edge_keys(grid.edges), return_inverse=True)
    edges = edges.reshape(-1, 3)
    lengths = np.linalg.norm(grid.corner_points - np.roll(grid.corner_points, -1, axis=1), axis=2)
    longest = lengths >= (1 - 1e-6) * lengths.max(axis=1, keepdims=True)
    halved = np.zeros(edges.max() + 1, dtype=bool)
    new = edges[marked].ravel()
    while len(new):
        halved[new] = True
        reached = np.logical_or.reduce(halved[edges.T])
        new = edges[reached[:, None] & longest & ~halved[edges]]
    return reached
