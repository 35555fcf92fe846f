"""A block of the coupled Jacobian."""

from collections.abc import Callable

import numpy as np
import ufl
from firedrake.petsc import PETSc

from ...meshes.arrays import Floats
from ...meshes.bridge.assembly import CellMatrix, assembler
from ...meshes.bridge.constraints import ReducedMatrix
from ...problem.fields import Field, Unknown
from .tangent import product


class Derivative:
    """Of one unknown's equation by an unknown, at all nodes. Where either is a scalar, it is a row or a column."""

    def __init__(self, form: ufl.Form, row: Unknown, column: Unknown) -> None:
        self.form, self._row, self._sum = form, row, form.ufl_domain().comm.allreduce
        self._matrix: PETSc.Mat = None
        if isinstance(row, Field) and isinstance(column, Field):
            self.on_diagonal = ReducedMatrix(form, row.constraints, row.constraints) if row is column else None
            cells = self.on_diagonal.cells if self.on_diagonal else CellMatrix(form, "aij")
            self._assemble: Callable = cells.assemble
            self._matrix = cells.matrix
        else:
            self._assemble = assembler(form)

    def assemble(self) -> None:
        self._vector = self._assemble()

    def times(self, change: Floats) -> Floats:
        if self._matrix is not None:
            return product(self._matrix, change)
        vector = self._vector.dat.data_ro.ravel()
        return vector * change if isinstance(self._row, Field) else np.array([self._sum(vector @ change)])

    def reduced(self) -> PETSc.Mat:
        """A block on the diagonal, on the free nodes. It is the same matrix each time."""
        assert self.on_diagonal is not None
        self.on_diagonal.reduce()
        return self.on_diagonal.reduced
