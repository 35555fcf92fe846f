"""The kind of `Fluid` that `[fluid]` asks for: its reservoirs, its wells, and the balance of its volume."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import firedrake as fd
import numpy as np
import ufl

from ...formulations.porous import is_porous
from ...formulations.strengths import has_strength
from ...meshes.arrays import Floats
from ...physics.loads import pressure_force
from ..fields import AddedField
from ..fluid import Fluid
from ..model import Model
from .cracks import CrackFluid, unbroken
from .pores import PoreFluid
from .reservoir import Reservoir
from .wells import Injection

if TYPE_CHECKING:
    from ..problem import Problem

IN_POROUS, IN_TIGHT = 2, 4  # in ε; a well feeds a crack that is so near, in a solid with and without pores


class Flow(Fluid):
    """The `pressure` is that on the cracks' faces.

    The field `fluid_pressure` is that in the pores if the solid has any, and that in the cracks is then another.
    """

    key = "fluid"

    def __init__(self, model: Model, problem: "Problem") -> None:
        super().__init__(problem.domain)
        self._case, self._model = problem.case, model
        problem.coefficients.add_unseen_dependence_on_time()
        self.pores = PoreFluid(model, problem, "fluid_pressure") if is_porous(problem.case) else None
        name, pore_stress = ("crack_pressure", self.pores.stress) if self.pores else ("fluid_pressure", 0)
        self.cracks = CrackFluid(model, problem, name, pore_stress)
        self.reservoirs: list[Reservoir] = [self.cracks, *filter(None, [self.pores])]
        self.pressure = self.cracks.face_pressure.function
        self.effective_pressure = self.pressure - pore_stress

        geometry, intact = model.solid.geometry, model.solid.intact(phi := ufl.variable(model.phi))
        model.add_residual(model.u, -pressure_force(geometry, self.pressure, intact, model.u), quadrature="solid")
        if self.pores:
            self.pores.drain(model, self.cracks)
            model.add_residual(model.u, flux=-intact * pore_stress * fd.Identity(3), quadrature="solid")
        if not has_strength(problem.case):
            # The paper's ∇p·u is left out. It is not invariant under a translation, and would rule at a crack's tip.
            driving = ufl.diff(intact, phi) * self.effective_pressure * geometry.dilatation(model.u)
            model.add_residual(model.phi, driving, quadrature="solid")

    def start(self, scalars: Mapping[str, float]) -> None:
        end, step = float(self._model.t), float(self._model.dt)
        self._wells = [Injection(i, well, end - step, end) for i, well in enumerate(self._case.well)]
        self._before = scalars
        self.cracks.start(first="fluid_volume" not in scalars)

    def prepare(self) -> dict[AddedField, Reservoir]:
        """Bring the reservoirs up to φ. Returns the fields to solve for."""
        cracks, pores, length = self.cracks, self.pores, self._case.phase_field.length
        cracks.update_network()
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

    def finish(self, residuals: dict[AddedField, Floats]) -> None:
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
