"""`System`: nonlinear equations, which PETSc's SNES solves. Every subproblem of a step derives from it."""

from collections.abc import Callable

import numpy as np
from firedrake.petsc import PETSc
from petsctools import OptionsManager

from ...meshes.arrays import Floats
from ...parallel import Comm
from .. import failures
from ..callbacks import weakly
from ..options import OptionTable
from ..presets import Options

Report = Callable[[str], None]  # gets a few words on how far a solve has come
Norms = tuple[float, float, float]  # of the iterate, of its last step and of the residual


def silent(words: str) -> None:
    """The `Report` that nobody reads."""


class System:
    """F(x) = 0, perhaps within bounds. Arrays hold this rank's entries.

    Attributes:
        operators: The Jacobian, and perhaps the matrix of its preconditioner. `linearise` brings them up to date.
        x, f: SNES's iterate and its residual.
    """

    operators: tuple[PETSc.Mat, ...] = ()

    def __init__(self, comm: Comm, options: OptionTable) -> None:
        self._comm, self._options = comm, options
        self._solvers: dict[object, tuple[PETSc.SNES, OptionsManager, PETSc.Vec, PETSc.Vec]] = {}

    def residual(self, x: Floats) -> Floats:
        """F(x). It also sets the problem's functions to x."""
        raise NotImplementedError

    def linearise(self, iteration: int) -> None:
        """Assemble the `operators` at the last residual's x."""

    def is_solved(self, snes: PETSc.SNES, iteration: int, norms: Norms) -> bool:
        """The convergence test. SNES's own is relative to the first residual, which a good guess makes harder."""
        raise NotImplementedError

    def limit(self, x: Floats, step: Floats) -> Floats:
        """What to take of Newton's step, before any line search. The new iterate is x less the result."""
        return step

    def attach(self, snes: PETSc.SNES) -> None:
        """Give a new SNES what options cannot."""

    def iterate(self, x: Floats, preset: Options, bounds: tuple[Floats, Floats] | None = None) -> str:
        """Run SNES from `x`. Returns the reason for its failure, or nothing. A SNES is kept for each Jacobian."""
        key = self.operators[0].id if self.operators else None
        snes, options, self.x, self.f = solver = self._solvers.pop(key, None) or self._new_solver(len(x), preset)
        self.x.array[:] = x
        if bounds is not None:
            finite = (bound.clip(PETSc.NINFINITY, PETSc.INFINITY) for bound in bounds)
            snes.setVariableBounds(*(PETSc.Vec().createWithArray(bound, comm=self._comm) for bound in finite))
        with self._options.applied(options):
            snes.solve(None, self.x)
        self._solvers[key] = solver  # not after an error, which leaves its vectors locked
        return "" if snes.is_converged else failures.reason(snes)

    def _new_solver(self, size: int, preset: Options) -> tuple[PETSc.SNES, OptionsManager, PETSc.Vec, PETSc.Vec]:
        snes, block = PETSc.SNES().create(self._comm), self.operators[0].getBlockSize() if self.operators else 1
        x = PETSc.Vec().createWithArray(np.zeros(size), bsize=block, comm=self._comm)
        snes.setFunction(weakly(self._on_residual), f := x.duplicate())
        if self.operators:
            snes.setJacobian(weakly(self._on_jacobian), *self.operators)
        options = self._options.configure(snes, preset)
        snes.setConvergenceTest(weakly(self._on_test))
        if type(self).limit is not System.limit:
            snes.setLineSearchPreCheck(weakly(self._on_step))
        self.attach(snes)
        return snes, options, x, f

    def _on_residual(self, snes: PETSc.SNES, x: PETSc.Vec, f: PETSc.Vec) -> None:
        f.array[:] = self.residual(x.array_r)

    def _on_jacobian(self, snes: PETSc.SNES, *ignored: object) -> None:
        self.linearise(snes.its)

    def _on_step(self, x: PETSc.Vec, step: PETSc.Vec) -> bool:
        step.array[:] = self.limit(x.array_r, step.array_r)
        return True

    def _on_test(self, snes: PETSc.SNES, iteration: int, norms: Norms) -> int:
        self._first_residual: float = self._first_residual if iteration else norms[2]
        if norms[2] > snes.getDivergenceTolerance() * max(self._first_residual, np.finfo(float).tiny) > 0:
            return snes.ConvergedReason.DIVERGED_DTOL
        if self.is_solved(snes, iteration, norms):
            return snes.ConvergedReason.CONVERGED_FNORM_RELATIVE
        return snes.ConvergedReason.DIVERGED_MAX_IT if iteration >= snes.max_it else snes.ConvergedReason.ITERATING
