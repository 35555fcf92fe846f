"""Assembly that is set up once and repeated often."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from firedrake.assemble import get_assembler
from firedrake.petsc import PETSc

if TYPE_CHECKING:
    from .constraints import Constraints


def assembler(form: Any) -> Callable[[], Any]:
    """A function that assembles a functional, or a linear form into the same cofunction each time."""
    prepared = get_assembler(form)
    if not form.arguments():
        return prepared.assemble
    tensor = prepared.allocate()
    return lambda: prepared.assemble(tensor=tensor)


class ReducedMatrix:
    """A bilinear form as the matrix `full` on all nodes, and as `reduced` on the free ones. Both keep their pattern."""

    def __init__(self, form: Any, rows: "Constraints", columns: "Constraints") -> None:
        self._assembler = get_assembler(form, mat_type="aij")
        self._tensor = self._assembler.allocate()
        self._left, self._right = rows.matrix, columns.matrix
        self.full = self._tensor.petscmat
        self.reduced: Any = None

    def assemble(self) -> None:
        self._assembler.assemble(tensor=self._tensor)
        self.full = full = self._tensor.petscmat
        left, right = self._left, self._right
        if left is None and right is None:
            self.reduced = full.copy(self.reduced, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        elif left is right:
            self.reduced = full.ptap(left, result=self.reduced)
        elif left is None:
            self.reduced = full.matMult(right, result=self.reduced)
        elif right is None:
            self.reduced = left.transposeMatMult(full, result=self.reduced)
        else:
            self.reduced = left.transposeMatMult(full.matMult(right)).copy(self.reduced)
