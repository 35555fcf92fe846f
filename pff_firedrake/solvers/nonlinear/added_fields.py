"""The subproblems of the fields that terms add and that are not coupled, and their feedback on the solid."""

from collections.abc import Callable

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from ...errors import SolveError
from ...meshes.arrays import Floats
from ...meshes.bridge.assembly import assembler, holds
from ...meshes.bridge.constraints import ReducedMatrix
from ...problem import Problem
from ...problem.fields import AddedField
from .. import presets
from ..linear.tangent import hold
from ..options import OptionTable
from .equilibrium import Equilibrium
from .system import Norms, System

ENOUGH = 1e-9  # of the largest residual that a solve at this time has started from
FEEDBACK, NOISE = 1e-2, 1e-10  # the change of u by a sweep that ends the feedback: of `solver.tolerance`, and at least


class FieldSolver:
    """A field whose `formula` has the step's length in it is a rate, and stays as it is in a step of length 0."""

    def __init__(self, problem: Problem, field: AddedField, formula: fd.Form) -> None:
        self._field, self._ranks, self._step = field, problem.domain.grid.ranks, problem.coefficients.step
        self.formula, self._is_rate = formula, field.kind != "internal" and holds(formula, [self._step])

    def solve(self) -> float:
        """Bring the field up to the others. Returns its largest change, relative to its largest value."""
        if self._is_rate and not float(self._step):
            return 0.0
        field, old = self._field, self._field.values
        field.values = new = self._solution(old)
        if self._ranks.any(~np.isfinite(new)):
            raise SolveError(f"{field.owner}: '{field.name}' is NaN or infinite. Guard its divisions, roots and logs.")
        if field.kind == "internal":  # equilibrium has been solved with this very value
            return 0.0
        return self._ranks.largest(abs(new - old)) / (self._ranks.largest(np.maximum(abs(new), abs(old))) or 1)

    def _solution(self, start: Floats) -> Floats:
        raise NotImplementedError


class CellUpdate(FieldSolver):
    """Projects a field's update cell by cell. A history gets the mean, and an internal variable its own values."""

    def __init__(self, problem: Problem, field: AddedField) -> None:
        dx = problem.forms.dx_added if field.kind == "history" else problem.forms.dx_internal
        space = field.function.function_space()
        super().__init__(problem, field, fd.inner(field.update, fd.TestFunction(space)) * dx)
        scalars = fd.FunctionSpace(space.mesh(), space.ufl_element().sub_elements[0]) if space.value_shape else space
        mass = fd.assemble(fd.TrialFunction(scalars) * fd.TestFunction(scalars) * dx)
        nodes = scalars.finat_element.space_dimension()
        self._inverses = np.linalg.inv(mass.petscmat.getValuesCSR()[2].reshape(-1, nodes, nodes))
        self._moments, self._shape = assembler(self.formula), (len(self._inverses), nodes, space.block_size)

    def _solution(self, start: Floats) -> Floats:
        return (self._inverses @ self._moments().dat.data_ro.reshape(self._shape)).ravel()


class UnknownSolver(FieldSolver, System):
    """Its equation is solved with a factorisation; within bounds, by `vinewtonrsls`."""

    def __init__(self, problem: Problem, field: AddedField) -> None:
        FieldSolver.__init__(self, problem, field, problem.forms.residual(field.name))
        System.__init__(self, problem.domain.comm, OptionTable("term", {}))
        self._residual, self._time = assembler(self.formula), problem.coefficients.time
        self._jacobian = ReducedMatrix(
            fd.derivative(self.formula, field.function), field.constraints, field.constraints
        )
        self._jacobian.reduce()
        self.operators = (self._jacobian.reduced,)
        self._largest, self._solved_at = 0.0, np.nan

    def residual(self, x: Floats) -> Floats:
        self._field.values = x
        return self._field.constraints.restrict(self._residual().dat.data_ro.ravel()) * ~self._fixed

    def linearise(self, iteration: int) -> None:
        self._jacobian.assemble()
        hold(self._jacobian.reduced, self._fixed, 1.0)

    def is_solved(self, snes: PETSc.SNES, iteration: int, norms: Norms) -> bool:
        if not iteration:
            self._largest = max(self._largest if self._solved_at == float(self._time) else 0.0, self.f.norm())
            self._solved_at = float(self._time)
        return norms[2] <= ENOUGH * self._largest or (iteration > 0 and norms[1] < NOISE * norms[0])

    def _solution(self, start: Floats) -> Floats:
        field, (self._fixed, prescribed) = self._field, self._field.dirichlet()
        lower, upper = (np.where(self._fixed, prescribed, bound) for bound in field.bounds())
        bounded = any(limit is not None for limit in field.limits)
        reason = self.iterate(
            start.clip(lower, upper), presets.added_unknown(bounded, self._comm), (lower, upper) if bounded else None
        )
        if "NAN" in reason:
            return np.full(len(start), np.nan)
        if reason:
            raise SolveError(
                f"{field.owner}: the equation for '{field.name}' did not converge ({reason}). "
                "Check its signs, and that it has one solution: without a rate it may need model.fix."
            )
        return self.x.array_r.copy()


class Feedback(System):
    """The fixed point of a `sweep`, which solves for the fields that follow the solid and then for the solid.

    Sweeps alone may take thousands of rounds, as beside a stiff viscous branch, and then a small change proves nothing.
    So SNES mixes them by Anderson's method, whose steps also estimate the error. No update is differentiated.
    """

    def __init__(self, problem: Problem, equilibrium: Equilibrium) -> None:
        super().__init__(problem.domain.comm, OptionTable("term", {}))
        self._equilibrium, self._dofs = equilibrium, equilibrium.solver.dofs
        self._tolerance = max(FEEDBACK * problem.case.solver.tolerance, NOISE)

    def solve(self, sweep: Callable[[], object]) -> None:
        self._sweep, self._origin, self._last = sweep, self._equilibrium.values[0], np.zeros(self._dofs.size)
        reason = self.iterate(self._last, presets.FEEDBACK)
        del self._sweep
        if reason:
            raise SolveError(
                f"the solid and the fields of the terms do not converge together ({reason}). Make an unknown coupled, "
                "or a history an internal variable."
            )

    def residual(self, x: Floats) -> Floats:
        guess = self._origin + self._dofs.extend(x)
        self._equilibrium.values = guess, self._equilibrium.values[1]
        self._sweep()
        self._step, self._last = x - self._last, x.copy()
        return self._dofs.reduce(guess - self._equilibrium.values[0])

    def is_solved(self, snes: PETSc.SNES, iteration: int, norms: Norms) -> bool:
        size = self._dofs.norm(self._equilibrium.values[0])
        error = np.sqrt(self._dofs.dot(self._step, self._step)) / 10 if iteration > 1 else np.inf
        return norms[2] <= NOISE * size or max(norms[2], error) <= self._tolerance * size
