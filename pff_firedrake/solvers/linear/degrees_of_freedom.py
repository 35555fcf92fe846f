"""The two kinds of vector in the equilibrium equations, the way between them, and their norms.

A state or a force is an array of this rank's values at all nodes, one field after the other. PETSc's solvers see only
the free nodes, with zero at the supports and with each field as a length, so that no norm depends on the user's units.
"""

from functools import cached_property

import numpy as np
from firedrake.petsc import PETSc

from ...meshes.arrays import Floats
from ...problem import Body, MechanicalFields


class DegreesOfFreedom:
    """Converts vectors of the mechanical fields, of which u comes first. Over its `scales`, each is a length."""

    def __init__(self, mechanics: MechanicalFields, body: Body) -> None:
        grid, ranks = mechanics.domain.grid, mechanics.domain.grid.ranks
        self.comm, self._ranks = mechanics.domain.comm, ranks
        self._constraints, self._fixed = mechanics.constraints, mechanics.supports.fixed
        self.null_space = mechanics.supports.null_space
        self.displacements = len(self._fixed)  # how many of the values at the free nodes are those of u
        self._all = _ranges([function.dat.data_ro.size for function in mechanics.functions])
        self._free = _ranges([len(constraints.free) for constraints in self._constraints])
        self.size = self._free[-1].stop  # of a solver's vector
        self.scale = ranks.least(body.mu) / ranks.least(grid.sizes)  # a pressure per length
        self.scales = [1.0 if field.name == "u" else self.scale for field in mechanics.fields]
        typical = ranks.sum(grid.sizes.sum()) / grid.count
        self.stiffness = ranks.largest(body.mu) * typical ** (grid.dimension - 2)  # a force per displacement
        self.stiffness *= body.geometry.weight([typical])
        self._grid, self._body = grid, body

    @cached_property
    def unit_strain(self) -> tuple[float, float]:
        """The energy of a strain of 1 throughout the body, and the norm of its cells' forces, in order of magnitude."""
        grid, body = self._grid, self._body
        energies = body.mu * grid.volumes * body.geometry.weight(grid.centres.T)
        forces = energies / grid.sizes
        return float(self._ranks.sum(energies.sum())), float(np.sqrt(self.dot(forces, forces)))

    def zeros(self) -> Floats:
        return np.zeros(self._all[-1].stop)

    def parts(self, x: Floats) -> list[Floats]:
        """A view for each field."""
        return [x[part] for part in self._all]

    def dot(self, a: Floats, b: Floats) -> float:
        return float(self._ranks.sum(a @ b))

    def norm(self, x: Floats) -> float:
        """Of a state, as a length."""
        squares = (part @ part / scale**2 for part, scale in zip(self.parts(x), self.scales, strict=True))
        return float(np.sqrt(self._ranks.sum(sum(squares))))

    def force_norm(self, forces: Floats) -> float:
        """Of the forces on the displacement alone."""
        on_u = self.parts(forces)[0]
        return float(np.sqrt(self.dot(on_u, on_u)))

    def supported(self, x: Floats, supports: Floats) -> Floats:
        """`x` with these values at the supports, and without the rigid motion that they leave free."""
        (u, *others), constraints = self.parts(x), self._constraints[0]
        u = np.where(self._fixed & ~self.null_space.pinned, supports, constraints.reduce(u))
        return np.concatenate([constraints.extend(self.null_space.centred(u)), *others])

    def new_vector(self) -> PETSc.Vec:
        """Zero, on the free nodes."""
        return PETSc.Vec().createWithArray(np.zeros(self.size), comm=self.comm)

    def restrict(self, forces: Floats) -> Floats:
        """The right-hand side on the free nodes."""
        on_u, *others = (c.restrict(part) for c, part in zip(self._constraints, self.parts(forces), strict=True))
        on_u = self.null_space.balanced(on_u)
        on_u[self._fixed] = 0
        return np.concatenate([on_u, *(scale * part for scale, part in zip(self.scales[1:], others, strict=True))])

    def extend(self, free: Floats) -> Floats:
        """The change at all nodes, from that at the free ones."""
        u = self.null_space.centred(free[self._free[0]] * ~self._fixed)
        parts = [u, *(scale * free[part] for scale, part in zip(self.scales[1:], self._free[1:], strict=True))]
        return np.concatenate([c.extend(part) for c, part in zip(self._constraints, parts, strict=True)])

    def reduce(self, x: Floats) -> Floats:
        """The inverse of `extend`."""
        u, *others = (c.reduce(part) for c, part in zip(self._constraints, self.parts(x), strict=True))
        others = [part / scale for part, scale in zip(others, self.scales[1:], strict=True)]
        return np.concatenate([self.null_space.at_rest_on_pins(u), *others])


def _ranges(sizes: list[int]) -> list[slice]:
    return [slice(end - size, end) for size, end in zip(sizes, np.cumsum(sizes).tolist(), strict=True)]
