"""The equilibrium equations: solves for the displacement, the pressure and the scalars, with φ held fixed."""

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from ...errors import NoEquilibrium, SolveError
from ...meshes.arrays import Floats
from ...physics.terms import Role
from ...problem import Problem
from ...problem.fields import assign, joined
from .. import presets
from ..callbacks import shell, solve_by, weakly
from ..linear.bordered import BorderedTangent
from ..linear.solver import LinearSolver
from .forces import Balance, Forces
from .system import Norms, Report, System, silent

ROUNDING = 1e-14  # of the forces that the stiffest material would need for the displacement; no residual is smaller
STEP_RTOL = 1e-5  # of the linear solve in each of Newton's steps
PROGRESS = 0.2  # while φ moves, Newton's method need only leave this share of the residual that its move has made
MOST_DAMPING, SLIGHT_DAMPING = 0.1, 1e-5  # of the tangent
FAST = 0.1  # a tangent is kept while its steps leave less than this share of the residual
DRIFT = 1.5  # and while g(φ) has changed by less than this factor in each cell
ROUGHLY = 1e-3  # the tolerance for a response that is only looked at
# The resultant that loads on a free body may have, over the sum of their sizes. A crack with a thickness has one where
# it reaches the boundary or its pressure varies.
UNBALANCED, UNBALANCED_IN_CRACKS = 1e-3, 0.25

Unknowns = tuple[Floats, Floats]  # the mechanical fields at all nodes, and the scalars


class Diverged(SolveError):
    """Newton's method has failed."""


