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
    """The mesh's boundary and cell markers become groups, by number."""
    element = mesh.coordinates.ufl_element()
    if mesh.geometric_dimension != 2 or mesh.topological_dimension != 2 or mesh.extruded:
        raise CaseError("mesh.firedrake: the mesh is not plane. Give a 2D mesh of triangles or quadrilaterals.")
    if element.degree() != 1 or element.family() not in ("Lagrange", "Q"):
        raise CaseError("mesh.firedrake: the mesh is curved or periodic. Give one with continuous linear coordinates.")

    def gathered(local: Any) -> Any:
        return np.concatenate(mesh.comm.allgather(local))

    def markers(label: str) -> list[int]:
        return np.unique(gathered(mesh.topology_dm.getLabelIdIS(label).indices)).tolist()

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
    facets = mesh.exterior_facets
    edge_corners = by_entity(vertices.finat_element.entity_closure_dofs()[1])
    pairs = corner_ids[facets.facet_cell[:, :1], edge_corners[facets.local_facet_dat.data_ro_with_halos.ravel()]]
    for marker in markers("Face Sets"):
        grid.edge_groups[str(marker)] = np.unique(np.sort(gathered(pairs[facets.subset(marker).indices])), axis=0)
    return grid
