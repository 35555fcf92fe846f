"""The blocks of the tangent: as the solver sees them, with the supports, and as forces, without them."""

import numpy as np
import ufl
from firedrake.petsc import PETSc

from ..meshes.arrays import Floats, Ints, Mask
from ..meshes.bridge.constraints import Constraints, ReducedMatrix


class Block:
    """`matrix` is on the free nodes, and the solver may change it."""

    def __init__(self, form: ufl.Form, rows: Constraints, columns: Constraints, lean: bool = False) -> None:
        self._assembled = ReducedMatrix(form, rows, columns, lean)

    @property
    def matrix(self) -> PETSc.Mat:
        return self._assembled.reduced

    def assemble(self) -> None:
        self._assembled.assemble()

    def times(self, values: Floats) -> Floats:
        """The form's own action, on all nodes."""
        return _product(self._assembled.full, values)


class Stiffness(Block):
    """The displacement's block. The rows and columns of `fixed` unknowns are empty but for `diagonal`.

    If it is `lean`, only what those held is kept beside it, and not a second copy.
    """

    def __init__(self, form: ufl.Form, nodes: Constraints, fixed: Mask, diagonal: float, lean: bool) -> None:
        super().__init__(form, nodes, nodes, lean)
        self._fixed, self._diagonal, self._size = fixed, diagonal, nodes.block_size
        self._held = fixed.reshape(-1, self._size).any(axis=1).repeat(self._size)  # whole nodes, as blocks need
        self._rows: PETSc.Mat = None
        self._columns: PETSc.Mat = None

    def assemble(self) -> None:
        super().assemble()
        matrix = self.matrix
        if matrix is self._assembled.full:
            if self._rows is None:  # a NaN spreads to all that the pattern couples it with
                self._near = np.isnan(_product(matrix, np.where(self._held, np.nan, 0)))
            held, near = self._index(self._held), self._index(self._near)
            self._rows, self._columns = matrix.createSubMatrix(held, near), matrix.createSubMatrix(near, held)
        hold(matrix, self._fixed, self._diagonal)

    def times(self, values: Floats) -> Floats:
        forces = super().times(values)
        if self._rows is not None:
            forces[self._near] += _product(self._columns, (values * self._fixed)[self._held])
            forces[self._held] = _product(self._rows, values[self._near])
        return forces

    def _index(self, chosen: Mask) -> PETSc.IS:
        nodes = _numbers(self.matrix, chosen)[:: self._size] // self._size
        return PETSc.IS().createBlock(self._size, nodes, comm=self.matrix.comm)


def hold(matrix: PETSc.Mat, fixed: Mask, diagonal: float) -> None:
    matrix.zeroRowsColumns(_numbers(matrix, fixed), diag=diagonal)


def _numbers(matrix: PETSc.Mat, chosen: Mask) -> Ints:
    return (np.flatnonzero(chosen) + matrix.getOwnershipRange()[0]).astype(PETSc.IntType)


def _product(matrix: PETSc.Mat, values: Floats) -> Floats:
    result = np.empty(matrix.getLocalSize()[0])
    matrix.mult(*(PETSc.Vec().createWithArray(array, comm=matrix.comm) for array in (values, result)))
    return result
