"""Builds the PETSc DMPlex and the Firedrake mesh of a grid, keeping its partition."""

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from ..arrays import Ints
from ..grid import Grid

CLASSES = ("pyop2_core", "pyop2_owned", "pyop2_ghost")  # the labels by which Firedrake sorts a rank's points


def mesh_of(grid: Grid, halo: bool = True) -> tuple[fd.MeshGeometry, Ints, Ints]:
    """The mesh, the grid's cell for each cell that it owns, and the grid's vertices at that cell's corners."""
    comm, count, corners = grid.ranks.comm, len(grid.cells), grid.shape.corners
    if comm.size == 1:
        plex, vertices = fd.mesh.plex_from_cell_list(grid.dimension, grid.cells, grid.points, comm), None
        for label in CLASSES:  # Firedrake would label the points one by one, which is a third of its time for a mesh
            plex.createLabel(label)
        plex.getLabel(CLASSES[0]).setStratumIS(1, PETSc.IS().createStride(plex.getChart()[1], comm=fd.COMM_SELF))
    else:
        plex, vertices = _distributed_plex(grid)
    overlap = {} if halo else {"overlap_type": (fd.DistributedMeshOverlapType.NONE, 0)}
    mesh = fd.Mesh(plex, reorder=False, distribution_parameters={"partition": False} | overlap, comm=comm)
    closure = mesh.cell_closure[: mesh.cell_set.size].astype(np.int64)
    if vertices is None:
        return mesh, closure[:, -1], closure[:, :corners] - count
    if mesh.sfBC is not None:  # the halo has renumbered the points
        _, local, remote = mesh.sfBC.getGraph()
        origin = np.empty((len(local), 2), dtype=np.int64)
        origin[local] = remote
        cells = origin[closure[:, -1], 1]
        return mesh, cells, _corners(grid, mesh, cells)
    return mesh, closure[:, -1], vertices[closure[:, :corners] - count]


def _corners(grid: Grid, mesh: fd.MeshGeometry, cells: Ints) -> Ints:
    """The grid's vertices at Firedrake's corners of the cells, matched by their coordinates."""
    at = mesh.coordinates.dat.data_ro_with_halos[mesh.coordinates.cell_node_map().values]
    same = (at[:, :, None] == grid.corner_points[cells][:, None]).all(axis=3)
    return np.take_along_axis(grid.cells[cells], same.argmax(axis=2), axis=1)


def _distributed_plex(grid: Grid) -> tuple[PETSc.DMPlex, Ints]:
    """The DMPlex, and the grid's vertex for each of its own. PETSc numbers the cells first, then the vertices."""
    comm, count = grid.ranks.comm, len(grid.cells)
    vertices, cones = np.unique(grid.cells, return_inverse=True)
    end = count + len(vertices)
    plex = PETSc.DMPlex().create(comm)
    plex.setDimension(grid.dimension)
    plex.setChart(0, end)
    for cell in range(count):
        plex.setConeSize(cell, grid.shape.corners)
    plex.setUp()
    for cell, cone in enumerate((count + cones.reshape(grid.cells.shape)).astype(PETSc.IntType)):
        plex.setCone(cell, cone)
    plex.symmetrize()
    plex.stratify()

    # A vertex belongs to the lowest rank that has a cell at it.
    offers = np.full(len(grid.points), comm.size << 32)
    offers[vertices] = comm.rank << 32 | np.arange(count, end)
    owners, points = np.divmod(grid.vertices.reduced(offers, np.minimum)[vertices], 1 << 32)
    foreign = np.flatnonzero(owners != comm.rank)
    forest = PETSc.SF().create(comm)
    roots = np.column_stack([owners, points])[foreign].astype(PETSc.IntType)
    forest.setGraph(end, (count + foreign).astype(PETSc.IntType), roots.ravel())
    plex.setPointSF(forest)

    plex.setCoordinateDim(grid.dimension)
    section = plex.getCoordinateSection()
    section.setNumFields(1)
    section.setFieldComponents(0, grid.dimension)
    section.setChart(count, end)
    for point in range(count, end):
        section.setDof(point, grid.dimension)
        section.setFieldDof(point, 0, grid.dimension)
    section.setUp()
    coordinates = PETSc.Vec().createSeq(len(vertices) * grid.dimension, bsize=grid.dimension, comm=fd.COMM_SELF)
    coordinates.array[:] = grid.points[vertices].ravel()
    plex.setCoordinatesLocal(coordinates)
    plex.interpolate()
    if sum(map(bool, grid.ranks.each(count))) == 1:
        # PETSc takes a mesh on one rank for undistributed and drops its forest, but Firedrake's halos need one.
        nothing = np.empty(0, dtype=PETSc.IntType)
        forest.setGraph(plex.getChart()[1], nothing, nothing)
        plex.setPointSF(forest)
    return plex, vertices
