"""The unknown of the obstacle problem, and its bounds."""

import firedrake as fd
import numpy as np

from ..meshes.arrays import Floats, Mask
from ..meshes.bridge.constraints import Constraints
from ..meshes.bridge.domain import Domain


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
