"""The blocks of the tangent: as the solver sees them, with the supports, and as forces, without them."""

import numpy as np
import ufl
from firedrake.petsc import PETSc

from ..meshes.arrays import Floats, Mask
from ..meshes.bridge.constraints import Constraints, ReducedMatrix


class Block:
    """`matrix` is on the free nodes, and the solver may change it."""

    def __init__(self, form: ufl.Form, rows: Constraints, columns: Constraints, in_place: bool = False) -> None:
        self._assembled = ReducedMatrix(form, rows, columns, in_place)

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

    In place, only what those held is kept beside it. That halves the memory where there is no factor to dwarf it.
    """

    def __init__(self, form: ufl.Form, nodes: Constraints, fixed: Mask, diagonal: float, in_place: bool) -> None:
        super().__init__(form, nodes, nodes, in_place)
        self._fixed, self._diagonal = fixed, diagonal
        self._rows: PETSc.Mat = None
        self._columns: PETSc.Mat = None

    def assemble(self) -> None:
        super().assemble()
        matrix = self.matrix
        first, end = matrix.getOwnershipRange()
        numbers = (np.flatnonzero(self._fixed) + first).astype(PETSc.IntType)
        if matrix is self._assembled.full:
            fixed = PETSc.IS().createGeneral(numbers, comm=matrix.comm)
            every = PETSc.IS().createStride(end - first, first, 1, comm=matrix.comm)
            self._rows, self._columns = matrix.createSubMatrix(fixed, every), matrix.createSubMatrix(every, fixed)
        matrix.zeroRowsColumns(numbers, diag=self._diagonal)

    def times(self, values: Floats) -> Floats:
        forces = super().times(values)
        if self._rows is not None:
            forces += _product(self._columns, values[self._fixed])
            forces[self._fixed] = _product(self._rows, values)
        return forces


def _product(matrix: PETSc.Mat, values: Floats) -> Floats:
    result = np.empty(matrix.getLocalSize()[0])
    matrix.mult(*(PETSc.Vec().createWithArray(array, comm=matrix.comm) for array in (values, result)))
    return result
