"""The two kinds of vector in the equilibrium equations, and their norms.

A state or a force is an array of this rank's values at all nodes, as `joined` makes it. PETSc's solvers see only the
free nodes, with zero at the supports and with the pressure as a length, so that no norm depends on the user's units.
"""

import numpy as np
from firedrake.petsc import PETSc

from ...meshes.arrays import Floats
from ...problem import Body, MechanicalFields


class DegreesOfFreedom:
    def __init__(self, mechanics: MechanicalFields, body: Body) -> None:
        grid, ranks = mechanics.domain.grid, mechanics.domain.grid.ranks
        self.comm = mechanics.domain.comm
        self._constraints, self._fixed = mechanics.constraints, mechanics.supports.fixed
        self.null_space = mechanics.supports.null_space
        self.displacements = len(self._fixed)  # how many of the values at the free nodes are those of u
        self._sizes = [field.dat.data_ro.size for field in mechanics.fields]
        self.scale = ranks.least(body.mu) / ranks.least(grid.sizes)  # a pressure per length
        typical = ranks.sum(grid.sizes.sum()) / grid.count
        self.stiffness = ranks.largest(body.mu) * typical ** (grid.dimension - 2)  # a force per displacement
        self.stiffness *= body.geometry.weight([typical])

    def zeros(self) -> Floats:
        return np.zeros(sum(self._sizes))

    def parts(self, x: Floats) -> tuple[Floats, Floats]:
        """That of the displacement, and that of the pressure, which may be empty."""
        return x[: self._sizes[0]], x[self._sizes[0] :]

    def dot(self, a: Floats, b: Floats) -> float:
        return float(self.comm.allreduce(a @ b))

    def norm(self, x: Floats) -> float:
        u, p = self.parts(x)
        return float(np.sqrt(self.comm.allreduce(u @ u + p @ p / self.scale**2)))

    def force_norm(self, forces: Floats) -> float:
        on_u, _ = self.parts(forces)
        return float(np.sqrt(self.dot(on_u, on_u)))

    def supported(self, x: Floats, supports: Floats) -> Floats:
        """`x` with these values at the supports, and without the rigid motion that they leave free."""
        (u, p), constraints = self.parts(x), self._constraints[0]
        u = np.where(self._fixed & ~self.null_space.pinned, supports, constraints.reduce(u))
        return np.concatenate([constraints.extend(self.null_space.centred(u)), p])

    def new_vector(self) -> PETSc.Vec:
        """Zero, on the free nodes."""
        size = sum(len(constraints.free) for constraints in self._constraints)
        return PETSc.Vec().createWithArray(np.zeros(size), comm=self.comm)

    def restrict(self, forces: Floats) -> Floats:
        """The right-hand side on the free nodes."""
        on_u, *on_p = (c.restrict(part) for c, part in zip(self._constraints, self.parts(forces), strict=False))
        on_u = self.null_space.balanced(on_u)
        on_u[self._fixed] = 0
        return np.concatenate([on_u, *(self.scale * part for part in on_p)])

    def extend(self, free: Floats) -> Floats:
        """The change at all nodes, from that at the free ones."""
        u, p = self.null_space.centred(free[: len(self._fixed)] * ~self._fixed), self.scale * free[len(self._fixed) :]
        return np.concatenate([c.extend(part) for c, part in zip(self._constraints, (u, p), strict=False)])

    def reduce(self, x: Floats) -> Floats:
        """The inverse of `extend`."""
        u, *p = (c.reduce(part) for c, part in zip(self._constraints, self.parts(x), strict=False))
        return np.concatenate([self.null_space.at_rest_on_pins(u), *(part / self.scale for part in p)])
