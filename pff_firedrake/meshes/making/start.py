"""Makes the first grid of a case from its box, file or Firedrake mesh, and applies `mesh.refine`."""

import warnings
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from ...case import Case
from ...case.dimensions import require_dimension
from ...case.schema import RefineRule
from ...errors import CaseError, CaseWarning, warn
from ...parallel import Ranks
from .. import cracks, partition
from ..arrays import Mask
from ..formats.files import read_grid
from ..grid import Grid
from ..refining.refinement import Refinement
from .box import box_grid
from .hanging_nodes import ExteriorFacets, made_conforming
from .simplices import triangulated

TOUCHING = 1e-12  # of the mesh's extent; a cell that misses a rule's box by less touches it
MOST_GROUPS = 200  # that are read only to be named in a warning; each takes an array over all cells


def ranks_of(case: Case) -> Ranks:
    """The ranks that run a case: all, or those of the communicator of a user's mesh."""
    return Ranks.world() if case.mesh.firedrake is None else Ranks(case.mesh.firedrake.comm)


def coarse_grid(case: Case, also: Iterable[str] = ()) -> Grid:
    """The grid before any refinement, of a kind that can be refined if the case will need that.

    A box or a file is whole on every rank. A Firedrake mesh stays distributed. A file's groups in `also` are read
    although no key names them.
    """
    mesh = case.mesh
    if mesh.box is not None:
        require_dimension(case, len(mesh.box[0]))
        return box_grid(mesh)
    if mesh.file is not None:
        grid = read_grid(Path(mesh.file), case, also)
    else:
        from .firedrake_meshes import describe

        grid = describe(mesh.firedrake)
    require_dimension(case, grid.dimension)
    if grid.shape.is_simplex and mesh.cells == "quadrilateral":
        raise CaseError("mesh.cells: the mesh has triangles. Remove the key, or mesh with Mesh.RecombineAll = 1.")
    grid = _joined(grid, case)
    if grid.shape.is_simplex:
        return grid
    adapts = case.adapt.levels > 1 or case.adapt.min_size is not None
    if mesh.cells != "triangle":
        if not (adapts or any(rule.times for rule in mesh.refine) or grid.ranks.any(cracks.unresolved(case, grid))):
            return grid
        message = "mesh: its quadrilaterals are split into triangles, since only those and boxes can be refined."
        warn(f'{message} Set mesh.cells = "triangle" to say that this is meant.')
    return triangulated(grid)


def _joined(grid: Grid, case: Case) -> Grid:
    """The grid made conforming if it is plane, with a warning of the joints that stay open."""
    from .joints import open_joints, where  # SciPy's trees are slow to import, and a box needs none

    key, exterior = "mesh.firedrake" if case.mesh.file is None else "mesh.file", ExteriorFacets.of(grid)
    if (conforming := made_conforming(grid, exterior, key)) is not grid:
        exterior = ExteriorFacets.of(conforming)
    if joints := open_joints(conforming, exterior):
        named = _with_more_groups(conforming, case)
        for facets, message in joints:
            warn(f"{key}: {message.format(where(named, exterior, facets))}")
    return conforming


def _with_more_groups(conforming: Grid, case: Case) -> Grid:
    """The same cells, read again with groups that no key names, first those of cells. They are only for a message."""
    if case.mesh.file is not None and conforming.unnamed_groups:
        names = [name for name, _ in sorted(conforming.unnamed_groups, key=lambda group: not group[1])]
        with suppress(CaseError, MemoryError), warnings.catch_warnings(action="ignore", category=CaseWarning):
            grid = read_grid(Path(case.mesh.file), case, names[:MOST_GROUPS])
            return made_conforming(grid, ExteriorFacets.of(grid), "mesh.file")
    return conforming


def warn_if_cut_open(stored: Grid, first: Grid) -> None:
    """Warn if a stored mesh has a longer boundary: earlier releases took hanging nodes for slits. Collective."""
    if first.dimension != 2 or first.tree is not None:
        return
    old, new = (grid.ranks.sum(grid.sides.areas[grid.sides.on_boundary].sum()) for grid in (stored, first))
    if old > new * (1 + 1e-9):
        warn(
            "resume: the run goes on with its stored mesh, in which hanging nodes are not joined: an earlier release "
            f"left it cut open along them, so its boundary is longer by {old - new:.3g}. Its results, old and new, are "
            "those of a body with these slits. To join them, start again with --overwrite or another -o."
        )


def selected_by(rule: RefineRule, grid: Grid) -> Mask:
    """The cells that touch the rule's box, or all of them."""
    if rule.box is None:
        return np.ones(len(grid.cells), dtype=bool)
    low, high = np.array(rule.box) + TOUCHING * grid.extent * np.array([[-1], [1]])
    return grid.touching(low, high)


def apply_rules(case: Case, coarse: Grid, ranks: Ranks) -> Grid:
    """Give each rank its part, and refine as `mesh.refine` says."""
    refinement = Refinement(coarse if case.mesh.firedrake is not None else partition.spread(coarse, ranks, {})[0])
    for rule in case.mesh.refine:
        for _ in range(rule.times):
            refinement = refinement.split(selected_by(rule, refinement.grid))
    return refinement.grid
