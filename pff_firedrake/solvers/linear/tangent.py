"""The tangent matrix of the equilibrium equations: [[A]], or with a pressure [[A, G], [D, C]].

Each block is kept as the solver sees it, with the supports, and as it gives forces, without them.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import firedrake as fd
import numpy as np
import ufl
from firedrake.petsc import PETSc

from ...backend.internals import cell_nodes
from ...meshes.arrays import Floats, Ints, Mask
from ...meshes.bridge.assembly import depends_on, holds
from ...meshes.bridge.constraints import Constraints, ReducedMatrix
from ...physics.terms import Role
from ...problem import Problem
from .degrees_of_freedom import DegreesOfFreedom

FEW = 0.3  # of the cells; up to this share, taking them out and putting them in again is quicker than assembling all
WEAK = 1e-2  # of its stiffness, what a broken cell has left


class MatrixBlock:
    """One block of the tangent.

    Its `matrix` is on the free nodes, times `scale`, and with its rows times `left` and its columns times `right`.
    """

    def __init__(
        self,
        form: ufl.Form,
        rows: Constraints,
        columns: Constraints,
        scale: float = 1.0,
        left: PETSc.Vec | None = None,
        right: PETSc.Vec | None = None,
        single_matrix: str = "",
    ) -> None:
        self.form, self._scale, self._sides = form, scale, (left, right)
        self._assembled, self._reduced = ReducedMatrix(form, rows, columns, single_matrix), False

    @property
    def full(self) -> PETSc.Mat:
        return self._assembled.full

    @property
    def matrix(self) -> PETSc.Mat:
        """It changes only when it is asked for."""
        if not self._reduced:
            self._assembled.reduce()
            self._support(self._assembled.reduced)
            self._reduced = True
        return self._assembled.reduced

    def assemble(self) -> None:
        self._reduced = False
        self._assembled.cells.assemble()

    def add(self, cells: Ints, sign: int) -> None:
        self._reduced = False
        self._assembled.cells.add(cells, sign)

    def times(self, values: Floats) -> Floats:
        """The form's own action, on all nodes."""
        return product(self.full, values)

    def _support(self, matrix: PETSc.Mat) -> None:
        if any(self._sides):
            matrix.diagonalScale(*self._sides)
        matrix.scale(self._scale)


class Stiffness(MatrixBlock):
    """The displacement's block. The rows and columns of `fixed` unknowns are empty but for `diagonal`.

    If it is a `single_matrix` of that type, there is no second one without the supports, but only a copy of the
    entries that they have emptied. It then cannot `add`.
    """

    def __init__(self, form: ufl.Form, dofs: Constraints, fixed: Mask, diagonal: float, single_matrix: str) -> None:
        super().__init__(form, dofs, dofs, single_matrix=single_matrix)
        self._fixed, self._diagonal, self._size = fixed, diagonal, dofs.block_size
        self._held = fixed.reshape(-1, self._size).any(axis=1).repeat(self._size)  # whole nodes, as blocks need
        self._rows: PETSc.Mat = None
        self._columns: PETSc.Mat = None

    def times(self, values: Floats) -> Floats:
        forces = super().times(values)
        if self._rows is not None and self._reduced:
            forces[self._near] += product(self._columns, (values * self._fixed)[self._held])
            forces[self._held] = product(self._rows, values[self._near])
        return forces

    def _support(self, matrix: PETSc.Mat) -> None:
        if matrix is self.full:
            if self._rows is None:  # a NaN spreads to all that the pattern couples it with
                self._near = np.isnan(product(matrix, np.where(self._held, np.nan, 0)))
            held, near = self._index(self._held), self._index(self._near)
            self._rows, self._columns = matrix.createSubMatrix(held, near), matrix.createSubMatrix(near, held)
        hold(matrix, self._fixed, self._diagonal)

    def _index(self, chosen: Mask) -> PETSc.IS:
        dofs = _numbers(self.full, chosen)[:: self._size] // self._size
        return PETSc.IS().createBlock(self._size, dofs, comm=self.full.comm)


def hold(matrix: PETSc.Mat, fixed: Mask, diagonal: float) -> None:
    matrix.zeroRowsColumns(_numbers(matrix, fixed), diag=diagonal)


def _numbers(matrix: PETSc.Mat, chosen: Mask) -> Ints:
    return (np.flatnonzero(chosen) + matrix.getOwnershipRange()[0]).astype(PETSc.IntType)


def product(matrix: PETSc.Mat, values: Floats) -> Floats:
    result = np.empty(matrix.getLocalSize()[0])
    matrix.mult(*(PETSc.Vec().createWithArray(array, comm=matrix.comm) for array in (values, result)))
    return result


