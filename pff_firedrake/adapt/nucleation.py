"""Finds the cells in which a material with a strength may be about to crack, so that they are refined in time."""

import firedrake as fd
import numpy as np
import ufl

from ..meshes.arrays import Mask
from ..problem import Problem

NEAR = 0.98  # of the strength
MARGIN = 1.0  # a cell may hide a peak that is this many times the spread around it above its own value


class Overstress:
    """The driving force over the crack's resistance is 1 where intact material is at its strength.

    A coarse cell blunts a peak of stress, and may miss a weak spot. Both show as differences to its neighbours.
    """

    def __init__(self, problem: Problem) -> None:
        crack, phi = problem.body.crack, problem.phase.value
        resistance = -ufl.diff(crack.local(phi), phi)
        ratio = 1 + problem.forms.strong("phi").source / ufl.replace(resistance, {problem.phase.phi: fd.Constant(1.0)})
        self._grid, self._sample = problem.domain.grid, problem.domain.sampler(fd.as_vector([ratio]), 1)

    def __call__(self) -> Mask:
        """The cells that may reach the strength. Collective."""
        grid, ratio = self._grid, self._sample()[..., 0].clip(min=0)
        extremes = np.full((2, len(grid.points)), -np.inf)
        for extreme, sign in zip(extremes, (1, -1), strict=True):
            np.maximum.at(extreme, grid.cells, sign * ratio)
        spread = grid.vertices.reduced(extremes.T, np.maximum).sum(axis=1)
        return (ratio + MARGIN * spread[grid.cells]).max(axis=1) >= NEAR
