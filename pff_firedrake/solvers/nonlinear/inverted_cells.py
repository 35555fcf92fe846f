"""At finite strain, refuses a state in which material that is not broken has been crushed or turned inside out."""

import firedrake as fd
import numpy as np

from ...errors import SolveError, warn
from ...meshes.arrays import written
from ...physics.cracks import BROKEN
from ...physics.geometry import Measure
from ...physics.hyperelastic import LEAST_J
from ...problem import Body

# At the tip of a slit, a smaller share of a quadratic cell may fold over and leave the rest right.
SHARE = 0.25


class InversionCheck:
    """Finds the cells in which unbroken material has lost nearly all of its volume, or more."""

    def __init__(self, body: Body, u: fd.Function, phi: fd.Function, dx: Measure) -> None:
        self._grid = body.domain.grid
        J = 1 + body.geometry.dilatation(u)
        least = 0 if body.is_sheet else LEAST_J  # a sheet's thickness makes up for its area
        crushed = fd.conditional(fd.And(fd.le(J, least), fd.gt(phi, BROKEN)), 1.0, 0.0)
        self._integrate = body.domain.integrator([crushed, 1], dx)

    def warn_if_folded(self, time: float) -> bool:
        """Whether there was reason to."""
        share, place = self._worst()
        if share:
            warn(
                f"mesh: at t = {time:g} a part of the cell at {place} is crushed or turned inside out. "
                "Do not trust the fields there. Round off the corner, or spread the load that acts on it."
            )
        return bool(share)

    def _worst(self) -> tuple[float, str]:
        """The largest share of a cell that is crushed, and where that cell is."""
        ranks, shares = self._grid.ranks, np.divide(*self._integrate())
        return ranks.largest(shares), written(ranks.best(shares, self._grid.centres))

    def require_sound(self) -> None:
        share, place = self._worst()
        if share > SHARE:
            raise SolveError(
                f"the cell at {place} is crushed or turned inside out. Spread the load that acts there, refine the "
                "mesh, or stop at a smaller load."
            )
