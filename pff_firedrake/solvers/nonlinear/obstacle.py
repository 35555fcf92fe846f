"""The obstacle problem for the phase field: at fixed displacement, the least energy with 0 ≤ φ ≤ φⁿ⁻¹.

The bounds are handed to SNES `vinewtonrsls`.
"""

from functools import cached_property

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc
from petsctools import OptionsManager

from ...errors import SolveError
from ...meshes.arrays import Floats
from ...meshes.bridge.assembly import assembler, depends_on
from ...meshes.bridge.constraints import ReducedMatrix
from ...problem import Forms, PhaseField
from .. import failures, presets
from ..options import OptionTable

# These bound the violation: the largest change of φ that a projected Jacobi step would make, a number without units.
TOLERANCE = 1e-10
ROUNDING = 1e-14  # takes its place where the user has given SNES tolerances
SMOOTH = 0.01  # the violation of a smooth error in φ, relative to that error
UNMOVED = 1e-8  # below this, φⁿ⁻¹ itself is taken as the solution
FAR = 0.05  # above this, φⁿ⁻¹ is too poor a first guess
WEAK = 1e-4  # of the violation; a bound that pushes less is lifted for the first guess


class Obstacle:
    """The subproblem for φ. Its arrays hold this rank's values at the free nodes.

    A linear problem is assembled once per solve. If it is `iterated` to convergence, it may get a proximal term, which
    the `hessian` of the last solve then includes.
    """

    def __init__(self, phase: PhaseField, forms: Forms, options: presets.Options, iterated: bool = False) -> None:
        self._phase, self._forms, self._ranks = phase, forms, phase.domain.grid.ranks
        self._constraints = constraints = phase.constraints
        residual = forms.residual("phi")
        hessian = fd.derivative(residual, phase.phi)
        self._linear = not depends_on(hessian, phase.phi)
        self._residual = assembler(residual)
        self.hessian = ReducedMatrix(hessian, constraints, constraints)
        weights = forms.proximal_weights() if iterated else None
        self._proximal_weights = None if weights is None else assembler(weights)
        self._x = PETSc.Vec().createMPI((len(constraints.free), None), comm=phase.domain.comm)
        self._f, self._lower, self._upper, self._work, self._proximal = (self._x.duplicate() for _ in range(5))
        self._options = OptionTable("phase_field", options)
        own_test = any(f"snes_{name}" in self._options.user for name in ("rtol", "atol", "stol"))
        self._strictest = ROUNDING if own_test else TOLERANCE
        self.force = np.zeros(len(constraints.free))  # ⟨Λ_h, φ_q⟩, the force with which the bounds hold each node
        self._solvers: dict[bool, tuple[PETSc.SNES, OptionsManager]] = {}

    @PETSc.Log.EventDecorator("pff phase-field")
    def solve(self, slack: float = 0.0) -> None:
        """It may be left with an error in φ of about `slack`."""
        self._tolerance = max(self._strictest, SMOOTH * slack)
        self._lower.array[:], self._upper.array[:] = floor, bound = self._phase.bounds()
        self._start = guess = self._phase.values
        self._start_residual = self._constraints.restrict(self._residual().dat.data_ro)
        if self._proximal_weights is not None:
            self._proximal.array[:] = self._constraints.restrict(self._proximal_weights().dat.data_ro)
        self._assemble(self.hessian)
        self._diagonal = abs(self.hessian.reduced.getDiagonal().array_r)
        self.force = -self._start_residual
        violation = self._violation(guess, self._start_residual)
        if not np.isfinite(violation):
            raise SolveError("the energy is NaN or infinite. Check the loads, and the units of the material.")
        if not self._ranks.any(guess != bound):
            if violation <= UNMOVED:
                return
            if violation > FAR and self._linear:
                guess = self._first_guess(bound, violation)
        for careful in (False, True):
            if (snes := self._run(guess, bound, careful)).is_converged:
                if snes.its:
                    self._options.warn_of_unused()
                self._phase.values = self._x.array_r.clip(floor, bound)
                self.force = -self._f.array_r
                return
        self._phase.values, tuned = self._start, bool(self._options.user)
        raise SolveError(
            f"the phase-field problem did not converge ({failures.reason(snes)}). "
            f"Use a mesh that resolves phase_field.length{f', or other {self._options.name}' * tuned}."
        )

    def _first_guess(self, bound: Floats, violation: float) -> Floats:
        """The solution without the bound where it hardly pushes. SNES would free one ring of those nodes at a time."""
        lifted = self.force / self._diagonal < WEAK * violation
        lifted &= ~self._phase.pinned
        converged = self._run(bound, bound + lifted, careful=False).is_converged
        return self._x.array_r.clip(0, bound) if converged else bound

    def _run(self, guess: Floats, upper: Floats, careful: bool) -> PETSc.SNES:
        """Leaves the solution in `_x`."""
        if careful not in self._solvers:
            comm = self._phase.domain.comm
            snes = PETSc.SNES().create(comm)
            preset = presets.careful_obstacle(comm) if careful else presets.OBSTACLE
            self._solvers[careful] = snes, self._options.configure(snes, preset)
        snes, options = self._solvers[careful]
        self._x.array[:], self._upper.array[:] = guess, upper
        snes.setFunction(self._evaluate, self._f)
        self._newton_matrix = self.convex_hessian if careful else self.hessian
        if careful:
            self._phase.values = guess
            self._assemble(self.convex_hessian)
        snes.setJacobian(self._linearise, self._newton_matrix.reduced)
        snes.setConvergenceTest(self._test)
        snes.setVariableBounds(self._lower, self._upper)
        with self._options.applied(options):
            snes.solve(None, self._x)
        # PETSc would keep this object alive through its callbacks.
        snes.setFunction(_idle, self._f)
        snes.setJacobian(_idle, self._newton_matrix.reduced)
        snes.setConvergenceTest(None)
        return snes

    @cached_property
    def convex_hessian(self) -> ReducedMatrix:
        return ReducedMatrix(self._forms.convex_phase_field_hessian(), self._constraints, self._constraints)

    def _evaluate(self, snes: PETSc.SNES, x: PETSc.Vec, f: PETSc.Vec) -> None:
        if self._linear:
            self._work.array[:] = x.array_r - self._start
            self.hessian.reduced.mult(self._work, f)
            f.array[:] += self._start_residual
        else:
            self._phase.values = x.array_r
            f.array[:] = self._constraints.restrict(self._residual().dat.data_ro)
            f.array[:] += self._proximal.array_r * (x.array_r - self._start)

    def _linearise(self, snes: PETSc.SNES, x: PETSc.Vec, *matrices: PETSc.Mat) -> None:
        if not self._linear and snes.getIterationNumber():
            self._phase.values = x.array_r
            self._assemble(self._newton_matrix)

    def _assemble(self, hessian: ReducedMatrix) -> None:
        hessian.assemble()
        if self._proximal_weights is not None:
            hessian.reduced.setDiagonal(self._proximal, addv=True)

    def _test(self, snes: PETSc.SNES, iteration: int, norms: tuple[float, float, float]) -> int:
        size, step, residual = norms
        self._first_residual: float = self._first_residual if iteration else residual
        if residual < max(snes.atol, snes.rtol * self._first_residual) or (iteration and step < snes.stol * size):
            return snes.ConvergedReason.CONVERGED_FNORM_RELATIVE
        if self._violation(self._x.array_r, self._f.array_r) <= self._tolerance:
            return snes.ConvergedReason.CONVERGED_FNORM_ABS
        return snes.ConvergedReason.DIVERGED_MAX_IT if iteration >= snes.max_it else snes.ConvergedReason.ITERATING

    def _violation(self, phi: Floats, residual: Floats) -> float:
        stepped = (phi - residual / self._diagonal).clip(self._lower.array_r, self._upper.array_r)
        move = abs(phi - stepped).max(initial=0)
        return float(self._ranks.max(np.inf if np.isnan(move) else move))


def _idle(*arguments: object) -> None:
    """A callback between solves."""
