"""The first grid of a case: its box, file or Firedrake mesh, and the rules that refine it."""

import math
from pathlib import Path

import numpy as np

from ..case import Case
from ..case.schema import Mesh, RefineRule
from ..errors import CaseError, warn
from . import cracks
from .files import read_grid
from .grid import Grid, Ints, Mask
from .limits import require_room
from .quadtree import Quadtree
from .refinement import Refinement
from .triangles import triangulated


def coarse_grid(case: Case) -> Grid:
    """The grid before any refinement, of a kind that can be refined if the case will need that."""
    mesh = case.mesh
    if mesh.box is not None:
        grid = Quadtree.uniform(np.array(mesh.box), _box_shape(mesh)).grid()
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


def selected_by(rule: RefineRule, grid: Grid) -> Mask:
    """The cells that touch the rule's box, or all of them."""
    if rule.box is None:
        return np.ones(len(grid.cells), dtype=bool)
    low, high = np.array(rule.box) + 1e-12 * grid.extent * np.array([[-1], [1]])
    return ((grid.corner_points.max(axis=1) >= low) & (grid.corner_points.min(axis=1) <= high)).all(axis=1)


def apply_rules(case: Case, grid: Grid) -> Grid:
    """Refine as `mesh.refine` says."""
    refinement = Refinement.of(grid)
    for rule in case.mesh.refine:
        for _ in range(rule.times):
            refinement = refinement.split(selected_by(rule, refinement.grid))
    return refinement.grid
