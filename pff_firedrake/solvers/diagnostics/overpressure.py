"""Notices a net pressure in a crack that is so far above the strength which ε gives that damage would spread."""

from ...errors import SolveError, UnrecoverableError
from ...physics.flow import TOO_HIGH, length_for, strength_of
from ...problem.flow.cracks import CrackFluid

PATIENCE = 12  # passes; in fewer, the pressure may be high only because the crack has not yet grown


class Overpressure:
    """Fails a step whose net pressure is `TOO_HIGH` for `PATIENCE` passes, or at convergence."""

    def __init__(self, cracks: CrackFluid, length: float) -> None:
        self._cracks, self._length = cracks, length

    def reset(self) -> None:
        self._passes = 0

    def watch(self) -> None:
        self._passes = self._passes + 1 if (finding := self._finding()) else 0
        if self._passes == PATIENCE:
            raise SolveError(finding)

    def check(self) -> None:
        if finding := self._finding():
            raise UnrecoverableError(finding)

    def _finding(self) -> str:
        cracks = self._cracks
        pressure = cracks.net_pressure()
        strength = strength_of(float(cracks.terms.modulus), cracks.toughness, self._length)
        if pressure <= TOO_HIGH * strength:
            return ""
        return (
            f"phase_field.length: the net pressure is {pressure:.3g}, and with ε = {self._length:g} the solid's "
            f"strength is only {strength:.3g}, so damage would spread instead of a crack. "
            f"Set phase_field.length = {length_for(pressure, strength, self._length):.2g} or less, "
            "or start from a longer crack or with a longer step."
        )
