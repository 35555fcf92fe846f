"""Solves with the tangent of the solid and of further scalar fields together, by GMRES with a block preconditioner."""

from collections.abc import Callable, Sequence

import numpy as np
from firedrake.petsc import PETSc

from ...errors import SolveError
from ...meshes.arrays import Floats, Mask
from ...parallel import Comm
from .. import failures, presets
from ..options import OptionTable
from .tangent import hold

Parts = list[Floats]  # a vector, by field


class ScalarBlock:
    """Inverts, exactly or by a cycle of multigrid, a symmetric block plus a diagonal."""

    def __init__(self, comm: Comm, dimension: int, iterative: bool) -> None:
        self._ksp, self._table = PETSc.KSP().create(comm), OptionTable("fluid", {})
        self._manager = self._table.configure(self._ksp, presets.scalar_block(comm, dimension, iterative))
        self._matrix: PETSc.Mat = None

    def set_up(self, matrix: PETSc.Mat, diagonal: Floats, held: Mask) -> None:
        self._matrix = matrix.copy(self._matrix, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        self._right, self._left = self._matrix.createVecs()
        self._right.array[:] = diagonal
        self._matrix.setDiagonal(self._right, addv=True)
        hold(self._matrix, held, 1.0)
        self._matrix.setOption(PETSc.Mat.Option.SPD, True)
        self._ksp.setOperators(self._matrix)
        with self._table.applied(self._manager):
            self._ksp.setUp()
            self._ksp.pc.setUpOnBlocks()

    def __call__(self, residual: Floats) -> Floats:
        self._right.array[:] = residual
        self._ksp.pc.apply(self._right, self._left)
        return self._left.array_r.copy()


class BlockSystem:
    """GMRES on fields that are one after the other in a vector. Over its entry of `scales`, each is a length.

    It is preconditioned from the left, so that the norm of its residual is that of a displacement.
    """

    def __init__(
        self,
        comm: Comm,
        times: Callable[[Parts], Parts],
        precondition: Callable[[Parts], Parts],
        scales: Sequence[float | Floats],
    ) -> None:
        self._comm, self._times, self._precondition, self._scales = comm, times, precondition, scales
        self.iterations = 0

    def solve(self, right: Parts, rtol: float) -> Parts:
        self._ends = np.cumsum([len(part) for part in right])[:-1]
        b = PETSc.Vec().createWithArray(np.concatenate(right), comm=self._comm)
        x, ksp = b.duplicate(), PETSc.KSP().create(self._comm)
        operator = PETSc.Mat().createPython((b.getSizes(),) * 2, self, comm=self._comm)
        try:
            ksp.setOperators(operator)
            ksp.setType("gmres")
            ksp.setGMRESRestart(presets.COUPLED_ITERATIONS)
            ksp.setTolerances(rtol=rtol, atol=0, max_it=presets.COUPLED_ITERATIONS)
            ksp.pc.setType("python")
            ksp.pc.setPythonContext(self)
            ksp.solve(b, x)
            self.iterations = ksp.its
            if not (ksp.is_converged or ksp.reason == ksp.ConvergedReason.DIVERGED_MAX_IT):  # Newton's method goes on
                raise SolveError(f"the linear solver for the solid and the fluid failed ({failures.reason(ksp)}).")
            return self._unscaled(x)
        finally:
            ksp.destroy()  # they hold this object, and so the mesh
            operator.destroy()

    def mult(self, matrix: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array[:] = np.concatenate(self._times(self._unscaled(x)))

    def apply(self, pc: PETSc.PC, residual: PETSc.Vec, update: PETSc.Vec) -> None:
        parts = self._precondition(np.split(residual.array_r, self._ends))
        update.array[:] = np.concatenate([part / scale for part, scale in zip(parts, self._scales, strict=True)])

    def _unscaled(self, x: PETSc.Vec) -> Parts:
        return [part * scale for part, scale in zip(np.split(x.array_r, self._ends), self._scales, strict=True)]