class Tangent:
    """The derivative of each mechanical field's equation by each of those fields.

    It is `linear` if it does not depend on them, and `volatile` if it may change while they and φ do not.
    """

    def __init__(self, problem: Problem, dofs: DegreesOfFreedom, single_matrix: str) -> None:
        mechanics, phi, kappa = problem.mechanics, problem.phase.phi, problem.body.solid.kappa
        self._dofs, self._grid, self._phi, self._kappa = dofs, mechanics.domain.grid, phi, kappa
        self.forms, self._damping = problem.forms.tangents(), problem.forms.damping

        def depend(functions: list[fd.Function]) -> bool:
            return any(depends_on(form, function) for row in self.forms for form in row for function in functions)

        added = [problem.forms.residual(field.name, [Role.ADDED]) for field in mechanics.fields]
        stiffened = any(holds(form, mechanics.functions) for form in added if form) or problem.forms.is_inelastic
        self.symmetric = problem.body.formulation.symmetric and not stiffened
        self.linear = not depend(mechanics.functions)
        self.volatile = stiffened or depend(
            [one for field in problem.added for one in (field.function, field.previous)]
        )
        fixed, constraints = mechanics.supports.fixed, mechanics.constraints
        sides = [PETSc.Vec().createWithArray((~fixed).astype(float), comm=dofs.comm), *[None] * len(constraints)]
        self.blocks: list[list[MatrixBlock]] = [
            [
                MatrixBlock(form, constraints[i], constraints[j], dofs.scales[i] * dofs.scales[j], sides[i], sides[j])
                if i or j
                else Stiffness(form, constraints[0], fixed, dofs.stiffness, single_matrix)
                for j, form in enumerate(row)
            ]
            for i, row in enumerate(self.forms)
        ]
        self._pending = [block for row in self.blocks for block in row]  # at first all, and then those that vary
        unknowns = [phi, *([] if self.linear else mechanics.functions)]
        self._varying = [
            block for block in self._pending if self.volatile or any(depends_on(block.form, each) for each in unknowns)
        ]
        self._corners, self._single_matrix = cell_nodes(phi.function_space()).T.copy(), single_matrix
        self._assembled_at: Floats | None = None  # φ
        self._fracture, self.revision = problem.body.fracture, 0
        self._exact, self._true_kappa, self._least_kappa = False, float(kappa), 0.0
        # The mean of φ² + κ in each cell as it was assembled, by which its drift is judged.
        self.weakening = np.zeros(0)

    def assemble(self, least_kappa: float = 0.0, damping: float = 0.0) -> None:
        """At the current fields, with a κ of at least `least_kappa`, and with that value for `Forms.damping`."""
        self._damping.assign(damping)
        self._assembled_at, self._least_kappa, self.revision = None, least_kappa, self._fracture.revision
        with self.as_assembled():
            for block in self._pending:
                block.assemble()
        self._pending, self._exact = self._varying, True
        self._note(self._phi.dat.data_ro.copy())

    def reassemble_changed_cells(self, rtol: float) -> None:
        """Bring a linear tangent up to the current φ. With an `rtol`, only where φ has changed by that share.

        A growing crack changes few cells. What rounding leaves of their old matrices goes in the next whole assembly.
        """
        ranks, phi, old = self._grid.ranks, self._phi.dat.data_ro, self._assembled_at
        if old is None or self.volatile or self.revision != self._fracture.revision:
            self.assemble()
        elif ranks.any(changed := abs(phi - old) > rtol * phi) or not (rtol or self._exact):
            if (
                rtol
                and not self._single_matrix
                and ranks.sum(len(cells := self._cells_at(changed))) <= FEW * self._grid.count
            ):
                self._replace(cells, old, np.where(changed, phi, old))
            else:
                self.assemble()

    @contextmanager
    def as_assembled(self) -> Iterator[None]:
        """While this lasts, κ is that of the matrix."""
        self._kappa.assign(max(self._true_kappa, self._least_kappa))
        try:
            yield
        finally:
            self._kappa.assign(self._true_kappa)

    @property
    def has_broken_cells(self) -> bool:
        """Whether a larger κ would change the matrix much. Collective."""
        return self._grid.ranks.any(self.weakening < WEAK)

    def drift(self, since: Floats | None = None) -> float:
        """The largest factor by which a cell's `weakening` has changed: from that one to the matrix, or else from the
        matrix to the present φ.
        """
        ratios = (self._weakening() if since is None else since) / self.weakening
        return float(np.exp(self._grid.ranks.largest(abs(np.log(ratios)))))

    def matrices(self) -> list[list[PETSc.Mat]]:
        """The blocks on the free nodes."""
        return [[block.matrix for block in row] for row in self.blocks]

    def times(self, x: Floats) -> Floats:
        """The internal forces of a linear problem at x."""
        parts = self._dofs.parts(x)
        return np.concatenate([sum(block.times(parts[j]) for j, block in enumerate(row)) for row in self.blocks])

    def on_free_nodes(self, x: Floats) -> Floats:
        """The same product in the solver's vectors. It needs no `matrices`."""
        return self._dofs.restrict(self.times(self._dofs.extend(x)))

    def _replace(self, cells: Ints, old: Floats, new: Floats) -> None:
        """Take these cells out as they were for the `old` φ, and put them in for the `new` one."""
        self._assembled_at, self._exact, current = None, False, self._phi.dat.data_ro.copy()
        for sign, values in ((-1, old), (1, new)):
            self._phi.dat.data_wo[:] = values
            for block in self._varying:
                block.add(cells, sign)
        self._note(new)
        self._phi.dat.data_wo[:] = current

    def _cells_at(self, chosen: Mask) -> Ints:
        flags = fd.Function(self._phi.function_space())
        flags.dat.data_wo[:] = chosen
        return np.flatnonzero(flags.dat.data_ro_with_halos[self._corners].any(axis=0))

    def _note(self, phi: Floats) -> None:
        self._assembled_at = phi
        self.weakening = self._weakening()

    def _weakening(self) -> Floats:
        return (self._phi.dat.data_ro_with_halos[self._corners] ** 2).mean(axis=0) + self._true_kappa