class Equilibrium(System):
    """The subproblem for u, p and the scalar unknowns, of which the pressure of a given volume is one.

    One whole step with the Jacobian meets all that is linear: the supports and, at small strain, the volume and the
    equation for p. If anything is left, SNES goes on from there. Its vector is the change since that step.

    Broken material flips between the stiffness κ and the full one. With κ in the Jacobian, a step would throw it far
    into contact, and the line search would keep next to nothing of that step. So the Jacobian takes the relative
    residual for κ where that is larger, as in the method of Levenberg and Marquardt. The equations keep their own κ.

    `floor` is a relative residual that is enough for Newton's method in any solve.
    """

    def __init__(self, problem: Problem, report: Report = silent, floor: float = 0.0) -> None:
        self.solver = solver = LinearSolver(problem)
        super().__init__(problem.domain.comm, solver.options)
        self._problem, self._ranks, self._report = problem, problem.domain.grid.ranks, report
        self._dofs, self._tangent = solver.dofs, solver.tangent
        self.forces, self.jacobian = Forces(problem, solver.dofs), BorderedTangent(problem, solver)
        self.size = self._dofs.size + len(problem.scalars)
        self.operators = (shell(weakly(self.jacobian.times), self.size, self.size, self._comm),)
        self.is_linear = self._tangent.linear and len(problem.scalars) == len(problem.fluid.unknowns)
        has_added_forces = any(problem.forms.terms_in(field.name, [Role.ADDED]) for field in problem.mechanics.fields)
        self._preset = presets.newton(floor)
        self._evaluated_at: Floats
        self._left_by_last_step = 1.0  # the share of the residual
        self._stressed_at_rest = problem.body.prestrained or has_added_forces

    @property
    def values(self) -> Unknowns:
        """Those of the problem's functions."""
        return joined(self._problem.mechanics.functions), np.array(
            [float(one.function) for one in self._problem.scalars]
        )

    @values.setter
    def values(self, values: Unknowns) -> None:
        assign(self._problem.mechanics.functions, values[0])
        for scalar, value in zip(self._problem.scalars, values[1], strict=True):
            scalar.function.assign(value)

    @PETSc.Log.EventDecorator("pff equilibrium")
    def solve(self, rtol: float = 0.0) -> None:
        """Solve from the present values. An `rtol` loosens the relative error or residual that may be left."""
        problem, dofs, forces, volume = self._problem, self._dofs, self.forces, self._problem.fluid.volume
        problem.phase.strained.dat.data_wo[:] = problem.phase.phi.dat.data_ro
        dofs.null_space.weigh()
        forces.update()
        supports, filled = problem.mechanics.supports.values(), volume is None or float(volume)
        loaded = (filled and forces.cracks.any()) or forces.walls.any() or forces.dead.any() or supports.any()
        self._at_rest = not (
            self._stressed_at_rest or self._ranks.any(loaded) or self.size > dofs.size + (volume is not None)
        )
        if self._at_rest:
            self.values = dofs.zeros(), np.zeros(len(problem.scalars))
            self._balance = forces.balance(unstressed=True)
            return
        (self._solve_linear if self.is_linear else self._solve_nonlinear)(supports, rtol)
        if dofs.null_space.count and not rtol:
            self._require_balance()
        self.solver.warn_of_unused_options(has_snes=not self.is_linear)

    def reset(self) -> None:
        """Forget what earlier solves have learnt, where that could change the way to a solution."""

    def move(self, change: Floats) -> None:
        """Add a vector of the `jacobian`."""
        (x, scalars), (dx, dscalars) = self.values, self.jacobian.extend(change)
        self.values = x + dx, scalars + dscalars

    def assemble_at_solution(self) -> None:
        """Bring the `jacobian` up to the last solution, which may have needed none."""
        if not self.is_linear:
            self._damping = SLIGHT_DAMPING
            self._assemble()
        elif self._at_rest:
            self._tangent.reassemble_changed_cells(0.0)
            self.jacobian.set_border(self.forces.border())

    def works(self) -> tuple[float, float]:
        """Of the pressure in the cracks, and of all loads that the case gives, as if they had been constant."""
        x = joined(self._problem.mechanics.functions)
        return self._dofs.dot(self._balance.cracks, x), self._dofs.dot(self._balance.given, x)

    def respond_to_given_loads(self, fields: list[fd.Function]) -> float:
        """Set `fields` to the tangent's response to the forces and a given pressure, and return their work on it."""
        dofs, given, problem = self._dofs, self._balance.given, self._problem
        if not self._ranks.any(given):
            return 0.0
        response, scalars = self.values
        if (
            not self.is_linear
            or self._stressed_at_rest
            or len(scalars)
            or self._ranks.any(problem.mechanics.supports.values())
        ):
            if problem.body.geometry.finite:  # the tangent of Newton's last step is damped, if there was a step
                self._tangent.assemble()
            response = dofs.extend(self.solver.solve(dofs.restrict(given), rtol=ROUGHLY))
        assign(fields, response)
        return dofs.dot(given, response)

    def support_forces(self) -> Floats:
        """The out-of-balance force at each free node of u."""
        imbalance = self._balance.imbalance
        if self.is_linear and not self._at_rest:
            imbalance = imbalance + self._tangent.times(joined(self._problem.mechanics.functions))
        return self._problem.mechanics.constraints[0].restrict(self._dofs.parts(imbalance)[0])

    def residual(self, x: Floats) -> Floats:
        if self._ranks.any(x != self._evaluated_at):  # a line search has often seen it already
            (origin, scalars), (dx, dscalars) = self._origin, self.jacobian.extend(x)
            self.values, self._evaluated_at = (origin + dx, scalars + dscalars), x.copy()
            self._evaluate()
        return self._residual

    def linearise(self, iteration: int) -> None:
        self._steps += 1
        self._report(f"Newton step {self._steps}, residual {self._unbalanced / (self._scale or 1):.1e}")
        self._residual_before = self._unbalanced
        if self._tangent_serves():
            self.jacobian.set_border(self.forces.border())
        else:
            self._assemble()

    def is_solved(self, snes: PETSc.SNES, iteration: int, norms: Norms) -> bool:
        """`snes_rtol` is relative to the forces in the body."""
        rtol, atol, stol, _ = snes.getTolerances()
        if self._steps:
            self._left_by_last_step = self._unbalanced / (self._residual_before or np.inf)
        if norms[2] <= max(atol, self._enough, max(rtol, self._rtol) * self._scale, self._rounding()):
            return True
        return bool(iteration) and norms[1] * self._dofs.stiffness < stol * self._stiff

    def attach(self, snes: PETSc.SNES) -> None:
        snes.setKSP(solve_by(PETSc.KSP().create(self._comm), weakly(self._solve_with_jacobian)))

    def _solve_linear(self, supports: Floats, rtol: float) -> None:
        """One step from rest, in which a given volume that is the only load needs a single solve."""
        dofs, jacobian, (x, scalars) = self._dofs, self.jacobian, self.values
        self._tangent.reassemble_changed_cells(rtol)
        self.values = dofs.zeros(), 0 * scalars
        self._balance = rest = self.forces.balance(unstressed=not self._stressed_at_rest)
        jacobian.set_border(self.forces.border())
        lift = dofs.supported(dofs.zeros(), supports)
        b, size = self._linearised_residual(lift)
        guess = dofs.reduce(x - lift) + scalars @ jacobian.responses
        x, scalars = jacobian.extend(
            jacobian.solve(-b, lambda b, guess: self.solver.solve(b, guess, rtol, size), guess)
        )
        self.values = lift + x, scalars
        if len(scalars):
            cracks = scalars[0] * self.forces.cracks
            self._balance = rest._replace(imbalance=rest.imbalance - cracks, cracks=cracks)

    def _solve_nonlinear(self, supports: Floats, rtol: float) -> None:
        x = self.values[0]
        self._newton(self._dofs.supported(x, supports) - x, rtol, rtol > 0, self._preset)

    def _newton(self, lift: Floats | None, rtol: float, loose: bool, preset: presets.Options) -> None:
        """Newton's method, with a first whole step in which the supports move by `lift`, unless that is None."""
        self._steps, self._rtol = 0, rtol
        if self._problem.scalars:
            self.jacobian.rescale(self.forces.border())
        self._evaluate()
        self._enough = PROGRESS * self._unbalanced if loose else 0.0
        if lift is not None:
            self.linearise(0)
            b = -self._linearised_residual(lift)[0]
            self._residual_before = np.sqrt(self._dofs.dot(b, b))
            (x, scalars), (dx, dscalars) = self.values, self.jacobian.extend(self._solve_with_jacobian(b))
            self.values = x + lift + dx, scalars + dscalars
            self._evaluate()
        self._origin, self._evaluated_at = self.values, np.zeros(self.size)
        if reason := self.iterate(self._evaluated_at, preset):
            raise self._failure(reason)
        self.residual(self.x.array_r)

    def _linearised_residual(self, lift: Floats) -> tuple[Floats, float]:
        """What the last balance becomes if the supports move by `lift`, and the size of its forces."""
        imbalance, misfits = self._balance[:2]
        if self._ranks.any(lift):
            imbalance = imbalance + self._tangent.times(lift)
            misfits = misfits + [self._dofs.dot(row, lift) for row in self.jacobian.border.rows]
        return self.jacobian.restrict(imbalance, misfits), self._dofs.force_norm(imbalance)

    def _evaluate(self) -> None:
        dofs, self._balance = self._dofs, self._equations()
        imbalance, misfits, stored, added, *_ = self._balance
        self._residual = self.jacobian.restrict(imbalance, misfits)
        self._scale = dofs.force_norm(stored) + dofs.force_norm(added) + dofs.force_norm(stored + added - imbalance)
        self._stiff = dofs.stiffness * dofs.norm(joined(self._problem.mechanics.functions))
        self._unbalanced = np.sqrt(dofs.dot(*[self._residual[: dofs.size]] * 2))
        self._damping = min(self._unbalanced / (self._stiff or np.inf), MOST_DAMPING)

    def _equations(self) -> Balance:
        return self.forces.balance()

    def _tangent_serves(self) -> bool:
        """Assembling and factorising take most of the time of a step, so they wait while the steps gain much."""
        return self._left_by_last_step < FAST and not self._tangent.volatile and self._tangent.drift() < DRIFT

    def _assemble(self) -> None:
        self._tangent.assemble(least_kappa=self._damping)
        self.jacobian.set_border(self.forces.border())

    def _solve_with_jacobian(self, b: Floats) -> Floats:
        size = self._dofs.force_norm(self._balance.imbalance)
        return self.jacobian.solve(b, lambda b, guess: self.solver.solve(b, None, STEP_RTOL, size))

    def _rounding(self) -> float:
        """A residual that no step can be relied on to lower."""
        return ROUNDING * self._stiff

    def _failure(self, reason: str) -> Diverged:
        fixes = ["snes_max_it in solver.petsc.equilibrium"] if reason.endswith("MAX_IT") else []
        if self._tangent.has_broken_cells:
            fixes.append("phase_field.kappa, to 1e-4 at most")
        advice = f" Raise {', or '.join(fixes)}." if fixes else ""
        return Diverged(f"Newton's method for the displacement did not converge ({reason}).{advice}")

    def _require_balance(self) -> None:
        """Refuse loads that would accelerate the body along a motion that no support stops."""
        problem, null_space, balance = self._problem, self._dofs.null_space, self._balance
        cracks, others = balance.cracks - balance.added, self.forces.walls + self.forces.dead
        in_cracks, in_others = self._ranks.sum(abs(np.array([cracks, others])).sum(axis=1))
        on_faces = null_space.resultant(problem.mechanics.constraints[0].restrict(self._dofs.parts(cracks)[0]))
        allowed = UNBALANCED * (in_cracks + in_others) + min(np.linalg.norm(on_faces), UNBALANCED_IN_CRACKS * in_cracks)
        if np.linalg.norm(null_space.resultant(self.support_forces())) > allowed > 0:
            loads = dict.fromkeys(term.name for term in problem.forms.terms_in("u", set(Role) - {Role.STORED}))
            raise NoEquilibrium(
                f"the body is free to move or rotate, and the forces of {' and '.join(loads)} do not balance"
                f"{' on the deformed body' if problem.body.geometry.finite else ''}. "
                "Balance them, or add a [[boundary]] with a displacement."
            )
