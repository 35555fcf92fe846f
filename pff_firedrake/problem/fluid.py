"""The fluid in the cracks. Where the case gives its pressure or its volume, that is a `profile` times a `factor`."""

from collections.abc import Mapping, Sequence

import firedrake as fd

from ..case import Case
from ..meshes.bridge.domain import Domain
from ..physics.geometry import Expr
from .coefficients import Coefficients
from .fields import ScalarUnknown


class Fluid:
    """No fluid. The other kinds derive from this."""

    key = ""  # in the case
    profile: Expr = None
    volume: Expr | None = None  # what the cracks must hold; the solver then finds the `factor`
    effective_pressure: Expr = None  # what damaged material feels, beyond any pressure in its pores
    unknowns: Sequence[ScalarUnknown] = ()

    def __init__(self, domain: Domain) -> None:
        self._domain = domain
        self.factor = fd.Constant(0.0)
        self.pressure: Expr = self.factor  # p_g in a solution
        self.totals: dict[str, float] = {}  # columns of the results, and scalars of the state

    def start(self, scalars: Mapping[str, float]) -> None:
        """Begin a step, from the scalars of the last one."""

    def reported(self) -> float:
        """The pressure for the table. Where it varies in space, its value of largest magnitude."""
        if isinstance(self.pressure, fd.Constant):
            return float(self.pressure)
        values = fd.Function(self._domain.vertex_space).interpolate(self.pressure).dat.data_ro
        highest, lowest = self._domain.grid.ranks.largest(values), self._domain.grid.ranks.least(values)
        return highest if highest >= -lowest else lowest


class GivenPressure(Fluid):
    """The case gives the profile. The factor is 1, except on the way to an equilibrium at finite strain."""

    key = "load.pressure"

    def __init__(self, case: Case, domain: Domain, coefficients: Coefficients) -> None:
        super().__init__(domain)
        self.pressure = self.profile = coefficients.scalar(case.load.pressure, self.key)
        self.factor = coefficients.ramp
        self.effective_pressure = self.factor * self.profile


class GivenVolume(Fluid):
    """The profile is uniform, and the factor is the Lagrange multiplier of the volume."""

    key = "load.volume"

    def __init__(self, case: Case, domain: Domain, coefficients: Coefficients) -> None:
        super().__init__(domain)
        self.unknowns = [ScalarUnknown("pressure", 0.0, self.key)]
        self.effective_pressure = self.pressure = self.factor = self.unknowns[0].function
        self.profile, self.volume = fd.Constant(1.0), coefficients.scalar(case.load.volume, self.key)


def given_fluid(case: Case, domain: Domain, coefficients: Coefficients) -> Fluid:
    """The kind that the case's `[load]` asks for."""
    if case.load.volume is not None:
        return GivenVolume(case, domain, coefficients)
    return Fluid(domain) if case.load.pressure is None else GivenPressure(case, domain, coefficients)
