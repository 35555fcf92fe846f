"""The equilibrium equations: solves for the displacement and the pressure, with the phase field held fixed."""

from collections.abc import Callable

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from ...errors import NoEquilibrium
from ...meshes.arrays import Floats
from ...meshes.bridge.assembly import assembler
from ...physics.terms import Role
from ...problem import Problem
from ...problem.fields import assign, joined
from .. import presets
from ..acceleration import Predictor
from ..linear.solver import LinearSolver
from .finite_strain import RUNAWAY, Descent, Hints, Unbounded, follow, past_limit_point
from .forces import Forces
from .inverted_cells import InversionCheck
from .newton import Balance, Newton, Report, Unknowns, Volume, silent

SLIGHT_DAMPING, SMALL_SHIFT = 1e-5, 0.3
ROUGHLY = 1e-3  # the tolerance for a response that is only looked at
# The resultant that loads on a free body may have, over the sum of their sizes. A crack with a thickness has one where
# it reaches the boundary or its pressure varies.
UNBALANCED, UNBALANCED_IN_CRACKS = 1e-3, 0.25


class Equilibrium:
    """The subproblem for u and p.

    Under a given volume, the solution for unit pressure is added to that of the other loads, scaled to fit.
    """

    def __init__(self, problem: Problem, report: Report = silent) -> None:
        body, mechanics, forms = problem.body, problem.mechanics, problem.forms
        self._mechanics, self._phase, self._fluid = mechanics, problem.phase, problem.fluid
        self._ranks, self._report, self._ramp = problem.domain.grid.ranks, report, problem.coefficients.ramp
        self._anywhere, self._given_loads = self._ranks.any, problem.given_loads
        self._extended, self._watched = problem.adds_forces, bool(problem.unknowns)
        self._loads = forms.terms_in("u", set(Role) - {Role.STORED})
        self._affine = body.prestrained or self._extended  # whether there are internal forces where u is zero
        self.solver = solver = LinearSolver(problem)
        self._dofs, self._tangent, self._finite = solver.dofs, solver.tangent, body.geometry.finite
        self.forces = Forces(problem, solver.dofs)
        self.inversion = InversionCheck(body, mechanics.u, problem.phase.phi, forms.dx) if self._finite else None
        self._pressure, self._predictors = 0.0, [Predictor(solver.dofs.comm) for _ in range(2)]
        self._x = self._background = self._per_pressure = self._load = self._given = solver.dofs.zeros()
        self.pressure_work = self.given_work = 0.0
        if self._finite:
            self._energy, self._hints = assembler(forms.stored_energy() * forms.dx), Hints()

    @PETSc.Log.EventDecorator("pff equilibrium")
    def solve(self, slack: float = 0.0) -> float:
        """Set u and p, and under a given volume the crack's pressure, for the current φ and time.

        It may be left with the relative error or residual `slack`. Returns the relative change of u if a
        user's unknown has been solved for the old one, and else 0.
        """
        fields, volume, forces, dofs = self._mechanics.functions, self._fluid.volume, self.forces, self._dofs
        self._phase.strained.dat.data_wo[:] = self._phase.phi.dat.data_ro
        assign(fields, before := self._x)
        dofs.null_space.weigh()
        cracks, walls, dead = forces.on_cracks(), forces.on_walls(), forces.dead()
        supports, initial = self._mechanics.supports.values(), dofs.zeros()
        self._responds = self._tangent.linear and not (self._affine or self._fluid.flows or self._anywhere(supports))
        empty = volume is not None and not float(volume)
        loaded = (cracks.any() and not empty) or walls.any() or dead.any() or supports.any()
        if not self._affine and not self._anywhere(loaded):
            self._x, self._pressure = dofs.zeros(), 0.0
        elif self._tangent.linear:
            if self._affine:
                assign(fields, initial)
                initial = forces.internal()
            self._x, self._pressure = self._linear_solution(supports, cracks, walls + dead - initial, slack)
        else:
            self._x, self._pressure = self._nonlinear_solution(supports, cracks, walls, dead, slack)
        assign(fields, self._x)
        if self._finite:
            cracks, walls = forces.on_cracks(), forces.on_walls()

        self._fluid.restore(self._pressure)
        cracks = cracks if volume is None else self._pressure * cracks
        self._given = walls + dead + self._fluid.is_given * cracks
        self._load = cracks + walls + dead - initial
        self.pressure_work, self.given_work = (dofs.dot(load, self._x) for load in (cracks, self._given))
        if dofs.null_space.count and not slack:
            self._require_balance(cracks, walls + dead - forces.added())
        if self._anywhere(self._x):
            self.solver.warn_of_unused_options()
        return dofs.norm(self._x - before) / (max(dofs.norm(self._x), dofs.norm(before)) or 1) if self._watched else 0.0

    def restart(self, pressure: float) -> None:
        """Go on from the values that u and p have been given, and from that pressure in the cracks."""
        self._x, self._pressure = joined(self._mechanics.functions), 0.0 if self._fluid.volume is None else pressure

    def linearise(self) -> None:
        """Bring the tangent up to the last solution, which may have needed none."""
        if not self._tangent.linear:
            self._tangent.assemble(**{"damping" if self._finite else "least_kappa": SLIGHT_DAMPING})
        elif not self._anywhere(self._x):
            self._tangent.follow(0.0)

    def shift(self, change: Floats) -> None:
        """Add what the tangent foresees for another load. At finite strain, a large change would be a poor guess."""
        if not self._finite or self._dofs.norm(change) < SMALL_SHIFT * self._dofs.norm(self._x):
            self._x = self._background = self._x + change
            assign(self._mechanics.functions, self._x)

    def respond_to_given_loads(self, fields: list[fd.Function]) -> float:
        """Set `fields` to the tangent's response to the forces and a given pressure, and return their work on it."""
        if not self._anywhere(self._given):
            return 0.0
        if self._finite:  # the tangent of Newton's last step is damped, if there was a step
            self._tangent.assemble()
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
        null_space, (in_cracks, in_others) = (
            self._dofs.null_space,
            self._ranks.sum(abs(np.array([cracks, others])).sum(axis=1)),
        )
        on_faces = null_space.resultant(self._mechanics.constraints[0].restrict(self._dofs.parts(cracks)[0]))
        allowed = UNBALANCED * (in_cracks + in_others) + min(np.linalg.norm(on_faces), UNBALANCED_IN_CRACKS * in_cracks)
        if np.linalg.norm(null_space.resultant(self.support_forces())) > allowed > 0:
            loads = " and ".join(dict.fromkeys(term.name for term in self._loads))
            raise NoEquilibrium(
                f"the body is free to move or rotate, and the forces of {loads} do not balance"
                f"{' on the deformed body' * self._finite}. Balance them, or add a [[boundary]] with a displacement."
            )

    def _linear_solution(self, supports: Floats, cracks: Floats, others: Floats, slack: float) -> Unknowns:
        solver, volume, phi = self.solver, self._fluid.volume, self._phase.phi.dat.data_ro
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
        fluid, forces, dofs, solver = self._fluid, self.forces, self._dofs, self.solver
        finite, ramp, is_load = self._finite, 1.0, fluid.volume is None
        given, held = walls + is_load * cracks, dead + self._pressure * cracks
        if finite and self._anywhere(given):
            # A follower load is part of the tangent, so it starts from the multiple that the last state balances.
            carried, load = dofs.restrict(forces.internal() - held), dofs.restrict(given)
            ramp = dofs.dot(carried, load) / (dofs.dot(load, load) or 1.0)

        def equations(state: Unknowns, share: float = 1.0) -> Balance:
            assign(self._mechanics.functions, state.x)
            self._ramp.assign(acting := ramp + share * (1 - ramp))
            in_cracks, on_walls = (forces.on_cracks(), forces.on_walls()) if finite else (cracks, walls)
            load = given = acting * (on_walls + is_load * in_cracks) + dead
            volume = None
            if fluid.volume is not None:
                fluid.restore(state.pressure)
                filled, slope = forces.fluid_volume() if finite else (dofs.dot(in_cracks, state.x), in_cracks)
                load, volume = (
                    given + state.pressure * in_cracks,
                    Volume(filled - float(fluid.volume), slope, in_cracks),
                )
            internal = forces.internal()
            stored = internal - forces.added() if self._extended else internal
            scale = dofs.force_norm(stored) + dofs.force_norm(load)
            return Balance(stored, internal - load, scale, volume, given)

        start, supported = Unknowns(self._x, self._pressure), dofs.supported(self._x, supports)
        if self.inversion is None:
            newton = Newton(solver, equations, presets.NEWTON, self._report)
            return newton.solve(start, supported, slack, loose=slack > 0)

        def descent(equations: Callable[[Unknowns], Balance], report: Report) -> Descent:
            return Descent(solver, equations, self._energy, self._hints, report)

        # On the way, φ may be far from its solution, and heal a cell that has been folded while it was broken.
        admissible = (lambda: None) if slack else self.inversion.require_sound
        try:
            solution = follow(descent, equations, admissible, start, supported, slack, self._report)
        except Unbounded:
            evidence = f"under the least further load, the energy falls while the load's work grows {RUNAWAY}-fold"
            raise past_limit_point(self._given_loads, evidence) from None
        solver.pressure_null_space.require_volume_kept()
        return solution
