"""The constant pressure, which is undetermined in a body that is incompressible and held all round.

Such a body cannot change its volume either.
"""

import firedrake as fd
import numpy as np

from ...errors import NoEquilibrium, warn
from ...meshes.arrays import Floats
from ...physics.geometry import dilatation
from ...problem import Body, Forms, MechanicalFields
from .degrees_of_freedom import DegreesOfFreedom
from .tangent import Tangent

LEAK = 1e-3  # the change of volume that passes as an error of interpolation, relative to displacement times size
NO_STRAIN = 1e-12  # a mean swelling that is only rounding
NO_FORCE, NO_COMPLIANCE = 1e-10, 1e-20  # what counts as zero, relative to the norm of the divergence's matrix


class PressureNullSpace:
    """Removes the part of the pressure equation's residual that no displacement can change. Any other body has none."""

    def __init__(
        self, mechanics: MechanicalFields, body: Body, forms: Forms, dofs: DegreesOfFreedom, tangent: Tangent
    ) -> None:
        self._mechanics, self._forms, self._dofs, self._tangent = mechanics, forms, dofs, tangent
        self._prestressed, self._prestrained = body.initial is not None, body.prestrained
        self._body, self._geometry, self._grid = body, body.geometry, mechanics.domain.grid
        self._possible, self._closed = mechanics.p is not None and not self._grid.ranks.any(body.compliance), False
        if self._possible:
            space, constraints = mechanics.p.function_space(), mechanics.constraints[1]
            self._constant = fd.Function(space).interpolate(fd.Constant(1))
            self._one = self._constant.dat.data_ro[constraints.free]
            self._shares = constraints.restrict(fd.assemble(fd.TestFunction(space) * forms.dx).dat.data_ro)
            self._shares /= dofs.dot(self._one, self._shares)

    def inspect(self) -> None:
        """See from the tangent whether a constant tests nothing."""
        if not self._possible:
            return
        dofs, (divergence, compliance) = self._dofs, (block.full for block in self._tangent.blocks[1])
        force = divergence.createVecRight()
        with self._constant.dat.vec_ro as one:
            divergence.multTranspose(one, force)
        felt, size = dofs.restrict(np.concatenate([force.array_r, 0 * self._constant.dat.data_ro])), divergence.norm()
        rigid = compliance.norm() * dofs.scale <= NO_COMPLIANCE * size
        self._closed = rigid and np.sqrt(dofs.dot(felt, felt)) <= NO_FORCE * size
        if self._closed and self._prestressed:
            warn(
                "load.initial_stress: the body is incompressible and held all round, so its mean pressure is open and "
                "is taken as zero. To keep that of the initial stress, apply it as a boundary.pressure on one side."
            )

    def project(self, b: Floats) -> float:
        """Changes the right-hand side `b` in place, and returns the change of volume that it had asked for."""
        if not self._closed:
            return 0.0
        misfit = b[len(self._mechanics.supports.fixed) :]
        change = self._dofs.dot(self._one, misfit)
        misfit -= change * self._shares
        return change / self._dofs.scale

    def balance(self, b: Floats) -> None:
        """`project`, unless that change is large."""
        change = self.project(b)
        if self._closed and not self._geometry.finite:  # there only the whole way keeps the volume, and not a step
            self._require_small(change)

    def require_volume_kept(self) -> None:
        """For a solution at finite strain."""
        if self._closed:
            self._require_small(fd.assemble(self._body.relaxed_volume * dilatation(self._body.strain) * self._forms.dx))

    def _require_small(self, change: float) -> None:
        grid = self._grid
        moved = grid.ranks.largest(abs(self._mechanics.supports.values()))
        allowed = (
            LEAK * moved * grid.extent ** (grid.dimension - 1)
            + self._prestrained * NO_STRAIN * grid.extent**grid.dimension
        )
        if abs(change) > allowed * self._geometry.weight(grid.box[1]) > 0:
            raise NoEquilibrium(
                f"the prescribed displacements{' or added strains' * self._prestrained} change the volume of a body "
                "that is incompressible and held all round. "
                "Leave a part of the boundary free, or make a region compressible."
            )
