"""Refinement during a step, so that cells of `adapt.min_size` lie wherever a crack goes or is about to start."""

import numpy as np

from ..case import Case
from ..meshes.arrays import Floats, Mask, kd_tree
from ..meshes.cracks import SLACK
from ..meshes.grid import Grid
from ..meshes.refining.refinement import Refinement
from ..physics.cracks import DAMAGED

MARGIN = 2.5  # the mesh is made fine for this many ε around damage, so that the crack has room to run

# A squared indicator is an energy. It is weighed against that of a crack across one of the finest cells.
# Under a light load, that of u is weighed against the bulk energy instead, so that the stiffness is right too.
ALARM = 0.15  # above this share, the step is solved again on a finer mesh
TARGET = 0.02  # and all cells above this share are split
BULK_PARTS, LIGHTEST = 30, 100  # under a light load the scale is max(bulk / BULK_PARTS, crack / LIGHTEST)


def coarse_cells(case: Case, grid: Grid) -> Mask:
    return grid.sizes > SLACK * (case.adapt.min_size or np.inf)


def stray_points(case: Case, grid: Grid, phi: Floats) -> Floats:
    """The cracked vertices of cells that are not fine yet, on all ranks."""
    cracked = phi < DAMAGED
    cells = grid.cells[coarse_cells(case, grid)]
    return grid.ranks.joined(grid.points[np.unique(cells[cracked[cells]])])


def refine_around(case: Case, refinement: Refinement, points: Floats, size: float, further: float = 0) -> Refinement:
    """Down to that size, for `MARGIN` and a `further` number of ε."""
    tree, reach = kd_tree(points), (MARGIN + further) * case.phase_field.length

    def too_coarse(grid: Grid) -> Mask:
        marked = grid.sizes > SLACK * size
        corner = grid.dimension / (grid.dimension + 1)  # the furthest that one is from the centre, in diameters
        marked[marked] = tree.query(grid.centres[marked])[0] < SLACK * (reach + corner * grid.diameters[marked])
        return marked

    return refinement.split_while(too_coarse)


def error_shares(case: Case, grid: Grid, indicators: Floats, toughness: Floats, energy: float) -> Floats:
    """The indicators for φ and for u, in two rows, over the energies that they are weighed against; 0 in fine cells."""
    crack = toughness * (case.adapt.min_size or np.inf) ** (grid.dimension - 1)
    return coarse_cells(case, grid) * indicators / [crack, np.clip(energy / BULK_PARTS, crack / LIGHTEST, crack)]


def inaccurate(grid: Grid, share: Floats) -> Mask:
    """The cells to split for the sum of their `error_shares`. This finds a notch or a stress peak before it cracks."""
    return (share > TARGET) & grid.ranks.any(share > ALARM)
