"""Warns of solutions that satisfy the equations but are not physical: faces that overlap, and supports that break."""

import firedrake as fd
import numpy as np

from ...errors import warn
from ...meshes.arrays import Floats, kd_tree, written
from ...meshes.cracks import initial_cracks
from ...meshes.dirichlet import mirrors_of
from ...meshes.places import find_part, pinned_values
from ...physics.cracks import OPEN
from ...problem import Problem

OVERLAP = 0.05  # of all the strain in broken material
ELASTIC = 3  # broken material that is squeezed by up to this many times the body's strain does not overlap yet
REACH = 2  # in ε; so far, a crack that the case gives damages a support by its mere presence


class Plausibility:
    """Inspects each solved step. `said` holds the warnings that have been given, and is shared from mesh to mesh."""

    def __init__(self, problem: Problem, said: set[str]) -> None:
        self._case, self._grid, self._said = problem.case, problem.domain.grid, said
        body, phase, e = problem.body, problem.phase, problem.body.strain
        self._closes = body.solid.closes
        phi = phase.previous if problem.case.solver.coupling == "lagged" else phase.phi
        # The crack's pressure compresses its faces.
        dilatation = body.geometry.dilatation(problem.mechanics.u) - body.swelling
        squeezed = dilatation + abs(problem.fluid.pressure) / body.solid.mu
        densities = [squeezed, fd.inner(e, e), body.solid.intact(phi) * fd.inner(e, e), phi, 1]
        self._integrate = problem.domain.integrator(densities, problem.forms.dx)

    def inspect(self, time: float, phi: Floats, loaded: set[int]) -> None:
        """`phi` is by vertex, and `loaded` numbers the boundaries whose support takes a force."""
        if self._grid.ranks.any(phi < OPEN):
            self._look_for_overlap(time)
            self._look_at_supports(time, phi, loaded)

    def _look_for_overlap(self, time: float) -> None:
        """In a crack, div u is the opening over the width. Only a split resists its being negative."""
        may_thicken = self._case.geometry == "plane-stress" and self._case.phase_field.split == "volumetric"
        if (self._closes and not may_thicken) or "overlap" in self._said:
            return
        ranks = self._grid.ranks
        *integrals, volumes = self._integrate()
        dilatation, squared, intact, phi = integrals / volumes
        broken = volumes * (phi < OPEN)
        elastic = min(ELASTIC * np.sqrt(ranks.sum(intact @ volumes) / ranks.sum(volumes.sum())), 1)
        overlap = broken * (-dilatation - elastic).clip(min=0)
        if ranks.sum(overlap.sum()) > OVERLAP * ranks.sum(broken @ np.sqrt(squared)):
            self._said.add("overlap")
            where = written(ranks.best(overlap, self._grid.centres))
            warn(
                f"phase_field.split: at t = {time:g} the faces of a crack pass through each other, near {where}. "
                'A closed crack carries compression with phase_field.split = "spectral", which needs formulation = '
                '"primal". So it does with "volumetric", unless broken material can flow out of it.'
            )

    def _look_at_supports(self, time: float, phi: Floats, loaded: set[int]) -> None:
        case, grid = self._case, self._grid
        for i, boundary in enumerate(case.boundary):
            key = f"boundary.{i}"
            if key in self._said or not (i in loaded or boundary._force()):
                continue
            part = find_part(grid, boundary.on, f"{key}.on")
            points = self._away_from_given_cracks(grid.ranks.joined(grid.points[part.vertices & (phi < OPEN)]))
            if len(points) and not mirrors_of(grid, boundary, part):
                self._said.add(key)
                where = written(points[0])
                warn(
                    f"{key}: at t = {time:g} damage has reached this loaded boundary, at {where}, so the body may "
                    f"come off it instead of breaking. To keep it intact, set {key}.phi = 1, or make a tougher "
                    "[[region]] around it."
                )

    def _away_from_given_cracks(self, points: Floats) -> Floats:
        case, grid = self._case, self._grid
        reach = REACH * case.phase_field.length
        for band in initial_cracks(case, grid):
            points = points[band.distance(points) > band.half_width + reach]
        if len(points):
            pinned = kd_tree(grid.ranks.joined(grid.points[pinned_values(case, grid) == 0]))
            points = points[pinned.query(points)[0] > reach]
        return points
