"""The subproblem for the solid and a flowing fluid together, with the phase field held fixed."""

from collections.abc import Callable

import firedrake as fd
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

MOST_STEPS = 80
TIGHT, LOOSE = 1e-5, 0.1  # the relative change that ends the last solve of a step, and one on the way to it
TIGHT_KRYLOV, LOOSE_KRYLOV = 1e-4, 1e-2  # what GMRES leaves of each step
NEAR = 0.25  # a step that changes the opening by more than this share is far from the solution
MOST_SETBACKS, NO_MARGIN = 3, 1e-9
DIVERGED = 1e3  # times the body's size, a change of the opening
RUBBER_STEP = 0.075  # in E′, the most that the pressure in rubber changes in one step

Changes = dict[Field, Floats]


class FlowSolver:
    """Newton's method, with active sets for contact and for cavitation.

    Each step starts from an equilibrium for the present pressures, so the solid keeps its own safeguards.

    Far from the solution the cubic law's tangent misleads, most of all in a shut crack. There Picard's steps are taken,
    which keep half of their change in the opening, and in which the crack conducts as if it were wider by a margin of
    as much. The margin then halves from step to step. If Newton's steps then fail again, as they do where a well
    holds its pressure through a long step, Picard's go on to the end.
    """

    def __init__(self, problem: Problem, flow: Flow, equilibrium: Equilibrium) -> None:
        self._flow, self._cracks, self._equilibrium, self._forms = flow, flow.cracks, equilibrium, problem.forms
        self._ranks, self._finite = problem.domain.grid.ranks, problem.body.geometry.finite
        self._extent, self._viscous = (
            problem.domain.grid.extent,
            bool(problem.case.fluid and problem.case.fluid.viscosity),
        )
        self.tangent = FlowTangent(problem, flow, equilibrium.solver)
        self._assemblers: dict[Field, Callable[[], fd.Cofunction]] = {}

    @PETSc.Log.EventDecorator("pff flow")
    def solve(self, slack: float = 0.0) -> float:
        """As `Equilibrium.solve`. It also sets the fluid's fields and, without a `slack`, its totals."""
        flow, cracks, equilibrium = self._flow, self._cracks, self._equilibrium
        fields, change, watched, sets = flow.prepare(), np.inf, 0.0, None
        quick = bool(slack) and equilibrium.solver.tangent.linear  # whether a step keeps the equilibrium well enough
        cracks.terms.margin.assign(0)
        self._setbacks = 0  # how often Newton's step has been far
        for count in range(MOST_STEPS):
            if not (count and quick):
                watched = max(watched, equilibrium.solve(slack))
            residuals = {field: self._residual(field, reservoir) for field, reservoir in fields.items()}
            released = [one.release(residuals[one.pressure]) for one in flow.reservoirs if one.pressure in fields]
            if not fields or (change <= (LOOSE if slack else TIGHT) and not any(released)):
                if not slack:
                    flow.finish(residuals)
                return watched
            equilibrium.linearise()
            before, sets = sets, np.concatenate([cracks.closed, *(one.cavitated for one in flow.reservoirs)])
            stale = before is None or bool(float(cracks.terms.margin)) or self._ranks.any(sets != before)
            self.tangent.assemble(fields, afresh=not count, precondition=stale)
            change = self._step(fields, residuals, LOOSE_KRYLOV if slack else TIGHT_KRYLOV)
            if quick and change <= LOOSE:
                return watched
        raise SolveError(f"Newton's method for the fluid has not converged in {MOST_STEPS} steps.")

    def _residual(self, field: Field, reservoir: Reservoir) -> Floats:
        if field not in self._assemblers:
            self._assemblers[field] = assembler(self._forms.residual(field.name))
        residual = field.constraints.restrict(self._assemblers[field]().dat.data_ro)
        if self._ranks.any(~np.isfinite(residual)):
            raise SolveError("the fluid's balance is NaN or infinite. Check the units of the [fluid] and the wells.")
        return residual - reservoir.supply if field is reservoir.pressure else residual

    def _step(self, fields: dict[Field, Reservoir], residuals: Changes, rtol: float) -> float:
        """Returns its relative size; or infinity, if it was not one of Newton's."""
        cracks, margin = self._cracks, float(self._cracks.terms.margin)
        misfit = cracks.face_misfit()
        solid, step = self.tangent.solve(residuals, misfit, rtol)
        sizes = {field: self._size(reservoir, field, step[field]) for field, reservoir in fields.items()}
        if cracks.opening not in step:
            self._move(solid, step, 1.0)
            return max(sizes.values())
        if not (widening := self._ranks.largest(abs(step[cracks.opening]))) < DIVERGED * self._extent:
            raise SolveError("Newton's method for the fluid diverges.")
        far = self._viscous and sizes[cracks.opening] > NEAR
        if margin or not far:
            faces = cracks.face_change(step[cracks.opening], step[cracks.pressure]) + misfit
            limit = RUBBER_STEP * float(cracks.terms.modulus) if self._finite else np.inf
            share = min(1.0, limit / (self._ranks.largest(abs(faces)) or 1))
            cracks.press(share * faces)
            opens = cracks.opening.values + share * step[cracks.opening] > 0
            cracks.widen(np.where(far & opens, share / 2, share) * step[cracks.opening])
            self._move(solid, step, share)
        self._setbacks += far and not margin
        least = float(cracks.terms.least_opening)
        settled = NO_MARGIN * least if self._setbacks > MOST_SETBACKS else 0.0
        cracks.terms.margin.assign(widening / 2 if far else margin / 2 if margin > least / 2 else settled)
        return (
            np.inf
            if margin > settled or far
            else max(*sizes.values(), self._size(cracks, cracks.pressure, cracks.face_misfit()))
        )

    def _size(self, reservoir: Reservoir, field: Field, change: Floats) -> float:
        return self._ranks.largest(abs(change)) / (reservoir.magnitude(field, change) or 1)

    def _move(self, solid: Floats, step: Changes, share: float) -> None:
        for reservoir in (one for one in self._flow.reservoirs if one.pressure in step):
            reservoir.move(share * step[reservoir.pressure])
        self._cracks.terms.freeze()
        self._equilibrium.shift(share * solid)


def solid_subproblem(problem: Problem, equilibrium: Equilibrium) -> Equilibrium | FlowSolver:
    """The solid alone, or with its fluid if that flows."""
    return FlowSolver(problem, problem.fluid, equilibrium) if isinstance(problem.fluid, Flow) else equilibrium
