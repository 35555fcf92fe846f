"""The forces of a case on one mesh, as UFL."""

import firedrake as fd
import numpy as np

from ..case import Case
from ..case.values import by_axis
from ..meshes.bridge.domain import Domain
from ..meshes.places import find_part
from ..physics.geometry import Expr, Geometry
from ..physics.loads import carried, only_where, pressure_force
from .coefficients import Coefficients


class Loads:
    """What a case does not give is None, but for the cracks' `pressure`. Under a given `volume` that is an unknown."""

    def __init__(
        self, case: Case, domain: Domain, coefficients: Coefficients, geometry: Geometry, u: Expr, phi: Expr
    ) -> None:
        load, grid = case.load, domain.grid
        self._geometry, self._u, self._phi, self._normal = geometry, u, phi, fd.FacetNormal(domain.mesh)
        self.pressurised = load.pressure is not None or load.volume is not None
        self.pressure = coefficients.scalar(0.0 if load.pressure is None else load.pressure, "load.pressure")
        self.volume = None if load.volume is None else coefficients.scalar(load.volume, "load.volume")
        self.ramp = fd.Constant(1.0)  # the share of the given pressures that acts, on the way to an equilibrium
        self.body_force = None
        if load.body_force is not None:
            force = coefficients.vector(by_axis(load.body_force, grid.dimension), "load.body_force")
            self.body_force = carried(force, phi)

        self.facets = np.zeros((len(grid.cells), len(grid.shape.facets)), dtype=bool)  # the loaded ones
        self.given = []  # the keys of the loads that do not yield as the body does
        tractions, pressures = [], []
        for i, boundary in enumerate(case.boundary):
            if not boundary._force():
                continue
            part, key = find_part(grid, boundary.on, f"boundary.{i}.on"), f"boundary.{i}.{boundary._force()}"
            points, indicator = grid.points[part.vertices], domain.facet_indicator(part.facets)
            if boundary.traction is not None:
                traction = coefficients.vector(boundary.traction.given(grid.dimension), key, points)
                tractions.append(only_where(indicator, traction))
            else:
                pressures.append(only_where(indicator, coefficients.scalar(boundary.pressure, key, points)))
            self.facets |= part.facets
            self.given.append(key)
        self.given += [f"load.{name}" for name in ("body_force", "pressure") if getattr(load, name) is not None]
        self.traction = carried(sum(tractions), phi) if tractions else None
        self.wall_pressure = carried(sum(pressures), phi) if pressures else None

    def on_cracks(self, pressure: Expr) -> Expr:
        """The force per volume of a pressure in the cracks."""
        return pressure_force(self._geometry, pressure, self._phi, self._u)

    def on_walls(self) -> Expr:
        """−p n, which at finite strain follows the surface."""
        return self.wall_pressure * -self._geometry.deformed(self._normal, self._u)

    def per_volume(self) -> Expr:
        return _sum(self.on_cracks(self.pressure), self.body_force)

    def per_area(self) -> Expr | None:
        return _sum(self.traction, None if self.wall_pressure is None else self.on_walls())

    def potentials(self) -> tuple[Expr | None, Expr | None]:
        """Per volume and per area, the work that the given loads would do on u if they were held constant."""
        swept, u = self._geometry.swept, self._u
        body, traction = (None if force is None else fd.dot(force, u) for force in (self.body_force, self.traction))
        cracks = self.pressure * swept(fd.grad(self._phi**2), u) if "load.pressure" in self.given else None
        walls = None if self.wall_pressure is None else -self.wall_pressure * swept(self._normal, u)
        return _sum(body, cracks), _sum(traction, walls)


def _sum(*terms: Expr | None) -> Expr | None:
    given = [term for term in terms if term is not None]
    return sum(given) if given else None
