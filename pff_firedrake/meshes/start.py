"""The first grid of a case: its box, file or Firedrake mesh, and the rules that refine it."""

import math
from pathlib import Path

import numpy as np

from ..case import Case
from ..case.schema import Mesh, RefineRule
from ..errors import CaseError, warn
from . import cracks
from .files import read_grid
from .grid import Floats, Grid, Ints, Mask
from .limits import require_room
from .quadtree import Quadtree
from .refinement import Refinement
from .triangles import triangulated


def coarse_grid(case: Case) -> Grid:
    """The grid before any refinement, of a kind that can be refined if the case will need that."""
    mesh = case.mesh
    if mesh.box is not None:
        box, shape = np.array(mesh.box), _box_shape(mesh)
        grid = Quadtree.uniform(box, shape, _slits(mesh, box, shape)).grid()
        return grid if mesh.cells == "quadrilateral" else triangulated(grid)
    if mesh.file is not None:
        grid = read_grid(Path(mesh.file))
    else:
        from .adoption import describe

        grid = describe(mesh.firedrake)
    if grid.corners == 3:
        if mesh.cells == "quadrilateral":
            raise CaseError("mesh.cells: the mesh has triangles. Remove the key, or mesh with Mesh.RecombineAll = 1.")
        return grid
    adapts = case.adapt.levels > 1 or case.adapt.min_size is not None
    if mesh.cells != "triangle":
        if not (adapts or any(rule.times for rule in mesh.refine) or cracks.unresolved(case, grid).any()):
            return grid
        message = "mesh: its quadrilaterals are split into triangles, since only those and boxes can be refined."
        warn(f'{message} Set mesh.cells = "triangle" to say that this is meant.')
    return triangulated(grid)


def _box_shape(mesh: Mesh) -> Ints:
    assert mesh.box is not None
    sides = [high - low for low, high in zip(*mesh.box, strict=True)]
    counts = [max(side / (mesh.size or min(sides) / 10), 1) for side in sides]
    require_room(math.prod(counts) * (1 if mesh.cells == "quadrilateral" else 2), "mesh.size", "Use a larger size")
    return np.array([math.ceil(count * (1 - 1e-9)) for count in counts])


def _slits(mesh: Mesh, box: Floats, shape: Ints) -> list[Ints]:
    """Each slit's lower and upper end, counted in cells."""
    slits: list[Ints] = []
    for i, ends in enumerate(mesh.slits):
        exact = np.sort((np.array(ends) - box[0]) / (box[1] - box[0]) * shape, axis=0).clip(-1, shape + 1)
        low, high = slit = np.rint(exact).astype(np.int64)
        along = low != high
        inside = (low >= ~along).all() and (high <= shape - ~along).all()
        if abs(exact - slit).max() > 1e-6 or along.sum() != 1 or not inside or (high - low).max() < 2:
            raise CaseError(
                f"mesh.slits.{i}: a slit must follow a line of the unrefined mesh, from vertex to vertex, for two "
                "cells or more, inside the box. Change it or mesh.size, or use a [[crack]] or a Gmsh mesh."
            )
        if any((low <= other[1]).all() and (other[0] <= high).all() for other in slits):
            raise CaseError(f"mesh.slits.{i}: it touches an earlier slit. Join the two, or use a Gmsh mesh.")
        slits.append(slit)
    return slits


def selected_by(rule: RefineRule, grid: Grid) -> Mask:
    """The cells that touch the rule's box, or all of them."""
    if rule.box is None:
        return np.ones(len(grid.cells), dtype=bool)
    low, high = np.array(rule.box) + 1e-12 * grid.extent * np.array([[-1], [1]])
    return grid.touching(low, high)


def apply_rules(case: Case, grid: Grid) -> Grid:
    """Refine as `mesh.refine` says."""
    refinement = Refinement.of(grid)
    for rule in case.mesh.refine:
        for _ in range(rule.times):
            refinement = refinement.split(selected_by(rule, refinement.grid))
    return refinement.grid
