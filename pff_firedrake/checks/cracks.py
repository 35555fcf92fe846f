"""Cracks must lie in the mesh. They should be resolved, and able to open."""

import numpy as np

from ..case import Case
from ..errors import CaseError, warn
from ..meshes.cracks import SLACK, bands
from ..meshes.grid import Floats, Grid, Ints
from ..meshes.regions import cell_materials


def check_cracks(case: Case, grid: Grid) -> None:
    size = grid.sizes.min() if not case.crack else 0.0
    for i, band in enumerate(bands(case)):
        for point in band.points:
            if _depth(grid, point).max() < -min(band.half_width, 0.01 * grid.extent):
                low, high = grid.box.tolist()
                raise CaseError(
                    f"crack.{i}.points: {point.tolist()} is outside the mesh, which spans {low} to {high}. "
                    "Move the crack into the mesh, and check that both use the same units."
                )
        middles = (band.points[1:] + band.points[:-1]) / 2
        hosts = np.array([_depth(grid, middle).argmax() for middle in middles])
        size = max(size, min(band.half_width, grid.sizes[hosts].max()))
        _warn_if_shut(case, grid, i, middles, hosts)
    if case.adapt.min_size is not None:
        size = min(size, case.adapt.min_size) if not case.crack else case.adapt.min_size
    elif not case.crack and case.mesh.box is None:
        size /= 2 ** sum(rule.times for rule in case.mesh.refine)
    length = case.phase_field.length
    if size > SLACK * length / 2:
        warn(
            f"phase_field.length: ε = {length:g} is not resolved by cells of size {size:.3g}, so cracks will be too "
            f"tough. Raise it, refine the mesh, or set adapt.min_size = {length / 4:.3g}."
        )


def _depth(grid: Grid, point: Floats) -> Floats:
    """For each cell, how far the point is inside its nearest edge. It is negative outside the cell."""
    edge, offset = np.roll(grid.corner_points, -1, axis=1) - grid.corner_points, point - grid.corner_points
    cross = edge[..., 0] * offset[..., 1] - edge[..., 1] * offset[..., 0]
    return (cross / np.hypot(edge[..., 0], edge[..., 1])).min(axis=1)


def _warn_if_shut(case: Case, grid: Grid, number: int, middles: Floats, hosts: Ints) -> None:
    # The grid may be coarser than the crack, so the material is looked up in cells of no size on the crack's line.
    groups = {name: members[hosts] for name, members in grid.cell_groups.items()}
    probe = Grid(middles, np.repeat(np.arange(len(middles))[:, None], 3, axis=1), groups)
    if not case.phase_field.compressible_crack and (cell_materials(case, probe)["nu"] > 0.49).all():
        warn(
            f"crack.{number}: nu is above 0.49 and nothing in the crack is compressible, so it cannot open. "
            'Set phase_field.compressible_crack = true, or add a [[region]] with where = "crack" and nu = 0.2.'
        )
