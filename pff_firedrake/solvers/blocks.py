"""The blocks of the tangent: as the solver sees them, with the supports, and as forces, without them."""

import numpy as np
import ufl
from firedrake.petsc import PETSc

from ..meshes.arrays import Floats, Ints, Mask
from ..meshes.bridge.constraints import Constraints, ReducedMatrix


class Block:
    """`matrix` is on the free nodes, times `scale`, and with its rows times `left` and its columns times `right`."""

    def __init__(
        self,
        form: ufl.Form,
        rows: Constraints,
        columns: Constraints,
        scale: float = 1.0,
        left: PETSc.Vec | None = None,
        right: PETSc.Vec | None = None,
        lean: bool = False,
    ) -> None:
        self.form, self._scale, self._sides = form, scale, (left, right)
        self._assembled, self._reduced = ReducedMatrix(form, rows, columns, lean), False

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


class Stiffness(Block):
    """The displacement's block. The rows and columns of `fixed` unknowns are empty but for `diagonal`.

    If it is `lean`, only what those held is kept beside it, and not a second copy. It then cannot `add`.
    """

    def __init__(self, form: ufl.Form, nodes: Constraints, fixed: Mask, diagonal: float, lean: bool) -> None:
        super().__init__(form, nodes, nodes, lean=lean)
        self._fixed, self._diagonal, self._size = fixed, diagonal, nodes.block_size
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
        nodes = _numbers(self.full, chosen)[:: self._size] // self._size
        return PETSc.IS().createBlock(self._size, nodes, comm=self.full.comm)


def hold(matrix: PETSc.Mat, fixed: Mask, diagonal: float) -> None:
    matrix.zeroRowsColumns(_numbers(matrix, fixed), diag=diagonal)


def _numbers(matrix: PETSc.Mat, chosen: Mask) -> Ints:
    return (np.flatnonzero(chosen) + matrix.getOwnershipRange()[0]).astype(PETSc.IntType)


def product(matrix: PETSc.Mat, values: Floats) -> Floats:
    result = np.empty(matrix.getLocalSize()[0])
    matrix.mult(*(PETSc.Vec().createWithArray(array, comm=matrix.comm) for array in (values, result)))
    return result
