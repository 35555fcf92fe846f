"""The kind of `Fluid` that `[fluid]` asks for: its reservoirs, its wells, and the balance of its volume."""

import firedrake as fd
import numpy as np

from ...case import Case
from ...formulations.porous import is_porous
from ...meshes.arrays import Floats
from ...physics.geometry import Expr
from ...physics.loads import pressure_work
from ..fields import Field, PhaseField
from ..fluid import Fluid, Totals
from ..user_terms import Model
from .cracks import CrackFluid, unbroken
from .pores import PoreFluid
from .reservoir import Reservoir
from .wells import Injection

IN_POROUS, IN_TIGHT = 2, 4  # in ε; a well feeds a crack that is so near, in a solid with and without pores


class Flow(Fluid):
    """The profile is the pressure on the cracks' faces, which the equilibrium solver takes as a load.

    The field `fluid_pressure` is that in the pores if the solid has any, and that in the cracks is then another.
    """

    key, flows = "fluid", True
    largest_move = 0.3  # until its crack has grown, the fluid's pressure is too high, and would damage far and wide

    def __init__(self, case: Case, model: Model, phase: PhaseField) -> None:
        super().__init__(model._domain)
        self._case, self._coefficients, porous = case, model._coefficients, is_porous(case)
        model._owner, self._coefficients.vary_in_time = self.key, True
        self.pores = PoreFluid(case, model, "fluid_pressure") if porous else None
        name, pore_stress = ("crack_pressure", self.pores.stress) if self.pores else ("fluid_pressure", 0)
        self.cracks = CrackFluid(case, model, phase, name, pore_stress)
        if self.pores:
            self.pores.drain(model, self.cracks, phase)
            self.pore_stress = self.pores.stress
        self.profile, self.factor = self.cracks.face_pressure.function, self._coefficients.ramp
        self.reservoirs: list[Reservoir] = [self.cracks, *filter(None, [self.pores])]

    @property
    def pressure(self) -> Expr:
        return self.profile

    def work(self, geometry: Expr, intact: Expr, u: Expr) -> Expr:
        """Without the term ∇p·u, which is not invariant under a translation, and would rule at a crack's tip."""
        return pressure_work(geometry, fd.Constant(1.0), intact, u) * self.profile

    def start(self, totals: Totals) -> None:
        end, step = float(self._coefficients.time), float(self._coefficients.step)
        self._wells = [Injection(i, well, end - step, end) for i, well in enumerate(self._case.well)]
        self._before = self.totals = totals
        self.cracks.start(first=not totals)

    def prepare(self) -> dict[Field, Reservoir]:
        """Bring the reservoirs up to φ. Returns the fields to solve for."""
        cracks, pores, length = self.cracks, self.pores, self._case.phase_field.length
        cracks.follow()
        given = [f"crack.{i}.volume" for i, crack in enumerate(self._case.crack) if crack.volume]
        if given and not cracks.network.count:
            raise unbroken(given[0])
        reach = (IN_POROUS if pores else IN_TIGHT) * length
        in_cracks = [well for well in self._wells if cracks.distance_from(well.at) < reach]
        if not pores and (astray := [well for well in self._wells if well not in in_cracks]):
            raise unbroken(f"{astray[0].key}.at")
        cracks.prepare(in_cracks, saturated=bool(pores))
        if pores:
            pores.prepare([well for well in self._wells if well not in in_cracks])
        return {field: reservoir for reservoir in self.reservoirs for field in reservoir.unknowns}

    def finish(self, residuals: dict[Field, Floats]) -> None:
        """Store the state that these residuals belong to, and sum up the step."""
        cracks, pores, before = self.cracks, self.pores, self._before
        volume = leaked = drained = work = 0.0
        if cracks.network.count:
            drained += cracks.account(residuals[cracks.pressure]) + (pores.exchanged() if pores else 0)
            (volume, leaked), work = cracks.finish(residuals[cracks.pressure]), cracks.terms.work()
        if pores:
            pores.account(residuals[pores.pressure])
            pores.finish(residuals[pores.pressure])
            drained, work = drained + sum(well.volume for well in pores.wells), work + pores.work()
            if not cracks.network.count:
                cracks.face_pressure.values = pores.pressure.values
        drained += before.get("drained_volume", 0)
        self.totals = {"fluid_volume": volume, "leaked_volume": leaked + drained, "drained_volume": drained}
        self.totals |= {"fluid_work": before.get("fluid_work", 0) + work, "crack_size": cracks.size}
        for well in self._wells:
            reservoir, name = next(one for one in self.reservoirs if well in one.wells), f"well_{well.name}_volume"
            self.totals[f"well_{well.name}_pressure"] = reservoir.pressure_in(well)
            self.totals[name] = before.get(name, 0) + well.volume

    def reported(self) -> float:
        """That of the first well, or else the largest in the fluid."""
        if self._wells:
            return self.totals[f"well_{self._wells[0].name}_pressure"]
        values = np.concatenate([reservoir.pressure.values for reservoir in self.reservoirs])
        return self._domain.grid.ranks.largest(values)
