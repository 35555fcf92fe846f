"""The subproblem for the solid and a flowing fluid together, with the phase field held fixed."""

from collections.abc import Callable

import numpy as np
from firedrake.petsc import PETSc

from ...errors import SolveError
from ...meshes.arrays import Floats
from ...meshes.bridge.assembly import assembler
from ...problem import Problem
from ...problem.fields import Field
from ...problem.flow import Flow
from ...problem.flow.reservoir import Reservoir
from ..linear.flow_tangent import FlowTangent
from .equilibrium import Equilibrium

MOST_STEPS = 60
MARGIN, SHRINK = 0.5, 0.5
TIGHT, LOOSE = 1e-6, 0.1  # the relative change that ends the last solve of a step, and one on the way to it
TIGHT_KRYLOV, LOOSE_KRYLOV = 1e-4, 1e-2  # what GMRES leaves of each step
NEAR, RELAXATION = 0.25, 0.5  # Picard's steps keep this share of the opening's change, until that is below the first
RUBBER_STEP = 0.3  # in μ, the most that the pressure in rubber changes in one step


class FlowSolver:
    """Newton's method with active sets for contact and for cavitation.

    Each step starts from an equilibrium for the present pressures, so the solid keeps its own safeguards. Far from the
    solution, the cubic law is not differentiated.
    """

    def __init__(self, problem: Problem, flow: Flow, equilibrium: Equilibrium) -> None:
        self._flow, self._equilibrium, self._forms = flow, equilibrium, problem.forms
        self._ranks, self._finite = problem.domain.grid.ranks, problem.body.geometry.finite
        self._extent = problem.domain.grid.extent
        self._viscous = bool(problem.case.fluid and problem.case.fluid.viscosity)
        self.tangent = FlowTangent(problem, flow, equilibrium.solver)
        self._residuals: dict[Field, Callable] = {}

    @PETSc.Log.EventDecorator("pff flow")
    def solve(self, slack: float = 0.0) -> float:
        """As `Equilibrium.solve`, and it also sets the fluid's fields and totals."""
        flow, cracks, equilibrium = self._flow, self._flow.cracks, self._equilibrium
        fields, change, watched, margin = flow.prepare(), np.inf, 0.0, 0.0
        enough, sets, linear = LOOSE if slack else TIGHT, None, equilibrium.solver.tangent.linear
        for count in range(MOST_STEPS):
            cracks.margin.assign(margin)
            if not (count and linear and slack):  # else the last step has kept it well enough
                watched = max(watched, equilibrium.solve(slack))
            residuals = {field: self._residual(field, reservoir) for field, reservoir in fields.items()}
            released = [one.release(residuals[one.pressure]) for one in flow.reservoirs if one.pressure in fields]
            if not fields or (change <= enough and not any(released)):
                flow.finish(residuals)
                return watched
            equilibrium.linearise()
            before, sets = sets, np.concatenate([cracks.closed, *(one.cavitated for one in flow.reservoirs)])
            self.tangent.assemble(fields, not count, before is None or bool(margin) or self._ranks.any(sets != before))
            misfit = cracks.face_misfit()
            solid, step = self.tangent.solve(residuals, misfit, LOOSE_KRYLOV if slack else TIGHT_KRYLOV)
            if cracks.opening in fields and self._ranks.largest(abs(step[cracks.opening])) > self._extent:
                break
            far = self._viscous and self._size(cracks.opening, step) > NEAR
            if margin or not far:
                change = max(self._size(field, step) for field in fields)
                self._move(solid, step, misfit, RELAXATION if far else 1.0)
            if cracks.opening in fields:
                change = max(change, self._size(cracks.face_pressure, {cracks.face_pressure: cracks.face_misfit()}))
            change = np.inf if margin or far else change
            margin = MARGIN * self._ranks.largest(abs(step[cracks.opening])) if far else margin * SHRINK * (margin > float(cracks.least_opening) / 2)
            import os
            if os.environ.get("DBG"): print(f"   newton {count} margin {margin:.2g} change {change:.1e} its {self.tangent.iterations} closed {cracks.closed.sum()} cav {cracks.cavitated.sum()} w {cracks.opening.values.max():.3g} p {cracks.pressure.values.min():.3g} {cracks.pressure.values.max():.3g}"); self.tangent.iterations = 0
            if slack and change <= enough and linear:
                return watched
        raise SolveError("Newton's method for the fluid did not converge.")

    def _residual(self, field: Field, reservoir: Reservoir) -> Floats:
        if field not in self._residuals:
            self._residuals[field] = assembler(self._forms.residual(field.name))
        residual = field.constraints.restrict(self._residuals[field]().dat.data_ro)
        if self._ranks.any(~np.isfinite(residual)):
            raise SolveError("the fluid's balance is NaN or infinite. Check the units of the [fluid] and the wells.")
        return residual - reservoir.supply if field is reservoir.pressure else residual

    def _size(self, field: Field, step: dict[Field, Floats]) -> float:
        """Of a field's change, relative to the field."""
        if field not in step:
            return 0.0
        values, cracks = field.values, self._flow.cracks
        least = 0.1 * float(cracks.least_opening) * (field is cracks.opening)
        size = max(self._ranks.largest(np.maximum(abs(values), abs(values + step[field]))), least)
        return self._ranks.largest(abs(step[field])) / (size or 1)

    def _move(self, solid: Floats, step: dict[Field, Floats], misfit: Floats, relaxation: float) -> None:
        cracks, share = self._flow.cracks, 1.0
        if cracks.opening in step:
            faces = cracks.face_change(step[cracks.opening], step[cracks.pressure]) + misfit
            if self._finite:
                share = min(1.0, RUBBER_STEP * float(cracks.modulus) / 4 / (self._ranks.largest(abs(faces)) or 1))
            cracks.press(share * faces)
            widening = share * step[cracks.opening]
            cracks.widen(np.where(cracks.opening.values + widening > 0, relaxation, 1) * widening)
        for reservoir in (one for one in self._flow.reservoirs if one.pressure in step):
            reservoir.move(share * step[reservoir.pressure])
        cracks.freeze()
        self._equilibrium.shift(share * solid)
