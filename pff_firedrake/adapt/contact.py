"""Which nodes the irreversibility bound holds, and how firmly."""

import numpy as np
from numpy.typing import NDArray

from ..meshes.arrays import Floats
from ..meshes.grid import Grid
from .patches import Patches

FREE, SEMI_CONTACT, FULL_CONTACT = 0, 1, 2
TOLERANCE = 1e-9


def classify(grid: Grid, patches: Patches, gap: Floats, cell_force: Floats, side_force: Floats) -> NDArray[np.int8]:
    """The contact state of each vertex, from the gap φⁿ⁻¹ − φ.

    Full contact: no gap on the whole patch, and ⟨Λ_h, ψ⟩ ≥ 0 for all ψ ≥ 0 that vanish outside it. Λ_h is a density
    in the cells plus one on the sides, so the least of each, given here without units, must not be negative.
    """
    touching = gap <= TOLERANCE
    pulls = ~touching[grid.cells].all(axis=1) | (cell_force < -TOLERANCE)
    full = ~patches.any(pulls, side_force < -TOLERANCE)
    state = np.where(full, FULL_CONTACT, np.where(touching, SEMI_CONTACT, FREE))
    return (grid.basis @ state).astype(np.int8)  # a vertex that is no node lies between those that it depends on
