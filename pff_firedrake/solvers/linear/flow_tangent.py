"""The tangent of the solid and a flowing fluid together, and its block preconditioner.

The unknowns are the solid's, the opening, the pressure in the cracks and that in the pores. The preconditioner is a
sweep of Gauss and Seidel over them. The solid keeps its own factor or multigrid, and each other block gets a local
estimate of the solid's compliance on its diagonal, as in the fixed-stress split.
"""

import firedrake as fd
import numpy as np

from ...meshes.arrays import Floats
from ...meshes.bridge.assembly import CellMatrix, depends_on
from ...meshes.bridge.constraints import ReducedMatrix
from ...physics.terms import Role
from ...problem import Problem
from ...problem.fields import Field
from ...problem.flow import Flow
from ...problem.flow.reservoir import Reservoir
from .blocks import BlockSystem, Parts, ScalarBlock
from .solver import LinearSolver
from .tangent import product


class FlowTangent:
    """The solid's part of a vector is as its `LinearSolver` has it, and each other field is at its free nodes."""

    def __init__(self, problem: Problem, flow: Flow, solid: LinearSolver) -> None:
        self._problem, self._flow, self._solid, self._dofs = problem, flow, solid, solid.dofs
        self._u, self._faces = problem.mechanics.fields[0], flow.cracks.face_pressure
        self._matrices: dict[tuple[Field, Field], ReducedMatrix | CellMatrix | None] = {}
        self._varying: set[tuple[Field, Field]] = set()  # the blocks that change from one of Newton's steps to the next
        self._inverses: dict[Field, ScalarBlock] = {}
        self._fields: dict[Field, Reservoir] = {}
        self.iterations = 0  # so far

    def assemble(self, fields: dict[Field, Reservoir], afresh: bool, precondition: bool) -> None:
        """For these unknowns. It is assembled `afresh` once φ has changed. The preconditioner may be an older one."""
        self._fields, cracks, u = fields, self._flow.cracks, self._u
        self._pores = [field for field, reservoir in fields.items() if reservoir is not cracks]
        self._loads = [*[self._faces] * (cracks.opening in fields), *self._pores]
        self._free = {field: ~reservoir.held(field) for field, reservoir in fields.items()}
        pairs = [(row, column) for row in fields for column in (u, *fields, self._faces)] + [
            (u, load) for load in self._loads
        ]
        for pair in pairs:
            if pair not in self._matrices:
                self._make(*pair)
            if (matrix := self._matrices[pair]) is not None and (afresh or pair in self._varying):
                matrix.assemble()
        for field, reservoir in fields.items() if precondition else ():
            if field not in self._inverses:
                self._inverses[field] = ScalarBlock(self._dofs.comm, len(u.function), self._solid.iterative)
            self._inverses[field].set_up(
                self._matrices[field, field].reduced, reservoir.compliance(field), ~self._free[field]
            )

    def solve(self, residuals: dict[Field, Floats], misfit: Floats, rtol: float) -> tuple[Floats, dict[Field, Floats]]:
        """Newton's step from a solid that is in equilibrium, if the pressure on the faces gains `misfit` as well."""
        cracks, length = self._flow.cracks, self._problem.case.phase_field.length
        pressure = float(cracks.modulus if cracks.network.count else self._dofs.scale * length) / (10 * length)
        scales = [1.0, *(1.0 if field is cracks.opening else pressure for field in self._fields)]
        self._contact, self._yielding = cracks.closed, cracks.compliance(cracks.opening) / cracks.contact_stiffness
        self._solid_inverse = self._solid.approximate_inverse()
        lifted = {self._faces: misfit} if self._faces in self._loads and self._dofs.dot(misfit, misfit) else {}
        right = [-self._dofs.restrict(self._forces(lifted))]
        right += [-(residuals[row] + self._row(row, lifted)) * free for row, free in self._free.items()]
        system = BlockSystem(self._dofs.comm, self._times, self._precondition, scales)
        solid, *others = system.solve(right, rtol)
        self.iterations += system.iterations
        return self._dofs.extend(solid), dict(zip(self._fields, others, strict=True))

    def _make(self, row: Field, column: Field) -> None:
        forms, mechanics = self._problem.forms, self._problem.mechanics
        residual = forms.residual(row.name, [Role.FLUID if row is self._u else Role.ADDED])
        self._matrices[row, column] = None
        if column.function in residual.coefficients():
            form = fd.derivative(residual, column.function)
            whole = self._u in (row, column)  # the solid's vectors are at all nodes
            reduced = None if whole else ReducedMatrix(form, row.constraints, column.constraints)
            self._matrices[row, column] = reduced or CellMatrix(form, "aij")
            moving = [
                mechanics.u,
                *self._flow.cracks.iterates,
                *(one.pressure.function for one in self._flow.reservoirs),
            ]
            if any(depends_on(form, function) for function in moving):
                self._varying.add((row, column))

    def _forces(self, pressures: dict[Field, Floats]) -> Floats:
        forces = self._dofs.zeros()
        for field, values in pressures.items():
            self._dofs.parts(forces)[0][:] += product(
                self._matrices[self._u, field].matrix, field.constraints.extend(values)
            )
        return forces

    def _row(self, row: Field, changes: dict[Field, Floats]) -> Floats:
        """What these changes do to the residual of a field of the fluid."""
        total = np.zeros(len(row.constraints.free))
        for column, values in changes.items():
            if (matrix := self._matrices[row, column]) is not None and column is self._u:
                total += row.constraints.restrict(product(matrix.matrix, values))
            elif matrix is not None:
                total += product(matrix.reduced, values)
        return total

    def _times(self, parts: Parts) -> Parts:
        cracks, x = self._flow.cracks, self._dofs.extend(parts[0])
        changes = dict(zip(self._fields, parts[1:], strict=True)) | {self._u: self._dofs.parts(x)[0]}
        if self._faces in self._loads:
            changes[self._faces] = cracks.face_change(changes[cracks.opening], changes[cracks.pressure])
        on_solid = self._solid.tangent.times(x) + self._forces({load: changes[load] for load in self._loads})
        return [self._dofs.restrict(on_solid), *(self._row(row, changes) * free for row, free in self._free.items())]

    def _precondition(self, residuals: Parts) -> Parts:
        solid = self._solid_inverse(residuals[0])
        found = {self._u: self._dofs.parts(self._dofs.extend(solid))[0]}
        cracks = self._flow.cracks
        for (row, free), residual in zip(self._free.items(), residuals[1:], strict=True):
            residual = residual - self._row(row, found)
            if row is cracks.pressure:  # where the faces touch, the opening is as good as a pressure
                residual += self._contact * cracks.contact_stiffness * self._yielding * found[cracks.opening]
            found[row] = self._inverses[row](residual * free) * free
            if row is cracks.pressure:
                found[cracks.opening] += self._contact * found[row] / cracks.contact_stiffness
        return [solid, *(found[row] for row in self._fields)]
