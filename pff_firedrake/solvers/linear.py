"""The tangent of the equilibrium equations, and solving with it.

Vectors are arrays of this rank's values at all nodes: the displacement, then the pressure.
"""

from typing import Any

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc
from mpi4py import MPI

from ..errors import SolveError
from ..meshes.assembly import ReducedMatrix
from ..meshes.grid import Floats
from . import presets
from .enclosure import Enclosure
from .preconditioners import Preconditioner, SaddlePointPreconditioner
from .problem import Problem, depends_on

TOLERANCE = 1e-11  # of the error, relative to the solution
MAX_PASSES = 12
STALE = 1.05  # a factorisation is renewed once g(φ) has changed by this factor somewhere


class Tangent:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        forms = [[fd.derivative(force, field) for field in problem.fields] for force in problem.internal_forces()]
        self.linear = not any(depends_on(form, field) for row in forms for form in row for field in problem.fields)
        self._blocks = [
            [ReducedMatrix(form, rows, columns) for form, columns in zip(row, problem.constraints, strict=True)]
            for row, rows in zip(forms, problem.constraints, strict=True)
        ]
        # A block that does not depend on the unknowns is assembled once.
        unknowns = [problem.phi, *([] if self.linear else problem.fields)]
        self._varies = [[any(depends_on(form, field) for field in unknowns) for form in row] for row in forms]
        self._displacements = problem.u.dat.data_ro.size
        self._fixed = problem.supports.fixed
        self._movable = PETSc.Vec().createWithArray((~self._fixed).astype(float), comm=problem.comm)

        # The Krylov solver sees the pressure as a length, so that its norms do not depend on the user's units.
        self._scale = float(problem.mu.min() / problem.domain.grid.sizes.min())
        if problem.p is None:
            self._preconditioner = Preconditioner(problem)
        else:
            self._preconditioner = SaddlePointPreconditioner(problem, forms[1][1], self._scale)
        self._enclosure = Enclosure(problem) if problem.p is not None and not problem.compliance.any() else None
        self._ksp = PETSc.KSP().create(problem.comm)
        user = problem.case.solver.petsc.equilibrium
        self._options = presets.configure(self._ksp, presets.KRYLOV | self._preconditioner.options, user, "equilibrium")
        self._factorised = not self._preconditioner.iterative and not user
        self._exact = self._factorised and problem.p is None
        self._operator: Any = None
        self._factorised_at: Floats | None = None
        self._fresh = False
        self.iterations = 0  # Krylov iterations so far

    def assemble(self) -> None:
        for (i, j), varies in np.ndenumerate(self._varies):
            if varies or self._operator is None:
                self._assemble_block(i, j)
        blocks = [[block.reduced for block in row] for row in self._blocks]
        if self._enclosure is not None:
            self._enclosure.inspect(*blocks[1])

        kappa = self._problem.case.phase_field.kappa
        weakening = self._problem.phi.dat.data_ro**2 + kappa
        self._fresh = True
        if self.linear and self._factorised_at is not None:
            drift = abs(np.log(weakening / self._factorised_at)).max(initial=0)
            self._fresh = self._problem.comm.allreduce(drift, MPI.MAX) > np.log(STALE)
        if self._fresh:
            self._factorised_at = weakening
            self._set_up(blocks)

    def _assemble_block(self, row: int, column: int) -> None:
        self._blocks[row][column].assemble()
        matrix = self._blocks[row][column].reduced
        if row == column == 0:
            fixed = (np.flatnonzero(self._fixed) + matrix.getOwnershipRange()[0]).astype(PETSc.IntType)
            matrix.zeroRowsColumns(fixed, diag=float(self._problem.mu.max()))
            return
        matrix.diagonalScale(L=None if row else self._movable, R=None if column else self._movable)
        matrix.scale(self._scale ** (row + column))

    def _set_up(self, blocks: list[list[Any]]) -> None:
        first = self._operator is None
        if first:
            self._operator = blocks[0][0] if len(blocks) == 1 else PETSc.Mat().createNest(blocks, comm=self._ksp.comm)
            self._x, self._b = self._movable.duplicate(), self._movable.duplicate()
            if len(blocks) == 2:
                size = sum(len(constraints.free) for constraints in self._problem.constraints)
                self._x, self._b = (PETSc.Vec().createMPI((size, None), comm=self._ksp.comm) for _ in range(2))
        self._ksp.setOperators(self._operator, self._preconditioner.matrix(blocks))
        if first and len(blocks) == 2:
            self._preconditioner.split(self._ksp.pc, self._operator.getNestISs()[0])
        self._ksp.pc.setReusePreconditioner(False)
        with self._options.inserted_options(), presets.explained("equilibrium"):
            self._ksp.setUp()
        self._ksp.pc.setReusePreconditioner(True)

    def times(self, x: Floats) -> Floats:
        """The internal forces of a linear problem at x."""
        forces = []
        for row in self._blocks:
            force = row[0].full.createVecLeft()
            for block, part in zip(row, self._parts(x), strict=False):
                block.full.multAdd(PETSc.Vec().createWithArray(part, comm=force.comm), force, force)
            forces.append(force.array_r.copy())
        return np.concatenate(forces)

    def solve(self, x: Floats, load: Floats) -> Floats:
        """The solution that has the supports' values of `x`, found by correcting `x` until nothing is left.

        A factorisation is applied as it is, for as long as each correction is far smaller than the one before.
        """
        x, krylov, last = x.copy(), not self._factorised, 0.0
        forces = self._residual(x, load) + self._problem.mu.max() * self.norm(x)
        if not np.isfinite(forces):
            raise SolveError("the loads are NaN or infinite somewhere on the mesh. Check their expressions.")
        for _ in range(MAX_PASSES):
            if not self._b.norm():
                return x
            if not self._correct(krylov, TOLERANCE * self.norm(x)):
                break
            x += self._extend(self._x.array_r)
            size = self._x.norm()
            contraction = 1e-5 if krylov else size / last if last else 1.0
            if self._exact and self._fresh and not krylov:
                return x
            # A solution that has blown up makes any correction look small.
            if self._residual(x, load) <= 1e-4 * forces and size * contraction <= TOLERANCE * self.norm(x):
                return x
            krylov |= bool(last) and contraction > 0.01
            last = size
        raise SolveError(
            f"the linear solver for u did not converge (PETSc's KSP reason {self._ksp.getConvergedReason()}). "
            'Try solver.linear = "direct" without solver.petsc options, or a larger phase_field.kappa.'
        )

    def _residual(self, x: Floats, load: Floats) -> float:
        """Makes it the next right-hand side, and returns its norm."""
        self._b.array[:] = self._restrict(load - self.times(x))
        return self._b.norm()

    def _correct(self, krylov: bool, tolerance: float) -> bool:
        with self._options.inserted_options(), presets.explained("equilibrium"):
            if not krylov:
                self._ksp.pc.apply(self._b, self._x)
                return bool(np.isfinite(self._x.norm())) and not self._ksp.pc.getFailedReason()
            self._ksp.setTolerances(atol=tolerance)
            self._ksp.solve(self._b, self._x)
        self.iterations += self._ksp.getIterationNumber()
        return self._ksp.getConvergedReason() > 0

    def norm(self, x: Floats) -> float:
        u, p = self._parts(x)
        return float(np.sqrt(self._problem.comm.allreduce(u @ u + p @ p / self._scale**2)))

    def _parts(self, x: Floats) -> tuple[Floats, Floats]:
        return x[: self._displacements], x[self._displacements :]

    def _restrict(self, forces: Floats) -> Floats:
        parts = [c.restrict(part) for c, part in zip(self._problem.constraints, self._parts(forces), strict=False)]
        parts[0][self._fixed] = 0
        if self._enclosure is not None:
            self._enclosure.balance(parts[1])
        return np.concatenate([parts[0], *(self._scale * part for part in parts[1:])])

    def _extend(self, free: Floats) -> Floats:
        u, p = free[: len(self._fixed)] * ~self._fixed, self._scale * free[len(self._fixed) :]
        return np.concatenate([c.extend(part) for c, part in zip(self._problem.constraints, (u, p), strict=False)])
