"""The displacement and pressure for a given phase field."""

from collections.abc import Callable

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from ...errors import NoEquilibrium
from ...meshes.arrays import Floats
from ...meshes.bridge.assembly import assembler
from ...problem import Problem
from ...problem.fields import assign, joined
from .. import presets
from ..acceleration import Predictor
from ..linear.solver import LinearSolver
from .finite_strain import RUNAWAY, Damping, Descent, Unbounded, follow, past_limit_point
from .forces import Forces
from .inverted_cells import InversionCheck
from .newton import Balance, Newton, Report, Unknowns, Volume, silent

ROUGHLY = 1e-3  # the tolerance for a response that is only looked at
# The resultant that loads on a free body may have, over the sum of their sizes. A crack with a thickness has one where
# it reaches the boundary or its pressure varies.
UNBALANCED, UNBALANCED_IN_CRACKS = 1e-3, 0.25


class Equilibrium:
    """Under a given volume, the solution for unit pressure is added to that of the other loads, scaled to fit."""

    def __init__(self, problem: Problem, report: Report = silent) -> None:
        body, mechanics, forms = problem.body, problem.mechanics, problem.forms
        self._mechanics, self._phase, self._loads = mechanics, problem.phase, problem.loads
        self._ranks, self._report = problem.domain.grid.ranks, report
        self._anywhere, self._prestressed = self._ranks.any, forms.prestress is not None
        self.solver = solver = LinearSolver(problem)
        self._dofs, self._tangent, self._finite = solver.dofs, solver.tangent, body.geometry.finite
        self.forces = Forces(body.formulation, problem.loads, forms, solver.dofs)
        self.deformation = InversionCheck(body, mechanics.u, problem.phase.phi, forms.dx) if self._finite else None
        self.pressure, self._predictors = 0.0, [Predictor(solver.dofs.comm) for _ in range(2)]
        self._x = self._background = self._per_pressure = self._load = self._given = solver.dofs.zeros()
        self.pressure_work = self.given_work = 0.0
        if self._finite:
            self._energy, self._damping = assembler(forms.stored_energy() * forms.dx), Damping()

    @PETSc.Log.EventDecorator("pff equilibrium")
    def solve(self, slack: float = 0.0) -> None:
        """Set u and p, and under a given volume the crack's pressure, for the current φ and time.

        It may be left with the relative error or residual `slack`.
        """
        fields, loads, forces, dofs = self._mechanics.fields, self._loads, self.forces, self._dofs
        self._phase.strained.dat.data_wo[:] = self._phase.phi.dat.data_ro
        assign(fields, self._x)
        dofs.null_space.weigh()
        cracks, walls, dead = forces.on_cracks(), forces.on_walls(), forces.dead()
        supports, initial = self._mechanics.supports.values(), dofs.zeros()
        self._responds = self._tangent.linear and not self._prestressed and not self._anywhere(supports)
        empty = loads.volume is not None and not float(loads.volume)
        loaded = (cracks.any() and not empty) or walls.any() or dead.any() or supports.any()
        if not self._prestressed and not self._anywhere(loaded):
            self._x, self.pressure = dofs.zeros(), 0.0
        elif self._tangent.linear:
            if self._prestressed:
                assign(fields, initial)
                initial = forces.internal()
            self._x, self.pressure = self._linear_solution(supports, cracks, walls + dead - initial, slack)
        else:
            self._x, self.pressure = self._nonlinear_solution(supports, cracks, walls, dead, slack)
        assign(fields, self._x)
        if self._finite:
            cracks, walls = forces.on_cracks(), forces.on_walls()

        self._given = walls + dead + (cracks if loads.volume is None else 0)
        if loads.volume is not None:
            loads.pressure.assign(self.pressure)
            cracks = self.pressure * cracks
        self._load = cracks + walls + dead - initial
        self.pressure_work, self.given_work = (dofs.dot(load, self._x) for load in (cracks, self._given))
        if dofs.null_space.count and not slack:
            self._require_balance(cracks, walls + dead)
        if self._anywhere(self._x):
            self.solver.warn_of_unused_options()

    def guess(self, samples: Floats | None, pressure: float) -> None:
        """Start from the samples of u and p, or else from rest, and from that pressure in the cracks."""
        self._x, self.pressure = self._dofs.zeros(), pressure
        if samples is not None:
            self._mechanics.restore(samples)
            self._x = joined(self._mechanics.fields)

    def respond_to_given_loads(self, fields: list[fd.Function]) -> float:
        """Set `fields` to the tangent's response to the forces and a given pressure, and return their work on it."""
        if not self._anywhere(self._given):
            return 0.0
        response = self._background if self._responds else self.solver.solve(0 * self._given, self._given, ROUGHLY)
        assign(fields, response)
        return self._dofs.dot(self._given, response)

    def support_forces(self) -> Floats:
        """The out-of-balance force at each free node."""
        out_of_balance = -self._load
        if not self._tangent.linear:
            out_of_balance += self.forces.internal()
        elif self._anywhere(self._x):
            out_of_balance += self._tangent.times(self._x)
        return self._mechanics.constraints[0].restrict(self._dofs.parts(out_of_balance)[0])

    def _require_balance(self, cracks: Floats, others: Floats) -> None:
        """Refuse loads that would accelerate the body along a motion that no support stops."""
        allowed = self._ranks.sum(UNBALANCED_IN_CRACKS * abs(cracks).sum() + UNBALANCED * abs(others).sum())
        if np.linalg.norm(self._dofs.null_space.resultant(self.support_forces())) > allowed > 0:
            loads = " and ".join(self._loads.given + ["load.volume"] * (self._loads.volume is not None))
            raise NoEquilibrium(
                f"the body is free to move or rotate, and the forces of {loads} do not balance"
                f"{' on the deformed body' * self._finite}. Balance them, or add a [[boundary]] with a displacement."
            )

    def _linear_solution(self, supports: Floats, cracks: Floats, others: Floats, slack: float) -> Unknowns:
        solver, volume, phi = self.solver, self._loads.volume, self._phase.phi.dat.data_ro
        self._tangent.follow(slack)

        def solve(predictor: Predictor, last: Floats, supports: Floats, load: Floats) -> Floats:
            guess = last + predictor.change(phi) if slack else last
            x = solver.solve(self._dofs.supported(guess, supports), load, slack)
            predictor.record(phi, x, afresh=not slack)
            return x

        load = others + cracks if volume is None else others
        if self._anywhere(load.any() or supports.any()):
            self._background = solve(self._predictors[0], self._background, supports, load)
        else:
            self._background = self._dofs.zeros()
        if volume is None:
            return Unknowns(self._background, 0.0)
        self._per_pressure = solve(self._predictors[1], self._per_pressure, 0 * supports, cracks)
        pressure = solver.pressure_for(float(volume), cracks, self._background, self._per_pressure)
        return Unknowns(self._background + pressure * self._per_pressure, pressure)

    def _nonlinear_solution(
        self, supports: Floats, cracks: Floats, walls: Floats, dead: Floats, slack: float
    ) -> Unknowns:
        loads, forces, dofs, solver = self._loads, self.forces, self._dofs, self.solver
        finite, ramp = self._finite, 1.0
        given, held = (cracks + walls, dead) if loads.volume is None else (walls, dead + self.pressure * cracks)
        if finite and self._anywhere(given):
            # A follower load is part of the tangent, so it starts from the multiple that the last state balances.
            carried, load = dofs.restrict(forces.internal() - held), dofs.restrict(given)
            ramp = dofs.dot(carried, load) / (dofs.dot(load, load) or 1.0)

        def equations(state: Unknowns, share: float = 1.0) -> Balance:
            assign(self._mechanics.fields, state.x)
            loads.ramp.assign(acting := ramp + share * (1 - ramp))
            in_cracks, on_walls = (forces.on_cracks(), forces.on_walls()) if finite else (cracks, walls)
            load = given = acting * (on_walls + in_cracks * (loads.volume is None)) + dead
            volume = None
            if loads.volume is not None:
                loads.pressure.assign(state.pressure)
                filled, slope = forces.fluid_volume() if finite else (dofs.dot(in_cracks, state.x), in_cracks)
                load, volume = (
                    given + state.pressure * in_cracks,
                    Volume(filled - float(loads.volume), slope, in_cracks),
                )
            internal = forces.internal()
            return Balance(internal, internal - load, dofs.force_norm(internal) + dofs.force_norm(load), volume, given)

        start, supported = Unknowns(self._x, self.pressure), dofs.supported(self._x, supports)
        if self.deformation is None:
            newton = Newton(solver, equations, presets.NEWTON, self._report)
            return newton.solve(start, supported, slack, loose=slack > 0)

        def descent(equations: Callable[[Unknowns], Balance], report: Report) -> Descent:
            return Descent(solver, equations, self._energy, self._damping, report)

        # On the way, φ may be far from its solution, and heal a cell that has been folded while it was broken.
        admissible = (lambda: None) if slack else self.deformation.require_sound
        try:
            solution = follow(descent, equations, admissible, start, supported, slack, self._report)
        except Unbounded:
            evidence = f"under the least further load, the energy falls while the load's work grows {RUNAWAY}-fold"
            raise past_limit_point(loads, evidence) from None
        solver.pressure_null_space.require_volume_kept()
        return solution
