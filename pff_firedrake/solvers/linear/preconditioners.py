"""The matrices from which PETSc builds the preconditioner of the equilibrium equations.

With a pressure the matrix is [[A, G], [D, C]], where −C is the pressure's mass matrix weighted by the compliance.
Both preconditioners replace the compliance by a larger one, which makes C invertible at ν = 0.5.
"""

from typing import NamedTuple

import numpy as np
import ufl
from firedrake.petsc import PETSc

from ...meshes.bridge.constraints import ReducedMatrix
from ...problem import Body, MechanicalFields
from .. import presets
from ..presets import Options
from .multigrid import Multigrid, rigid_body_modes

PENALTY = 1e-7  # the least compliance, times μ, that the factorisation sees


class Method(NamedTuple):
    """How to precondition."""

    user: Options  # the PETSc options of the case
    multigrid: Multigrid | None  # without it, the matrix is factorised
    sturdy: bool  # whether the whole matrix gets `presets.STURDY`
    symmetric: bool  # whether the matrix is


class Preconditioner:
    """For a displacement formulation: a factorisation of the matrix, or multigrid."""

    def __init__(self, mechanics: MechanicalFields, method: Method) -> None:
        user, multigrid, sturdy, symmetric = method
        self._multigrid, self.iterative = multigrid, multigrid is not None
        self._unblocked: PETSc.Mat = None
        self.symmetric = symmetric and not sturdy
        if multigrid is not None:
            self.options, self._modes = multigrid.options, multigrid.modes
        else:
            self.options = presets.factorisation(self.symmetric, mechanics.domain.comm, len(mechanics.u))
            self.options = presets.STURDY if sturdy else self.options
            self._modes = rigid_body_modes(mechanics) if "gamg" in user.values() else None

    def matrix(self, blocks: list[list[PETSc.Mat]]) -> PETSc.Mat:
        return self._flagged(self._stiffness(blocks[0][0]))

    def split(self, pc: PETSc.PC, fields: list[PETSc.IS]) -> None:
        """Tell a block preconditioner its fields."""

    def set_up(self, ksp: PETSc.KSP) -> None:
        """For the operators that `ksp` has now."""
        if self._multigrid is not None:
            self._multigrid.set_up(ksp)
        ksp.setUp()

    def _stiffness(self, matrix: PETSc.Mat) -> PETSc.Mat:
        """Multigrid may have given way to a factorisation, and that takes no matrix in blocks."""
        if self._multigrid is not None:
            self._multigrid.assemble()
        elif matrix.getType().endswith("baij"):
            matrix = self._unblocked = matrix.convert("aij", self._unblocked or PETSc.Mat())
        return matrix

    def _flagged(self, matrix: PETSc.Mat) -> PETSc.Mat:
        if self._modes is not None:
            matrix.setNearNullSpace(self._modes)
        if self.symmetric:
            matrix.setOption(PETSc.Mat.Option.SPD, True)
        return matrix


class SaddlePointPreconditioner(Preconditioner):
    """Iterative: multigrid for A, and C with the compliance raised by 1/(2μ) for the Schur complement. Where the
    pressure's equation is weighted by g(φ), so is that.

    Direct: a discontinuous pressure is eliminated cell by cell, and A − G C⁻¹ D is factorised. That is exact unless the
    compliance had to be raised to the penalty. As the penalty is the same in all cells, a body that is incompressible
    and clamped all round gets the pressure with zero mean.
    """

    def __init__(
        self, mechanics: MechanicalFields, method: Method, body: Body, pressure_block: ufl.Form, scale: float
    ) -> None:
        self._whole = method.sturdy or method.user.get("pc_type", "fieldsplit") != "fieldsplit"
        super().__init__(mechanics, method._replace(multigrid=None) if self._whole else method)
        space, domain = mechanics.p.function_space(), mechanics.domain
        self._cell_size = space.finat_element.space_dimension()
        self._eliminate = not (self.iterative or self._whole) and space.finat_element.is_dg()
        self._scale = scale
        if self.iterative:
            compliance = body.compliance + 1 / (2 * body.mu)
            self.options = presets.schur("upper", self.options, presets.CELLWISE)
        else:
            compliance = np.maximum(body.compliance, PENALTY / domain.grid.ranks.least(body.mu))
            whole = self.symmetric and not self._whole
            monolithic = (
                presets.STURDY if method.sturdy else presets.factorisation(whole, domain.comm, len(mechanics.u), False)
            )
            self.options = presets.schur("full", self.options, presets.CELLWISE) if self._eliminate else monolithic
        self._softened = None
        if domain.grid.ranks.any(compliance != body.compliance):
            form = ufl.replace(pressure_block, {body.solid.compliance: domain.cell_field(compliance)})
            self._softened = ReducedMatrix(form, mechanics.constraints[1], mechanics.constraints[1])
        self._inverse: PETSc.Mat = None
        self._weighted: PETSc.Mat = None
        self._condensed: PETSc.Mat = None
        self._nest: PETSc.Mat = None
        self._joined: PETSc.Mat = None

    def matrix(self, blocks: list[list[PETSc.Mat]]) -> PETSc.Mat:
        (stiffness, gradient), (divergence, compliance) = blocks
        stiffness = self._stiffness(stiffness)
        if self._softened is not None:
            self._softened.assemble()
            compliance = self._softened.reduced
            compliance.scale(self._scale**2)
        if self._eliminate:
            stiffness = self._condense(stiffness, gradient, divergence, compliance)
        if self._nest is None:
            self._nest = PETSc.Mat().createNest([[stiffness, gradient], [divergence, compliance]], comm=stiffness.comm)
        self._flagged(stiffness)
        self._nest.assemble()
        if self._eliminate or self.iterative:
            return self._nest
        self._joined = self._nest.convert("aij", PETSc.Mat()).copy(
            self._joined, PETSc.Mat.Structure.SAME_NONZERO_PATTERN
        )  # one matrix keeps its analysis
        return self._joined

    def split(self, pc: PETSc.PC, fields: list[PETSc.IS]) -> None:
        if pc.getType() == "fieldsplit":
            named = list(zip("up", fields, strict=True))
            pc.setFieldSplitIS(*(named[::-1] if self._eliminate else named))

    def set_up(self, ksp: PETSc.KSP) -> None:
        ksp.setUp()  # this makes the inner solvers, and does not set them up yet
        if self._multigrid is not None:
            self._multigrid.set_up(ksp.pc.getFieldSplitSubKSP()[0])

    def _condense(
        self, stiffness: PETSc.Mat, gradient: PETSc.Mat, divergence: PETSc.Mat, compliance: PETSc.Mat
    ) -> PETSc.Mat:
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


def _entries(matrix: PETSc.Mat) -> float:
    return matrix.getInfo(PETSc.Mat.InfoType.GLOBAL_SUM)["nz_used"]
