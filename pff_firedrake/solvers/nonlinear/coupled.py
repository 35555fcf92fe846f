"""The solid and the coupled fields of terms as one system, with φ held fixed."""

from collections.abc import Callable

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from ...errors import SolveError
from ...meshes.arrays import Floats, Mask
from ...meshes.bridge.assembly import assembler, depends_on, holds
from ...physics.terms import Role
from ...problem import Problem
from ...problem.fields import AddedField, Unknown
from ...problem.forms import derivative
from .. import presets
from ..callbacks import shell, solve_by, weakly
from ..linear.derivative import Derivative
from ..linear.tangent import hold
from ..options import OptionTable
from .equilibrium import Equilibrium
from .system import Norms, System

TIGHT, LOOSE = 1e-5, 0.1  # the relative change that ends the last solve of a step, and one on the way to it
TIGHT_KRYLOV, LOOSE_KRYLOV = 1e-4, 1e-2  # what GMRES leaves of each of Newton's steps


class Coupled(System):
    """Newton's method for the `equilibrium`'s unknowns and the coupled fields together.

    After each step the solid is brought to equilibrium again, so it keeps its own safeguards, and its part of the
    residual is zero. GMRES solves for a step. Its preconditioner is PETSc's multiplicative fieldsplit, in which the
    solid keeps its own factor or multigrid. Over its `scale` each unknown is a length, so GMRES measures an error.
    """

    name = "the coupled fields"  # for messages

    def __init__(self, problem: Problem, equilibrium: Equilibrium) -> None:
        super().__init__(problem.domain.comm, OptionTable("coupled", {}))
        self._problem, self._equilibrium, self._ranks = problem, equilibrium, problem.domain.grid.ranks
        self._solid: list[Unknown] = [*problem.mechanics.fields, *problem.scalars]
        self._fields: list[AddedField] = []
        self._residuals: dict[AddedField, Callable[[], fd.Cofunction]] = {}
        self._derivatives: dict[tuple[Unknown, Unknown], Derivative] = {}

    @PETSc.Log.EventDecorator("pff coupled")
    def solve(self, rtol: float = 0.0) -> None:
        """As `Equilibrium.solve`."""
        fields, self._rtol, self._change = self.prepare(), rtol, np.inf
        self._equilibrium.solve(rtol)
        if fields != self._fields:
            self._set_up(fields)
        if fields and (reason := self.iterate(np.zeros(self._ends[-1]), self._preset)):
            raise SolveError(f"Newton's method for {self.name} has not converged ({reason}).")

    def prepare(self) -> list[AddedField]:
        """Begin a solve. Returns the fields to solve for, in the order in which the preconditioner takes them."""
        problem, step = self._problem, self._problem.coefficients.step
        fields = [one for one in problem.added if one.kind == "coupled" and one.owner != problem.fluid.key]
        if not float(step):  # a rate needs time
            fields = [one for one in fields if not holds(problem.forms.residual(one.name), [step])]
        for field in fields:
            field.values = np.where(*field.dirichlet(), field.values)
        return fields

    def held(self, field: AddedField) -> Mask:
        """The nodes at which a step leaves the field as it is."""
        return field.dirichlet()[0]

    def scale(self, field: AddedField) -> float:
        """A value of the field that counts like a displacement of 1."""
        u, own = (self._ranks.largest(abs(one.values)) for one in (self._problem.fields[0], field))
        return own / u if own and u else 1.0

    def advance(self, solid: Floats, step: dict[AddedField, Floats]) -> float:
        """Take Newton's step. Returns the largest relative change of a field."""
        self._equilibrium.move(solid)
        for field, change in step.items():
            field.values = field.values + change
        largest = self._ranks.largest
        return max((largest(abs(step[one])) / (largest(abs(one.values)) or 1) for one in step), default=0)

    def residual(self, x: Floats) -> Floats:
        """At the present fields, which `limit` has moved."""
        if self._step_keeps_equilibrium and self._change <= LOOSE:  # the solve ends here, whatever is left
            return np.zeros(len(x))
        residuals = {field: self._residual_of(field) for field in self._fields}
        self._free = {field: ~self.held(field) for field in self._fields}
        return np.concatenate([np.zeros(self._ends[0]), *(residuals[one] * self._free[one] for one in self._fields)])

    def linearise(self, iteration: int) -> None:
        self._equilibrium.assemble_at_solution()
        self._ksp.setTolerances(rtol=LOOSE_KRYLOV if self._rtol else TIGHT_KRYLOV)
        self._solid_inverse = self._equilibrium.solver.approximate_inverse()
        for block in self._varying if iteration else self._derivatives.values():
            block.assemble()
        if self._needs_new_preconditioner() or not iteration:
            self._scales = {field: self.scale(field) for field in self._fields}
            for field, matrix in self._diagonal.items():
                self._precondition(field, matrix)
            self.operators[1].assemble()

    def limit(self, x: Floats, step: Floats) -> Floats:
        solid, *others = np.split(-step, self._ends[:-1])
        changes = {field: 0 * part for field, part in zip(self._fields, others, strict=True)}
        for field, part in zip(self._fields, others, strict=True):
            for moved, change in self._moves(field, part).items():
                changes[moved] += change
        self._change = self.advance(solid, changes)
        if not self._step_keeps_equilibrium:
            self._equilibrium.solve(self._rtol)
        return step

    def is_solved(self, snes: PETSc.SNES, iteration: int, norms: Norms) -> bool:
        return self._change <= (LOOSE if self._rtol else TIGHT)

    def attach(self, snes: PETSc.SNES) -> None:
        names = ["solid", *(field.name for field in self._fields)]
        self._ksp = snes.ksp
        snes.ksp.pc.setFieldSplitIS(*zip(names, self.operators[1].getNestISs()[0], strict=True))
        solve_by(snes.ksp.pc.getFieldSplitSubKSP()[0], weakly(self._precondition_solid))

    @property
    def _step_keeps_equilibrium(self) -> bool:
        return bool(self._rtol) and self._equilibrium.is_linear

    def _residual_of(self, field: AddedField) -> Floats:
        if field not in self._residuals:
            self._residuals[field] = assembler(self._problem.forms.residual(field.name))
        residual = field.constraints.restrict(self._residuals[field]().dat.data_ro.ravel())
        if self._ranks.any(~np.isfinite(residual)):
            raise SolveError(f"{field.owner}: the equation for '{field.name}' is NaN or infinite. Check its units.")
        return residual

    def _set_up(self, fields: list[AddedField]) -> None:
        """A vector is split into the solid's part, called None here, and one for each field."""
        self._fields, self._solvers, self._derivatives, forms = fields, {}, {}, self._problem.forms
        functions = [field.function for field in fields]
        for row in (*self._solid, *fields):
            equation = forms.residual(row.name, Role if holds(self._problem.body.strain, functions) else [Role.ADDED])
            for column in fields if row in self._solid else (*self._solid, *fields):
                if form := derivative(equation, column):
                    self._derivatives[row, column] = Derivative(form, row, column)
        functions += self._problem.mechanics.functions
        blocks = self._derivatives.values()
        self._varying = [
            one for one in blocks if self._problem.scalars or any(depends_on(one.form, f) for f in functions)
        ]
        self._sizes = {one: one.function.dat.data_ro.size for one in (*self._solid, *fields)}
        self._diagonal = {field: self._new_diagonal_block(field) for field in fields}

        sizes = [self._equilibrium.size, *(len(field.constraints.free) for field in fields)]
        self._ends, self._splits = np.cumsum(sizes), [None, *fields]
        lower: list[list[PETSc.Mat]] = [[None] * len(sizes) for _ in sizes]
        lower[0][0] = self._equilibrium.operators[0]
        for i, field in enumerate(fields, 1):
            lower[i][i] = self._diagonal[field]
            for j, split in enumerate(self._splits[:i]):
                if split is not None or any((field, one) in self._derivatives for one in self._solid):
                    lower[i][j] = shell(weakly(self._lower_times, field, split), sizes[i], sizes[j], self._comm)
        jacobian = shell(weakly(self._times), sum(sizes), sum(sizes), self._comm)
        self.operators = jacobian, PETSc.Mat().createNest(lower, comm=self._comm)
        self._preset = presets.coupled({field.name: self._block_options(field) for field in fields})

    def _new_diagonal_block(self, field: AddedField) -> PETSc.Mat:
        if (field, field) not in self._derivatives:
            raise SolveError(f"{field.owner}: '{field.name}' is coupled, so it must enter its own equation.")
        return self._derivatives[field, field].reduced()

    def _block_options(self, field: AddedField) -> presets.Options:
        return presets.factorisation(False, self._comm)

    def _needs_new_preconditioner(self) -> bool:
        return True

    def _precondition(self, field: AddedField, matrix: PETSc.Mat) -> None:
        """Bring the `matrix` of a field's preconditioner up to the Jacobian."""
        hold(self._derivatives[field, field].reduced(), ~self._free[field], 1.0)
        matrix.scale(self._scales[field])

    def _precondition_solid(self, b: Floats) -> Floats:
        return self._equilibrium.jacobian.solve(b, lambda b, guess: self._solid_inverse(b))

    def _moves(self, field: AddedField, x: Floats) -> dict[AddedField, Floats]:
        """What a field's part of a vector changes, at the free nodes."""
        return {field: self._scales[field] * self._free[field] * x}

    def _changes(self, split: AddedField | None, x: Floats) -> dict[Unknown, Floats]:
        """What a part of a vector changes, at all nodes."""
        if split is not None:
            return {field: field.constraints.extend(change) for field, change in self._moves(split, x).items()}
        solid, scalars = self._equilibrium.jacobian.extend(x)
        return dict(zip(self._solid, [*self._equilibrium.solver.dofs.parts(solid), *scalars[:, None]], strict=True))

    def _effect(self, row: Unknown, changes: dict[Unknown, Floats]) -> Floats:
        """On the equation of an unknown, at all nodes."""
        effect = np.zeros(self._sizes[row])
        for column, change in changes.items():
            if (row, column) in self._derivatives:
                effect += self._derivatives[row, column].times(change)
        return effect

    def _row(self, field: AddedField, changes: dict[Unknown, Floats]) -> Floats:
        """A field's part of the product with the Jacobian."""
        return field.constraints.restrict(self._effect(field, changes)) * self._free[field]

    def _times(self, x: Floats) -> Floats:
        """The product with the Jacobian."""
        parts, jacobian, changes = np.split(x, self._ends[:-1]), self._equilibrium.jacobian, dict[Unknown, Floats]()
        for split, part in zip(self._splits, parts, strict=True):
            changes |= {one: changes.get(one, 0) + change for one, change in self._changes(split, part).items()}
        effects = np.concatenate([self._effect(one, changes) for one in self._solid])
        last = len(effects) - len(self._problem.scalars)
        solid = jacobian.times(parts[0]) + jacobian.restrict(effects[:last], effects[last:])
        return np.concatenate([solid, *(self._row(field, changes) for field in self._fields)])

    def _lower_times(self, row: AddedField, column: AddedField | None, x: Floats) -> Floats:
        """The product with a block below the preconditioner's diagonal."""
        return self._row(row, self._changes(column, x))
