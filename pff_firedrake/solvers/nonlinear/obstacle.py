"""The obstacle problem for the phase field: at fixed displacement, the least energy with 0 ≤ φ ≤ φⁿ⁻¹.

The bounds are handed to SNES `vinewtonrsls`.
"""

from functools import cached_property

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from ...errors import SolveError
from ...meshes.arrays import Floats
from ...meshes.bridge.assembly import assembler, depends_on
from ...meshes.bridge.constraints import ReducedMatrix
from ...problem import Forms, PhaseField
from .. import presets
from ..linear.tangent import product
from ..options import OptionTable
from .system import Norms, System

# These bound the violation: the largest change of φ that a projected Jacobi step would make, a number without units.
TOLERANCE = 1e-10
ROUNDING = 1e-14  # takes its place where the user has given SNES tolerances
SMOOTH = 0.01  # the violation of a smooth error in φ, relative to that error
UNMOVED = 1e-8  # below this, φⁿ⁻¹ itself is taken as the solution
FAR = 0.05  # above this, φⁿ⁻¹ is too poor a first guess
WEAK = 1e-4  # of the violation; a bound that pushes less is lifted for the first guess


class Obstacle(System):
    """The subproblem for φ. Its arrays hold this rank's values at the free nodes.

    A linear problem is assembled once per solve. If it is `iterated` to convergence, it may get a proximal term, which
    the `hessian` of the last solve then includes. `floor` is an error in φ that any solve may leave.
    """

    def __init__(
        self, phase: PhaseField, forms: Forms, options: presets.Options, iterated: bool = False, floor: float = 0.0
    ) -> None:
        super().__init__(phase.domain.comm, OptionTable("phase_field", options))
        self._phase, self._forms, self._ranks = phase, forms, phase.domain.grid.ranks
        self._constraints = constraints = phase.constraints
        residual = forms.residual("phi")
        hessian = fd.derivative(residual, phase.phi)
        self._linear = not depends_on(hessian, phase.phi)
        self._residual = assembler(residual)
        self.hessian = ReducedMatrix(hessian, constraints, constraints)
        weights = forms.proximal_weights() if iterated else None
        self._proximal_weights = None if weights is None else assembler(weights)
        self._proximal = np.zeros(len(constraints.free))
        own_test = any(f"snes_{name}" in self._options.user for name in ("rtol", "atol", "stol"))
        self._strictest = ROUNDING if own_test else max(TOLERANCE, SMOOTH * floor)
        self.force = np.zeros(len(constraints.free))  # ⟨Λ_h, φ_q⟩, the force with which the bounds hold each node

    @PETSc.Log.EventDecorator("pff phase-field")
    def solve(self, error: float = 0.0) -> None:
        """It may be left with about that `error` in φ."""
        self._tolerance = max(self._strictest, SMOOTH * error)
        self._bounds = lower, bound = self._phase.bounds()
        self._start = guess = self._phase.values
        self._start_residual = self._constraints.restrict(self._residual().dat.data_ro)
        if self._proximal_weights is not None:
            self._proximal = self._constraints.restrict(self._proximal_weights().dat.data_ro)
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
        if reason := self._run(guess, bound, self.hessian, presets.OBSTACLE):
            self._phase.values = guess
            self._assemble(self.convex_hessian)
            reason = self._run(guess, bound, self.convex_hessian, presets.careful_obstacle(self._comm))
        if reason:
            other = f", or other {self._options.name}" if self._options.user else ""
            raise SolveError(
                f"the phase-field problem did not converge ({reason}). "
                f"Use a mesh that resolves phase_field.length{other}."
            )
        self._phase.values, self.force = self.x.array_r.clip(lower, bound), -self.f.array_r
        if self._ranks.any(self.x.array_r != guess):
            self._options.warn_of_unused()

    @cached_property
    def convex_hessian(self) -> ReducedMatrix:
        return ReducedMatrix(self._forms.convex_phase_field_hessian(), self._constraints, self._constraints)

    def residual(self, x: Floats) -> Floats:
        if self._linear:
            return self._start_residual + product(self.hessian.reduced, x - self._start)
        self._phase.values = x
        return self._constraints.restrict(self._residual().dat.data_ro) + self._proximal * (x - self._start)

    def linearise(self, iteration: int) -> None:
        if not self._linear and iteration:
            self._assemble(self._newton_matrix)

    def is_solved(self, snes: PETSc.SNES, iteration: int, norms: Norms) -> bool:
        size, step, residual = norms
        if residual < max(snes.atol, snes.rtol * self._first_residual) or (iteration and step < snes.stol * size):
            return True
        return self._violation(self.x.array_r, self.f.array_r) <= self._tolerance

    def _first_guess(self, bound: Floats, violation: float) -> Floats:
        """The solution without the bound where it hardly pushes. SNES would free one ring of those nodes at a time."""
        lifted = (self.force / self._diagonal < WEAK * violation) & ~self._phase.pinned
        failed = self._run(bound, bound + lifted, self.hessian, presets.OBSTACLE)
        return bound if failed else self.x.array_r.clip(0, bound)

    def _run(self, guess: Floats, upper: Floats, hessian: ReducedMatrix, preset: presets.Options) -> str:
        self._newton_matrix, self.operators, self._bounds = hessian, (hessian.reduced,), (self._bounds[0], upper)
        return self.iterate(guess, preset, self._bounds)

    def _assemble(self, hessian: ReducedMatrix) -> None:
        hessian.assemble()
        if self._proximal_weights is not None:
            hessian.reduced.setDiagonal(PETSc.Vec().createWithArray(self._proximal, comm=self._comm), addv=True)

    def _violation(self, phi: Floats, residual: Floats) -> float:
        move = abs(phi - (phi - residual / self._diagonal).clip(*self._bounds)).max(initial=0)
        return float(self._ranks.max(np.inf if np.isnan(move) else move))
