"""The unknown of the obstacle problem, and its bounds.

The unknowns of the equilibrium equations: the displacement, and the pressure if the formulation has one.
"""

from collections.abc import Iterable

import firedrake as fd
import numpy as np

from ..case import Case
from ..formulations.base import Spaces
from ..meshes.arrays import Floats, Mask
from ..meshes.bridge.constraints import Constraints
from ..meshes.bridge.domain import Domain
from ..physics.geometry import Measure
from .coefficients import Coefficients
from .supports import Supports


class PhaseField:
    """`phi` is the iterate, `previous` its upper bound φⁿ⁻¹, and `strained` the iterate for which u was last solved.

    `given` has the value of `boundary.phi` at each vertex, and is infinite elsewhere.
    The properties are arrays of this rank's values at the free nodes.
    """

    def __init__(self, domain: Domain, given: Floats) -> None:
        self.domain, self.pinned_vertices = domain, np.isfinite(given)
        self.phi = fd.Function(domain.vertex_space, name="phi")
        self.previous = fd.Function(domain.vertex_space)
        self.strained = fd.Function(domain.vertex_space)
        self.constraints = Constraints(domain, domain.vertex_space)
        self._given = domain.vertex_field(given).dat.data_ro

    def start(self, previous: Floats, guess: Floats) -> None:
        """Begin a step, with the vertex values of φⁿ⁻¹ and of the first iterate."""
        bound, first = (self.domain.vertex_field(values).dat.data_ro for values in (previous, guess))
        self.previous.dat.data_wo[:] = bound = np.minimum(bound, self._given)
        self.phi.dat.data_wo[:] = np.where(np.isfinite(self._given), bound, first)

    @property
    def values(self) -> Floats:
        return self.phi.dat.data_ro[self.constraints.free]

    @values.setter
    def values(self, values: Floats) -> None:
        self.phi.dat.data_wo[:] = self.constraints.extend(values)

    @property
    def pinned(self) -> Mask:
        return np.isfinite(self._given)[self.constraints.free]

    @property
    def upper(self) -> Floats:
        return self.previous.dat.data_ro[self.constraints.free]

    @property
    def lower(self) -> Floats:
        """0, but where φ is pinned."""
        return self.upper * self.pinned


class MechanicalFields:
    """`fields` is [u] or [u, p], each with its `constraints`. The solvers see them `joined` in one array."""

    def __init__(self, case: Case, domain: Domain, coefficients: Coefficients, spaces: Spaces, mass: Measure) -> None:
        self.domain = domain
        self.u = fd.Function(spaces[0], name="u")
        self.p = None if spaces[1] is None else fd.Function(spaces[1], name="p")
        self.fields = [self.u] if self.p is None else [self.u, self.p]
        self.constraints = [Constraints(domain, field.function_space()) for field in self.fields]
        self.supports = Supports(case, domain, coefficients, spaces[0], self.constraints[0], mass)

    def restore(self, samples: Floats) -> None:
        """Set u and p from their values at `Shape.nodes`."""
        by_field = samples[..., :-1], samples[..., -1]
        for field, values, constraints in zip(self.fields, by_field, self.constraints, strict=False):
            field.interpolate(self.domain.field_from(values, field.name(), continuous=False))
            field.dat.data.flat = constraints.extend(constraints.reduce(field.dat.data_ro.ravel()))

    def like_fields(self) -> list[fd.Function]:
        """New functions in the same spaces."""
        return [fd.Function(field.function_space()) for field in self.fields]


def joined(fields: Iterable[fd.Function | fd.Cofunction]) -> Floats:
    """This rank's values at all nodes, one field after the other."""
    return np.concatenate([field.dat.data_ro.ravel() for field in fields])


def assign(fields: list[fd.Function], x: Floats) -> None:
    """The inverse of `joined`."""
    for field, values in zip(fields, np.split(x, [fields[0].dat.data_ro.size]), strict=False):
        field.dat.data_wo.flat = values
