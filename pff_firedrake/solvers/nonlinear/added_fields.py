"""The subproblems of the fields that users' terms add: an equation for each unknown, and a formula for each history."""

from collections.abc import Callable

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc
from ufl.algorithms import extract_type

from ...errors import SolveError
from ...meshes.arrays import Floats
from ...meshes.bridge.assembly import assembler
from ...meshes.bridge.constraints import ReducedMatrix
from ...problem import Problem
from ...problem.user_terms import AddedField
from .. import failures, presets
from ..linear.tangent import hold
from ..options import OptionTable

ENOUGH = 1e-9  # of the largest residual that a solve of this step has started from


class _Subproblem:
    """A field whose formula has the step's length in it is a rate, and stays as it is in a step of length 0."""

    def __init__(self, problem: Problem, field: AddedField, formula: fd.Form) -> None:
        self._field, self._ranks, self._step = field, problem.domain.grid.ranks, problem.coefficients.step
        self._has_rate = any(constant is self._step for constant in extract_type(formula, fd.Constant))

    def solve(self, slack: float = 0.0) -> float:
        """Bring the field up to the others. Returns its largest change, relative to its largest value."""
        if self._has_rate and not float(self._step):
            return 0.0
        field, old = self._field, self._field.values
        field.values = new = self._solution(old)
        if self._ranks.any(~np.isfinite(new)):
            raise SolveError(f"{field.owner}: '{field.name}' is NaN or infinite. Guard its divisions, roots and logs.")
        return self._ranks.largest(abs(new - old)) / (self._ranks.largest(np.maximum(abs(new), abs(old))) or 1)

    def _solution(self, start: Floats) -> Floats:
        raise NotImplementedError


class HistoryUpdate(_Subproblem):
    """Each cell takes the mean of the field's update."""

    def __init__(self, problem: Problem, field: AddedField) -> None:
        dx = problem.forms.dx_added
        form = fd.inner(field.update, fd.TestFunction(field.function.function_space())) * dx
        super().__init__(problem, field, form)
        self._integrate, self._volumes = assembler(form), fd.assemble(fd.TestFunction(problem.domain.cell_space) * dx)

    def _solution(self, start: Floats) -> Floats:
        return (self._integrate().dat.data_ro.T / self._volumes.dat.data_ro).T.ravel()


class UnknownSolver(_Subproblem):
    """Its equation is solved by SNES with a factorisation; within bounds, by `vinewtonrsls`."""

    def __init__(self, problem: Problem, field: AddedField) -> None:
        residual = problem.forms.residual(field.name)
        super().__init__(problem, field, residual)
        self._residual, self._comm, self._largest = assembler(residual), problem.domain.comm, 0.0
        self._jacobian = ReducedMatrix(fd.derivative(residual, field.function), field.constraints, field.constraints)
        self._time, self._solved_at = problem.coefficients.time, np.nan
        self._bounded = any(limit is not None for limit in field.limits)

    def _solution(self, start: Floats) -> Floats:
        field, (fixed, prescribed), bounds = self._field, self._field.dirichlet(), self._field.bounds()
        x = self._vector(np.where(fixed, prescribed, start.clip(*bounds)))

        def residual(snes: PETSc.SNES | None, x: PETSc.Vec, out: PETSc.Vec) -> None:
            field.values = x.array_r
            out.array[:] = field.constraints.restrict(self._residual().dat.data_ro.ravel()) * ~fixed

        def jacobian(*ignored: object) -> None:
            self._jacobian.assemble()
            hold(self._jacobian.reduced, fixed, 1.0)

        residual(None, x, first := x.duplicate())
        if not np.isfinite(size := first.norm()):
            return np.full(len(start), np.nan)
        self._largest, self._solved_at = (
            max(self._largest * (self._solved_at == float(self._time)), size),
            float(self._time),
        )
        if size > ENOUGH * self._largest:
            jacobian()
            self._run(x, residual, jacobian, [np.where(fixed, prescribed, bound) for bound in bounds])
        return x.array_r.copy()

    def _run(self, x: PETSc.Vec, residual: Callable, jacobian: Callable, bounds: list[Floats]) -> None:
        snes, table, field = PETSc.SNES().create(self._comm), OptionTable("term", {}), self._field
        try:
            snes.setFunction(residual, x.duplicate())
            snes.setJacobian(jacobian, self._jacobian.reduced)
            options = table.configure(snes, presets.added_unknown(self._bounded, ENOUGH * self._largest, self._comm))
            if self._bounded:
                snes.setVariableBounds(*(self._vector(bound.clip(PETSc.NINFINITY, PETSc.INFINITY)) for bound in bounds))
            with table.applied(options):
                snes.solve(None, x)
            if not snes.is_converged:
                raise SolveError(
                    f"{field.owner}: the equation for '{field.name}' did not converge ({failures.reason(snes)}). "
                    "Check its signs, and that it has one solution: without a rate it may need model.fix."
                )
        finally:
            snes.destroy()  # it holds this object, and so the mesh

    def _vector(self, values: Floats) -> PETSc.Vec:
        return PETSc.Vec().createWithArray(values, bsize=self._field.constraints.block_size, comm=self._comm)
