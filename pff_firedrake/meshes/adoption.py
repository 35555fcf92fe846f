"""The grid that describes a Firedrake mesh which the user brings."""

from typing import Any, NamedTuple

import firedrake as fd
import numpy as np

from ..errors import CaseError
from .grid import Grid, Ints, counter_clockwise


class Source(NamedTuple):
    """A Firedrake mesh, and the grid's numbers for its local cells and for their corners."""

    mesh: Any
    cell_ids: Ints
    corner_ids: Ints


def by_entity(dofs: dict[int, list[int]]) -> Ints:
    """An element's nodes on each vertex or edge. FInAT lists the entities in any order."""
    return np.array([dofs[entity] for entity in range(len(dofs))], dtype=np.int64)


def describe(mesh: Any) -> Grid:
    """The markers of cells and of edges, inner ones too, become groups, by number."""
    element = mesh.coordinates.ufl_element()
    if mesh.geometric_dimension != 2 or mesh.topological_dimension != 2 or mesh.extruded:
        raise CaseError("mesh.firedrake: the mesh is not plane. Give a 2D mesh of triangles or quadrilaterals.")
    if element.degree() != 1 or element.family() not in ("Lagrange", "Q"):
        raise CaseError("mesh.firedrake: the mesh is curved or periodic. Give one with continuous linear coordinates.")

    def gathered(local: Any) -> Any:
        return np.concatenate(mesh.comm.allgather(local))

    def markers(label: str) -> list[int]:
        local = plex.getLabelIdIS(label).indices if plex.hasLabel(label) else []
        return np.unique(gathered(local)).astype(int).tolist()

    plex = mesh.topology_dm
    vertices, cells = fd.FunctionSpace(mesh, "CG", 1), fd.FunctionSpace(mesh, "DG", 0)
    corner_ids = vertices.dof_dset.lgmap.indices[vertices.cell_node_map().values_with_halo].astype(np.int64)
    cell_ids = cells.dof_dset.lgmap.indices[cells.cell_node_map().values_with_halo[:, 0]].astype(np.int64)
    owned = mesh.cell_set.size
    points = gathered(mesh.coordinates.dat.data_ro)
    ring = [0, 1, 2] if corner_ids.shape[1] == 3 else [0, 1, 3, 2]
    grid_cells = gathered(corner_ids[:owned, ring])[np.argsort(gathered(cell_ids[:owned]))]
    grid = Grid(points, counter_clockwise(points, grid_cells), source=Source(mesh, cell_ids, corner_ids))

    for marker in markers("Cell Sets"):
        members = gathered(cell_ids[mesh.cell_subset(marker).indices])
        grid.cell_groups[str(marker)] = np.isin(np.arange(len(grid_cells)), members)
    # A cell's closure lists PETSc's numbers of its vertices, of its edges in the element's order, and of itself.
    edges = mesh.cell_closure[:, len(ring) : -1]
    pairs = np.sort(corner_ids[:, by_entity(vertices.finat_element.entity_closure_dofs()[1])])
    for marker in markers("Face Sets"):
        marked = plex.getStratumIS("Face Sets", marker).indices if plex.getStratumSize("Face Sets", marker) else []
        grid.edge_groups[str(marker)] = np.unique(gathered(pairs[np.isin(edges, marked)]), axis=0)
    return grid
