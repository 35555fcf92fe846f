"""The tangent of the solid and a flowing fluid together, and its block preconditioner.

The unknowns are the solid's, the opening, the pressure in the cracks and that in the pores. The preconditioner is a
sweep of Gauss and Seidel over them. The solid keeps its own factor or multigrid, and each other block gets a local
estimate of the solid's compliance on its diagonal, as in the fixed-stress split.
"""

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from ...meshes.arrays import Floats
from ...meshes.bridge.assembly import CellMatrix
from ...meshes.bridge.constraints import ReducedMatrix
from ...physics.terms import Role
from ...problem import Problem
from ...problem.fields import Field
from ...problem.flow import Flow
from ...problem.flow.reservoir import Reservoir
from .blocks import BlockSystem, Parts, ScalarBlock
from .solver import LinearSolver
from .tangent import product

ByField = dict[Field, Floats]
Pair = tuple[Field, Field]  # a block's row and column


class FlowTangent:
    """The solid's part of a vector is as its `LinearSolver` has it, and each other field is at its free nodes.

    The pressure on the faces has a column of blocks, but is no unknown: it follows from the opening and the pressure.
    """

    def __init__(self, problem: Problem, flow: Flow, solid: LinearSolver) -> None:
        self._forms, self._length = problem.forms, problem.case.phase_field.length
        self._cracks, self._solid, self._dofs = flow.cracks, solid, solid.dofs
        self._u: Field = problem.mechanics.fields[0]
        self._faces: Field = flow.cracks.face_pressure
        self._finite = problem.body.geometry.finite
        self._assemblers: dict[Pair, ReducedMatrix | CellMatrix | None] = {}  # None for a block that is zero
        self._blocks: dict[Pair, PETSc.Mat] = {}
        self._inverses: dict[Field, ScalarBlock] = {}
        self.iterations = 0  # so far

    def assemble(self, fields: dict[Field, Reservoir], afresh: bool, precondition: bool) -> None:
        """For these unknowns. It is assembled `afresh` once φ has changed. The preconditioner may be an older one."""
        cracks, u = self._cracks, self._u
        self._free = {field: ~reservoir.held(field) for field, reservoir in fields.items()}
        self._loads = [field for field, reservoir in fields.items() if reservoir is not cracks]
        self._loads += [self._faces] * (cracks.opening in fields)
        pairs = [(row, column) for row in fields for column in (u, *fields, self._faces)]
        for pair in [*pairs, *((u, load) for load in self._loads)]:
            if pair not in self._assemblers:
                self._assemblers[pair] = self._assembler(*pair)
            if (block := self._assemblers[pair]) is not None and (afresh or self._varies(*pair)):
                block.assemble()
                self._blocks[pair] = block.matrix if isinstance(block, CellMatrix) else block.reduced
        for field, reservoir in fields.items() if precondition else ():
            if field not in self._inverses:
                self._inverses[field] = ScalarBlock(self._dofs.comm, len(u.function), self._solid.iterative)
            self._inverses[field].set_up(self._blocks[field, field], reservoir.compliance(field), ~self._free[field])

    def solve(self, residuals: ByField, misfit: Floats, rtol: float) -> tuple[Floats, ByField]:
        """Newton's step from a solid that is in equilibrium, if the pressure on the faces gains `misfit` as well."""
        cracks = self._cracks
        pressure = (float(cracks.terms.modulus) / self._length if cracks.network.count else self._dofs.scale) / 10
        # An overlap counts as the pressure that it causes. As a length, its error would make the closed nodes cycle.
        opening = np.where(cracks.closed, pressure / cracks.contact_stiffness, 1.0)
        scales = [1.0, *(opening if field is cracks.opening else pressure for field in self._free)]
        self._solid_inverse, self._in_contact = self._solid.approximate_inverse(), cracks.compliance(cracks.opening)
        lifted = {self._faces: misfit} if self._faces in self._loads and self._dofs.dot(misfit, misfit) else {}
        right = [-self._dofs.restrict(self._forces(lifted))]
        right += [-(residuals[row] + self._row(row, lifted)) * free for row, free in self._free.items()]
        system = BlockSystem(self._dofs.comm, self._times, self._precondition, scales)
        solid, *others = system.solve(right, rtol)
        self.iterations += system.iterations
        return self._dofs.extend(solid), dict(zip(self._free, others, strict=True))

    def _varies(self, row: Field, column: Field) -> bool:
        """Whether a block changes from one of Newton's steps to the next. At small strain, only that of flow may."""
        cracks = self._cracks
        in_flux = column in (cracks.opening, cracks.pressure)
        return self._finite or (row is cracks.pressure and (in_flux or cracks.is_compressible))

    def _assembler(self, row: Field, column: Field) -> ReducedMatrix | CellMatrix | None:
        residual = self._forms.residual(row.name, [Role.FLUID if row is self._u else Role.ADDED])
        if column.function not in residual.coefficients():
            return None
        form = fd.derivative(residual, column.function)
        if self._u in (row, column):  # the solid's vectors are at all nodes
            return CellMatrix(form, "aij")
        return ReducedMatrix(form, row.constraints, column.constraints)

    def _forces(self, pressures: ByField) -> Floats:
        forces = self._dofs.zeros()
        for field, values in pressures.items():
            self._dofs.parts(forces)[0][:] += product(self._blocks[self._u, field], field.constraints.extend(values))
        return forces

    def _row(self, row: Field, changes: ByField) -> Floats:
        """What these changes do to the residual of a field of the fluid."""
        total = np.zeros(len(row.constraints.free))
        for column in (column for column in changes if (row, column) in self._blocks):
            effect = product(self._blocks[row, column], changes[column])
            total += row.constraints.restrict(effect) if column is self._u else effect
        return total

    def _times(self, parts: Parts) -> Parts:
        cracks, x = self._cracks, self._dofs.extend(parts[0])
        changes = dict(zip(self._free, parts[1:], strict=True)) | {self._u: self._dofs.parts(x)[0]}
        if self._faces in self._loads:
            changes[self._faces] = cracks.face_change(changes[cracks.opening], changes[cracks.pressure])
        on_solid = self._solid.tangent.times(x) + self._forces({load: changes[load] for load in self._loads})
        return [self._dofs.restrict(on_solid), *(self._row(row, changes) * free for row, free in self._free.items())]

    def _precondition(self, residuals: Parts) -> Parts:
        """Where the faces touch, the opening acts as a pressure, so there the two blocks are coupled both ways."""
        cracks, solid = self._cracks, self._solid_inverse(residuals[0])
        found = {self._u: self._dofs.parts(self._dofs.extend(solid))[0]}
        for (row, free), residual in zip(self._free.items(), residuals[1:], strict=True):
            residual = residual - self._row(row, found)
            if row is cracks.pressure:
                residual += self._in_contact * found[cracks.opening]
            found[row] = self._inverses[row](residual * free) * free
            if row is cracks.pressure:
                found[cracks.opening] += cracks.closed * found[row] / cracks.contact_stiffness
        return [solid, *(found[row] for row in self._free)]
