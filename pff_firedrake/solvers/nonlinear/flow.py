"""What a flowing fluid adds to the coupled system: active sets, limits to Newton's steps, and a preconditioner."""

import numpy as np
from firedrake.petsc import PETSc

from ...errors import SolveError
from ...meshes.arrays import Floats, Mask
from ...problem import Problem
from ...problem.fields import AddedField, Unknown
from ...problem.flow import Flow
from .. import presets
from .coupled import Coupled
from .equilibrium import Equilibrium
from .system import Norms

NEAR = 0.25  # a step that changes the opening by more than this share is far from the solution
MOST_SETBACKS, NO_MARGIN = 3, 1e-9
DIVERGED = 1e3  # times the body's size, a change of the opening
RUBBER_STEP = 0.075  # in E′, the most that the pressure in rubber changes in one step


class CoupledFlow(Coupled):
    """The pressure on the faces is an unknown whose equation holds node by node, with an active set for contact.

    Far from the solution the cubic law's tangent misleads, most of all in a shut crack. There Picard's steps are taken,
    which keep half of their change in the opening, and in which the crack conducts as if it were wider by a margin of
    as much. The margin then halves from step to step. If Newton's steps then fail again, as they do where a well
    holds its pressure through a long step, Picard's go on to the end.

    Each block of the preconditioner gets a local estimate of the solid's compliance, as in the fixed-stress split.
    """

    name = "the fluid"

    def __init__(self, problem: Problem, flow: Flow, equilibrium: Equilibrium) -> None:
        super().__init__(problem, equilibrium)
        self._flow, self._cracks, self._faces = flow, flow.cracks, flow.cracks.face_pressure
        self._sets: Mask = np.zeros(0, dtype=bool)  # the closed and the free nodes at the last step

    def solve(self, rtol: float = 0.0) -> None:
        """Without an `rtol`, it also sets the fluid's totals."""
        super().solve(rtol)
        if not rtol:
            self._flow.finish(self._imbalances)

    def prepare(self) -> list[AddedField]:
        self._reservoirs, self._imbalances = self._flow.prepare(), dict[AddedField, Floats]()
        self._cracks.terms.margin.assign(0)
        self._setbacks = 0  # how often Newton's step has been far
        return [*self._reservoirs, *([self._faces] if self._cracks.network.count else []), *super().prepare()]

    def held(self, field: AddedField) -> Mask:
        return self._reservoirs[field].held(field) if field in self._reservoirs else super().held(field)

    def scale(self, field: AddedField) -> float:
        """An overlap counts through the pressure on the faces. As a length, its error would let closed nodes cycle."""
        if field is self._cracks.opening or field.owner != self._flow.key:
            return 1.0 if field is self._cracks.opening else super().scale(field)
        if not self._cracks.network.count:
            return self._equilibrium.solver.dofs.scale / 10
        return float(self._cracks.terms.modulus) / self._problem.case.phase_field.length / 10

    def advance(self, solid: Floats, step: dict[AddedField, Floats]) -> float:
        """Returns infinity if the step was not one of Newton's."""
        cracks, share, far, picard = self._cracks, 1.0, False, False
        sizes = [self._size(field, step[field]) for field in self._reservoirs]
        if cracks.opening in step:
            margin = float(cracks.terms.margin)
            far = bool(cracks.settings.viscosity) and self._size(cracks.opening, step[cracks.opening]) > NEAR
            picard = self._update_margin(step[cracks.opening], far)
            if far and not margin:
                return np.inf
            if self._problem.body.geometry.finite:
                longest = RUBBER_STEP * float(cracks.terms.modulus)
                share = longest / max(self._ranks.largest(abs(step[self._faces])), longest)
            cracks.press(share * step[self._faces])
            opens = cracks.opening.values + share * step[cracks.opening] > 0
            cracks.widen(np.where(far & opens, share / 2, share) * step[cracks.opening])
        for reservoir in (one for one in self._flow.reservoirs if one.pressure in step):
            reservoir.move(share * step[reservoir.pressure])
        cracks.terms.freeze()
        users = {field: share * change for field, change in step.items() if field.owner != self._flow.key}
        sizes.append(super().advance(share * solid, users))
        if cracks.opening in step:
            sizes.append(self._size(cracks.pressure, cracks.face_misfit()))
        return np.inf if far or picard else max(sizes)

    def _update_margin(self, widening: Floats, far: bool) -> bool:
        """Set it for the next step. Returns whether this step had one that is still to shrink."""
        terms, largest = self._cracks.terms, self._ranks.largest(abs(widening))
        if not largest < DIVERGED * self._problem.domain.grid.extent:
            raise SolveError("Newton's method for the fluid diverges.")
        margin, least = float(terms.margin), float(terms.least_opening)
        self._setbacks += far and not margin
        settled = NO_MARGIN * least if self._setbacks > MOST_SETBACKS else 0.0
        terms.margin.assign(largest / 2 if far else margin / 2 if margin > least / 2 else settled)
        return margin > settled

    def is_solved(self, snes: PETSc.SNES, iteration: int, norms: Norms) -> bool:
        return super().is_solved(snes, iteration, norms) and not self._released

    def residual(self, x: Floats) -> Floats:
        self._released = False  # whether a cavitated node has filled
        self._in_contact = self._ranks.any(self._cracks.closed)
        return super().residual(x)

    def _residual_of(self, field: AddedField) -> Floats:
        if field is self._faces:
            return -self._cracks.face_misfit()
        residual = super()._residual_of(field)
        if field in self._reservoirs and field is (reservoir := self._reservoirs[field]).pressure:
            self._imbalances[field] = residual = residual - reservoir.supply
            self._released |= reservoir.release(residual)
        return residual

    def _size(self, field: AddedField, change: Floats) -> float:
        return self._ranks.largest(abs(change)) / (self._reservoirs[field].magnitude(field, change) or 1)

    def _moves(self, field: AddedField, x: Floats) -> dict[AddedField, Floats]:
        """Where the faces touch, the fluid's pressure takes load off their contact, and leaves the solid as it is."""
        cracks, moves = self._cracks, super()._moves(field, x)
        if field is cracks.pressure and self._in_contact:
            moves[cracks.opening] = cracks.closed * moves[field] / cracks.contact_stiffness
        return moves

    def _row(self, field: AddedField, changes: dict[Unknown, Floats]) -> Floats:
        if field is not self._faces:
            return super()._row(field, changes)
        cracks = self._cracks
        faces, pressure, opening = (
            field.constraints.reduce(changes[one]) if one in changes else 0
            for one in (field, cracks.pressure, cracks.opening)
        )
        return faces - pressure + cracks.contact_stiffness * cracks.closed * opening

    def _lower_times(self, row: AddedField, column: AddedField | None, x: Floats) -> Floats:
        effect = super()._lower_times(row, column, x)
        if self._in_contact and row is self._cracks.pressure and column is self._cracks.opening:
            effect -= self._cracks.compliance(column) * x * self._free[row]
        return effect

    def _new_diagonal_block(self, field: AddedField) -> PETSc.Mat:
        if field is not self._faces:
            return super()._new_diagonal_block(field)
        return PETSc.Mat().createConstantDiagonal(((len(field.constraints.free), None),) * 2, 1.0, comm=self._comm)

    def _block_options(self, field: AddedField) -> presets.Options:
        if field not in self._reservoirs:
            return {"pc_type": "jacobi"} if field is self._faces else super()._block_options(field)
        return presets.scalar_block(self._comm, self._problem.domain.grid.dimension, self._equilibrium.solver.iterative)

    def _needs_new_preconditioner(self) -> bool:
        before, self._sets = self._sets, np.concatenate([self._cracks.closed, *self._free.values()])
        changed = len(before) != len(self._sets) or np.any(before != self._sets)
        return bool(float(self._cracks.terms.margin)) or self._ranks.any(changed)

    def _precondition(self, field: AddedField, matrix: PETSc.Mat) -> None:
        if field is self._faces:
            matrix.zeroEntries()
            matrix.shift(self._scales[field])
            return
        super()._precondition(field, matrix)
        if field in self._reservoirs:
            compliance = self._reservoirs[field].compliance(field) * self._free[field] * self._scales[field]
            matrix.setDiagonal(PETSc.Vec().createWithArray(compliance, comm=self._comm), addv=True)
            matrix.setOption(PETSc.Mat.Option.SPD, True)
