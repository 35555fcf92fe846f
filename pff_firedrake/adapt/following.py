"""A mesh that follows the crack, down to `adapt.min_size`."""

import numpy as np

from ..case import Case
from ..meshes.cracks import SLACK
from ..meshes.grid import Floats, Grid, Mask
from ..meshes.refinement import Refinement

CRACKED = 0.7  # a cell with a smaller φ at any corner must be fine
MARGIN = 2.5  # and then the mesh is made fine for this many ε around it, so that the crack has room to run

# A squared indicator is an energy. It is weighed against that of a crack across one of the finest cells, G_c h.
# Under a light load, that of u is weighed against the bulk energy instead, so that the stiffness is right too.
ALARM = 0.15  # above this share, the step is solved again on a finer mesh
TARGET = 0.02  # and all cells above this share are split


def coarse_cells(case: Case, grid: Grid) -> Mask:
    return grid.sizes > SLACK * (case.adapt.min_size or np.inf)


def stray_points(case: Case, grid: Grid, phi: Floats) -> Floats:
    """The cracked vertices of cells that are not fine yet."""
    cracked = phi < CRACKED
    cells = grid.cells[coarse_cells(case, grid)]
    return grid.points[np.unique(cells[cracked[cells]])]


def refine_around(case: Case, refinement: Refinement, points: Floats) -> Refinement:
    from scipy.spatial import KDTree

    tree, reach = KDTree(points), MARGIN * case.phase_field.length

    def too_coarse(grid: Grid) -> Mask:
        marked = coarse_cells(case, grid)
        marked[marked] = tree.query(grid.centres[marked])[0] < SLACK * (reach + grid.diameters[marked] * 2 / 3)
        return marked

    return refinement.split_while(too_coarse)


def inaccurate_cells(case: Case, grid: Grid, indicators: Floats, toughness: Floats, bulk_energy: float) -> Mask:
    """The cells to split because of their indicators. This finds a notch or a stress peak before it cracks."""
    crack = toughness * (case.adapt.min_size or np.inf)
    of_phi, of_u = indicators
    share = coarse_cells(case, grid) * (of_phi / crack + of_u / np.clip(bulk_energy / 30, crack / 100, crack))
    return (share > TARGET) & (share.max() > ALARM)
