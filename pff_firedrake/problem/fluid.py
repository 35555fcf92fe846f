"""The fluid in the cracks. Its pressure is a `profile` in space times a `factor`, which each kind sets."""

import firedrake as fd

from ..case import Case
from ..meshes.bridge.domain import Domain
from ..physics.geometry import Expr, Geometry
from ..physics.loads import pressure_work
from .coefficients import Coefficients

Totals = dict[str, float]  # columns of the results, from which the next step goes on


def work_in(totals: Totals) -> float:
    """What a fluid whose pressure is an unknown has done on the solid so far."""
    return totals.get("fluid_work", 0.0)


class Fluid:
    """No fluid. The other kinds derive from this."""

    key = ""  # in the case
    is_given = False  # whether the pressure is a load that the case gives
    volume: Expr | None = None  # what the cracks must hold; the solver then finds the `factor`
    flows = False  # whether its pressure is a field to solve for; its forces on u and φ then have no common energy
    largest_move = 1.0  # of φ in one pass
    pore_stress: Expr = None  # what the pressure in the pores takes off the solid's stress

    def __init__(self, domain: Domain) -> None:
        self._domain = domain
        self.profile: Expr = fd.Constant(1.0)
        self.factor = fd.Constant(0.0)
        self.totals: Totals = {}

    @property
    def pressure(self) -> Expr:
        """p_g in a solution."""
        return self.factor

    def work(self, geometry: Geometry, intact: Expr, u: Expr) -> Expr:
        """The density whose derivative by φ drives the crack, without the `factor`."""
        return pressure_work(geometry, self.profile, intact, u)

    def start(self, totals: Totals) -> None:
        """Begin a step, from the `totals` of the last one."""

    def restore(self, pressure: float) -> None:
        """Take up the pressure that a step has `reported`, if it is an unknown."""

    def injected_work(self) -> float:
        """The pressure times the volume, if that is prescribed."""
        return 0.0

    def reported(self) -> float:
        """The pressure for the table. Where it varies in space, its value of largest magnitude."""
        if isinstance(self.pressure, fd.Constant):
            return float(self.pressure)
        values, ranks = (
            fd.Function(self._domain.vertex_space).interpolate(self.pressure).dat.data_ro,
            self._domain.grid.ranks,
        )
        highest, lowest = ranks.largest(values), ranks.least(values)
        return highest if highest >= -lowest else lowest


class GivenPressure(Fluid):
    """The case gives the profile. The factor is 1, except on the way to an equilibrium at finite strain."""

    key, is_given = "load.pressure", True

    def __init__(self, case: Case, domain: Domain, coefficients: Coefficients) -> None:
        super().__init__(domain)
        self.profile, self.factor = coefficients.scalar(case.load.pressure, self.key), coefficients.ramp

    @property
    def pressure(self) -> Expr:
        return self.profile


class GivenVolume(Fluid):
    """The profile is uniform, and the factor is the Lagrange multiplier of the volume."""

    key = "load.volume"

    def __init__(self, case: Case, domain: Domain, coefficients: Coefficients) -> None:
        super().__init__(domain)
        self.volume: Expr = coefficients.scalar(case.load.volume, self.key)

    def restore(self, pressure: float) -> None:
        self.factor.assign(pressure)

    def injected_work(self) -> float:
        return float(self.factor) * float(self.volume)


def given_fluid(case: Case, domain: Domain, coefficients: Coefficients) -> Fluid:
    """The kind that the case's `[load]` asks for."""
    if case.load.volume is not None:
        return GivenVolume(case, domain, coefficients)
    return Fluid(domain) if case.load.pressure is None else GivenPressure(case, domain, coefficients)
