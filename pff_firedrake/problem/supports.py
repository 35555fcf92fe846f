"""Prescribed displacements, and the reactions to them."""

from typing import Any

import firedrake as fd
import numpy as np

from ..case import Case
from ..formulations.body import AXIS
from ..meshes import shapes
from ..meshes.arrays import Floats, Ints
from ..meshes.bridge.constraints import Constraints
from ..meshes.bridge.domain import Domain
from ..meshes.places import find_part
from .coefficients import Coefficients

TRACE = 1e-4


class Supports:
    """Works on this rank's displacement values at the free nodes. Where boundaries meet, the later one wins."""

    def __init__(
        self, case: Case, domain: Domain, coefficients: Coefficients, space: Any, constraints: Constraints
    ) -> None:
        self._space, self._comm = space, domain.comm
        self._free = constraints.free
        self._conditions: list[tuple[Ints, Any]] = []
        self._by_boundary: dict[int, Ints] = {}
        self._named: dict[str, list[Ints]] = {}
        self.fixed = np.zeros(len(constraints.free), dtype=bool)
        dim, grid = space.block_size, domain.grid
        self.held_facets = np.zeros((dim, len(grid.cells), len(grid.shape.facets)), dtype=bool)  # by axis, cell, facet
        if case.geometry == "axisymmetric":  # the axis stays where it is
            on_axis = (grid.points[:, 0] <= AXIS * grid.extent)[grid.cells]
            parts = (
                shapes.packed(np.logical_and.reduce(on_axis[:, part], axis=2), part)
                for part in map(grid.shape.parts, (0, 1))
            )
            self.fixed[np.isin(constraints.free, dim * domain.nodes_on(space, next(parts) | next(parts)))] = True
        for i, boundary in enumerate(case.boundary):
            if boundary.displacement is None:
                continue
            part, key = find_part(domain.grid, boundary.on, f"boundary.{i}.on"), f"boundary.{i}.displacement"
            nodes = domain.nodes_on(space, part.closure)
            for axis, value in boundary.displacement.given(dim).items():
                dofs = np.flatnonzero(np.isin(constraints.free, nodes * dim + axis))
                self.fixed[dofs] = True
                self._by_boundary[i] = np.union1d(self._by_boundary.get(i, dofs), dofs)
                self.held_facets[axis] |= part.facets
                self._conditions.append((dofs, coefficients.scalar(value, key, domain.grid.points[part.vertices])))
                for earlier in self._named.values():
                    earlier[axis] = np.setdiff1d(earlier[axis], dofs)
                if name := boundary.name or part.name:
                    held = self._named.setdefault(name, [dofs[:0]] * dim)
                    held[axis] = np.union1d(held[axis], dofs)

    def values(self) -> Floats:
        """The prescribed values at the current time, and zero elsewhere."""
        values = np.zeros(len(self.fixed))
        for dofs, term in self._conditions:
            if isinstance(term, fd.Constant):
                values[dofs] = float(term)
            else:
                field = fd.Function(self._space).interpolate(fd.as_vector([term] * self._space.block_size))
                values[dofs] = field.dat.data_ro.ravel()[self._free[dofs]]
        return values

    def loaded(self, forces: Floats) -> set[int]:
        """The numbers of the boundaries that take more than a trace of the out-of-balance nodal forces."""
        taken = {i: self._comm.allreduce(abs(forces[dofs]).sum()) for i, dofs in self._by_boundary.items()}
        return {i for i, force in taken.items() if force > TRACE * sum(taken.values())}

    def reactions(self, forces: Floats) -> dict[str, float]:
        """The force that each named support exerts on the body, from the out-of-balance nodal forces."""
        return {
            f"reaction_{name}_{axis}": self._comm.allreduce(float(forces[dofs].sum()))
            for name, held in self._named.items()
            for axis, dofs in zip("xyz", held, strict=False)
        }
