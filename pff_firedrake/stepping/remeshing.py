"""Decides during an attempt whether its mesh is fine enough, where a case has `adapt.min_size`."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..adapt import within_step
from ..discretisation import Discretisation
from ..meshes.arrays import Floats, Mask
from ..meshes.refining.refinement import Refinement
from ..physics.cracks import BROKEN

UNTESTED = 2  # once the bulk energy is so many times what the indicators have seen, the mesh may be too stiff


class Finer(NamedTuple):
    """How to refine, and whether the step must `restart` from its first guess."""

    refine: Callable[[Refinement], Refinement]
    restart: bool = False


class MeshJudge:
    """A coarse mesh is too stiff, and drives a crack that a finer one leaves at rest.

    The indicators of a converged step see that too late, when the crack has run. So under a load that is far beyond
    the `tested_energy`, u's indicator is also taken from the first pass, and kept in case the crack moves.
    """

    def __init__(self, discretisation: Discretisation, tested_energy: float, has_restarted: bool) -> None:
        self._on, self._case, self._grid = discretisation, discretisation.problem.case, discretisation.grid
        self._size, self._tested_energy = self._case.adapt.min_size or np.inf, tested_energy
        self._is_lagged = self._case.solver.coupling == "lagged"
        self._has_restarted = has_restarted
        self._too_stiff: Mask | None = None
        self.share_of_u = np.inf  # the largest of its `error_shares` in the converged step, or a bound on that

    def crack_is_inside_fine_mesh(self) -> bool:
        """Call it after each pass."""
        if self._size == np.inf:
            return True
        if self._too_stiff is None:
            self._too_stiff = self._test_stiffness()
            if self._has_restarted and self._for_stiffness():  # the crack is known to move
                return False
        return not len(within_step.stray_points(self._case, self._grid, self._on.phi))

    def around_crack(self) -> Finer:
        """For a crack that has left the fine cells."""
        stray = within_step.stray_points(self._case, self._grid, self._on.phi)
        return self._for_stiffness() or Finer(
            lambda start: within_step.refine_around(self._case, start, stray, self._size), self._is_lagged
        )

    def estimate(self, energy: float, bound: float) -> tuple[Floats, Finer | None]:
        """The indicators of a converged step, and what they ask for.

        If the `bound` on `share_of_u` raises no alarm, u's indicator is left at zero, unless the next level needs it.
        """
        on, grid, adapt = self._on, self._grid, self._case.adapt
        indicators = np.array([of_phi := on.estimate(), 0 * of_phi])
        if adapt.displacement:
            indicators[1] = on.displacement_indicator()
        if adapt.min_size is None:
            return indicators, None
        shares, self.share_of_u = self._shares(indicators, energy), bound
        if not adapt.displacement and grid.ranks.largest(shares[0]) + bound > within_step.ALARM:
            shares = self._shares(np.array([of_phi, on.displacement_indicator()]), energy)
            self.share_of_u = grid.ranks.largest(shares[1])
        if (finer := self._for_stiffness()) and on.advance_of_fronts(BROKEN) > self._case.phase_field.length:
            return indicators, finer
        marked = within_step.inaccurate(grid, shares.sum(axis=0))
        return indicators, self._split(
            marked | within_step.coarse_cells(self._case, grid) & on.overstressed(), self._is_lagged
        )

    def _test_stiffness(self) -> Mask:
        on, nothing = self._on, np.zeros(len(self._grid.cells))
        if self._tested_energy < np.inf and not self._is_lagged:
            with on.as_strained():
                if (energy := abs(on.quantities.bulk_energy())) > UNTESTED * self._tested_energy:
                    shares = self._shares(np.array([nothing, on.displacement_indicator()]), energy)
                    return within_step.inaccurate(self._grid, shares[1])
        return nothing > 0

    def _for_stiffness(self) -> Finer | None:
        return None if self._too_stiff is None else self._split(self._too_stiff, restart=True)

    def _split(self, marked: Mask, restart: bool) -> Finer | None:
        return Finer(lambda start: start.split(marked, self._size), restart) if self._grid.ranks.any(marked) else None

    def _shares(self, indicators: Floats, energy: float) -> Floats:
        body = self._on.problem.body
        toughness = body.toughness() * body.geometry.weight(self._grid.centres.T)
        return within_step.error_shares(self._case, self._grid, indicators, toughness, energy)
