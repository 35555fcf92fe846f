"""The named fields of a problem: the displacement, the pressure, the phase field, and those that users add."""

from collections.abc import Callable, Iterable
from functools import cached_property

import firedrake as fd
import numpy as np
import ufl

from ..case import Case
from ..formulations.base import Spaces
from ..meshes.arrays import CellValues, Floats, Mask
from ..meshes.bridge.constraints import Constraints
from ..meshes.bridge.domain import Domain
from .coefficients import Coefficients
from .supports import Supports

ByName = dict[str, Floats]  # the values of fields by cell, in which they outlive a mesh


class Field:
    """A Firedrake `function` with a name, its value at the last step, and the way to and from arrays by cell.

    `value` and `slope` are the function and its gradient as variables, by which UFL can differentiate.
    """

    def __init__(self, name: str, domain: Domain, space: fd.FunctionSpace) -> None:
        self.name, self.domain = name, domain
        self.function = fd.Function(space, name=name)
        self.constraints = Constraints(domain, space)
        self.value, self.slope = ufl.variable(self.function), ufl.variable(fd.grad(self.function))
        self._kept: tuple[Floats | None, Floats] = None, np.empty(0)

    @cached_property
    def previous(self) -> fd.Function:
        """The value at the last step. Once it has been asked for, the field is `remembered`."""
        return fd.Function(self.function.function_space(), name=f"previous {self.name}")

    @property
    def remembered(self) -> bool:
        """Whether a step depends on the field's value at the last one."""
        return "previous" in vars(self)

    @property
    def values(self) -> Floats:
        """This rank's values at the nodes that do not hang."""
        return self.constraints.reduce(self.function.dat.data_ro.ravel())

    @values.setter
    def values(self, values: Floats) -> None:
        self.function.dat.data_wo.flat = self.constraints.extend(values)

    def by_cell(self) -> CellValues:
        """The function as an array that can be refined, moved and stored with the cells."""
        return CellValues(self._reader(), self.function.ufl_element().sobolev_space == ufl.H1)

    def keep(self) -> Floats:
        """The values `by_cell`. On this mesh, `start` restores them exactly, also the bubbles that they leave out."""
        self._kept = (values := self.by_cell().values), self.function.dat.data_ro.copy()
        return values

    def start(self, previous: Floats | None, guess: Floats | None) -> None:
        """Begin a step, with those of the last step's values and of the first iterate that are given, by cell."""
        if previous is not None and self.remembered:
            self._load(previous, self.previous)
        if guess is not None:
            self._load(guess, self.function)

    def bounds(self) -> tuple[Floats, Floats]:
        """The least and the largest `values` that the field may take in this step."""
        return np.full(len(self.constraints.free), -np.inf), np.full(len(self.constraints.free), np.inf)

    def dirichlet(self) -> tuple[Mask, Floats]:
        """Which of the `values` are prescribed, and to what."""
        return np.zeros(len(self.constraints.free), dtype=bool), np.zeros(len(self.constraints.free))

    def _load(self, values: Floats, function: fd.Function) -> None:
        if values is self._kept[0]:
            function.dat.data_wo[:] = self._kept[1]
            return
        self.domain.assign(function, values)
        function.dat.data.flat = self.constraints.extend(self.constraints.reduce(function.dat.data_ro.ravel()))

    @cached_property
    def _reader(self) -> Callable[[], Floats]:
        return self.domain.reader(self.function)


class PhaseField(Field):
    """φ, with 0 ≤ φ ≤ φⁿ⁻¹. `strained` is the iterate for which u was last solved.

    `given` has the value of `boundary.phi` at each vertex, and is infinite elsewhere. There both bounds are equal.
    """

    def __init__(self, domain: Domain, given: Floats) -> None:
        super().__init__("phi", domain, domain.vertex_space)
        self.phi, self.pinned_vertices = self.function, np.isfinite(given)
        self.previous, self.strained = fd.Function(domain.vertex_space), fd.Function(domain.vertex_space)
        self._given = domain.vertex_field(given).dat.data_ro
        self.pinned: Mask = np.isfinite(self._given)[self.constraints.free]
        self.ceiling: Floats | float = 1.0  # a further upper bound, until the next `start`

    def start(self, previous: Floats | None, guess: Floats | None) -> None:
        assert previous is not None
        self.ceiling = 1.0
        self.domain.assign(self.previous, previous)
        self.domain.assign(self.phi, previous if guess is None else guess)
        self.previous.dat.data_wo[:] = bound = np.minimum(self.previous.dat.data_ro, self._given)
        self.phi.dat.data_wo[:] = np.where(np.isfinite(self._given), bound, self.phi.dat.data_ro)

    def bounds(self) -> tuple[Floats, Floats]:
        upper = np.minimum(self.previous.dat.data_ro[self.constraints.free], self.ceiling)
        return upper * self.pinned, upper


class Displacement(Field):
    """u, with its `supports`."""

    def __init__(self, case: Case, domain: Domain, coefficients: Coefficients, space: fd.FunctionSpace) -> None:
        super().__init__("u", domain, space)
        self.supports = Supports(case, domain, coefficients, space, self.constraints)

    def dirichlet(self) -> tuple[Mask, Floats]:
        supports = self.supports
        return supports.fixed, np.where(supports.null_space.pinned, self.values, supports.values())


class MechanicalFields:
    """The fields that the equilibrium equations solve for together: u, and p if the formulation has one."""

    def __init__(self, case: Case, domain: Domain, coefficients: Coefficients, spaces: Spaces) -> None:
        displacement = Displacement(case, domain, coefficients, spaces[0])
        self.fields = [displacement, *([] if spaces[1] is None else [Field("p", domain, spaces[1])])]
        self.functions = [field.function for field in self.fields]
        self.constraints = [field.constraints for field in self.fields]
        self.domain, self.supports = domain, displacement.supports
        self.u, self.p = [*self.functions, None][:2]

    def like_functions(self) -> list[fd.Function]:
        """New functions in the same spaces."""
        return [fd.Function(function.function_space()) for function in self.functions]


def joined(functions: Iterable[fd.Function | fd.Cofunction]) -> Floats:
    """This rank's values at all nodes, one function after the other."""
    return np.concatenate([function.dat.data_ro.ravel() for function in functions])


def assign(functions: list[fd.Function], x: Floats) -> None:
    """The inverse of `joined`."""
    for function in functions:
        function.dat.data_wo.flat, x = x[: function.dat.data_ro.size], x[function.dat.data_ro.size :]
