"""The matrices from which PETSc builds the preconditioner of the equilibrium equations.

With a pressure the matrix is [[A, G], [D, C]], where −C is the pressure's mass matrix weighted by the compliance.
Both preconditioners replace the compliance by a larger one, which makes C invertible at ν = 0.5.
"""

from typing import Any

import firedrake as fd
import numpy as np
import ufl
from firedrake.petsc import PETSc

from ..meshes.bridge.constraints import ReducedMatrix
from ..problem import Problem
from . import presets

PENALTY = 1e-7  # the least compliance, times μ, that the factorisation sees


class Preconditioner:
    """For a displacement formulation: a factorisation of the matrix, or multigrid with the rigid-body modes."""

    def __init__(self, problem: Problem, sturdy: bool) -> None:
        user = problem.case.solver.petsc.equilibrium
        self.iterative = problem.case.solver.linear == "iterative"
        self.symmetric = problem.formulation.symmetric and not sturdy
        direct = presets.STURDY if sturdy else presets.factorisation(self.symmetric, problem.comm, len(problem.u))
        self.options = presets.multigrid(len(problem.u)) if self.iterative else direct
        self._modes = _rigid_body_modes(problem) if self.iterative or "gamg" in user.values() else None

    def matrix(self, blocks: list[list[Any]]) -> Any:
        return self._flagged(blocks[0][0])

    def split(self, pc: Any, fields: list[Any]) -> None:
        """Tell a block preconditioner its fields."""

    def _flagged(self, matrix: Any) -> Any:
        if self._modes is not None:
            matrix.setNearNullSpace(self._modes)
        if self.symmetric:
            matrix.setOption(PETSc.Mat.Option.SPD, True)
        return matrix


class SaddlePointPreconditioner(Preconditioner):
    """Iterative: multigrid for A, and C with the compliance raised by 1/(2μ) for the Schur complement.

    Direct: a discontinuous pressure is eliminated cell by cell, and A − G C⁻¹ D is factorised. That is exact unless the
    compliance had to be raised to the penalty. As the penalty is the same in all cells, a body that is incompressible
    and clamped all round gets the pressure with zero mean.
    """

    def __init__(self, problem: Problem, sturdy: bool, pressure_block: Any, scale: float) -> None:
        super().__init__(problem, sturdy)
        self._whole = sturdy or problem.case.solver.petsc.equilibrium.get("pc_type", "fieldsplit") != "fieldsplit"
        self.iterative &= not self._whole
        space = problem.fields[1].function_space()
        self._cell_size = space.finat_element.space_dimension()
        self._eliminate = not (self.iterative or self._whole) and space.finat_element.is_dg()
        self._scale = scale
        if self.iterative:
            compliance = problem.compliance + 1 / (2 * problem.mu)
            self.options = presets.schur("upper", self.options, presets.CELLWISE)
        else:
            compliance = np.maximum(problem.compliance, PENALTY / problem.ranks.least(problem.mu))
            monolithic = presets.STURDY if sturdy else presets.factorisation(False, problem.comm, len(problem.u))
            self.options = presets.schur("full", self.options, presets.CELLWISE) if self._eliminate else monolithic
        self._softened = None
        if problem.ranks.any(compliance != problem.compliance):
            form = ufl.replace(pressure_block, {problem.solid.compliance: problem.domain.cell_field(compliance)})
            self._softened = ReducedMatrix(form, problem.constraints[1], problem.constraints[1])
        self._kept: list[Any] = [None] * 3
        self._inverse: Any = None
        self._weighted: Any = None
        self._condensed: Any = None
        self._nest: Any = None

    def matrix(self, blocks: list[list[Any]]) -> Any:
        (stiffness, gradient), (divergence, compliance) = blocks
        if self._softened is not None:
            self._softened.assemble()
            compliance = self._softened.reduced
            compliance.scale(self._scale**2)
        # Copies, because a preconditioner that is reused must not change with the matrix.
        same = PETSc.Mat.Structure.SAME_NONZERO_PATTERN
        self._kept = [
            new.copy(old, same) for new, old in zip((gradient, divergence, compliance), self._kept, strict=True)
        ]
        gradient, divergence, compliance = self._kept
        if self._eliminate:
            stiffness = self._condense(stiffness, gradient, divergence, compliance)
        if self._nest is None:
            self._nest = PETSc.Mat().createNest([[stiffness, gradient], [divergence, compliance]], comm=stiffness.comm)
        self._flagged(stiffness)
        self._nest.assemble()
        return self._nest if self._eliminate or self.iterative else self._nest.convert("aij", PETSc.Mat())

    def split(self, pc: Any, fields: list[Any]) -> None:
        if pc.getType() == "fieldsplit":
            named = list(zip("up", fields, strict=True))
            pc.setFieldSplitIS(*(named[::-1] if self._eliminate else named))

    def _condense(self, stiffness: Any, gradient: Any, divergence: Any, compliance: Any) -> Any:
        starts, columns, values = compliance.getValuesCSR()
        if self._inverse is None:
            self._inverse = compliance.duplicate()
        inverse = -np.linalg.inv(values.reshape(-1, self._cell_size, self._cell_size))
        self._inverse.setValuesCSR(starts, columns, inverse.ravel())
        self._inverse.assemble()
        self._weighted = self._inverse.matMult(divergence, result=self._weighted)
        self._condensed = gradient.matMult(self._weighted, result=self._condensed)
        same = _entries(self._condensed) == _entries(stiffness)
        pattern = PETSc.Mat.Structure.SAME_NONZERO_PATTERN if same else PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN
        self._condensed.axpy(1.0, stiffness, pattern)
        return self._condensed


def _entries(matrix: Any) -> float:
    return matrix.getInfo(PETSc.Mat.InfoType.GLOBAL_SUM)["nz_used"]


def _rigid_body_modes(problem: Problem) -> Any:
    space = problem.u.function_space()
    x = fd.Function(space).interpolate(fd.SpatialCoordinate(space.mesh())).dat.data_ro
    x = x - problem.domain.grid.box.mean(axis=0)
    axes = np.eye(space.block_size)
    modes = [np.broadcast_to(axis, x.shape) for axis in axes]
    modes += [x @ (np.outer(a, b) - np.outer(b, a)) for i, a in enumerate(axes) for b in axes[:i]]
    vectors: list[Any] = []
    for mode in modes:
        vector = PETSc.Vec().createWithArray(problem.constraints[0].reduce(mode.ravel()), comm=problem.comm)
        for earlier in vectors:
            vector.axpy(-vector.dot(earlier), earlier)
        vector.normalize()
        vectors.append(vector)
    return PETSc.NullSpace().create(vectors=vectors, comm=problem.comm)
