"""The named unknowns of a problem: the displacement, the pressure, the phase field, and those that terms add."""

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
from ..physics.geometry import Expr
from .coefficients import Coefficients
from .supports import Supports


class Field:
    """A Firedrake `function` with a name, its value at the last step, and the way to and from arrays by cell.

    `value` and `slope` are the function and its gradient as variables, by which UFL can differentiate.
    """

    def __init__(self, name: str, domain: Domain, space: fd.FunctionSpace) -> None:
        self.name, self.domain = name, domain
        self.function = fd.Function(space, name=name)
        self.constraints = Constraints(domain, space)
        self.value, self.slope = ufl.variable(self.function), ufl.variable(fd.grad(self.function))
        self.is_continuous = space.ufl_element().sobolev_space == ufl.H1
        self._kept: tuple[Floats | None, Floats] = None, np.empty(0)

    @cached_property
    def previous(self) -> fd.Function:
        """The value at the last step. Once it has been asked for, the field is `remembered`."""
        return fd.Function(self.function.function_space(), name=f"previous {self.name}")

    def remember(self) -> fd.Function:
        """Ask for the `previous` value."""
        return self.previous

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
        self.function.dat.data_wo.ravel()[:] = self.constraints.extend(values)

    def by_cell(self) -> CellValues:
        """The function as an array that can be refined, moved and stored with the cells."""
        return CellValues(self._reader(), self.is_continuous)

    def keep(self) -> Floats:
        """The values `by_cell`. On this mesh, `load` restores them exactly, also the bubbles that they leave out."""
        self._kept = (values := self.by_cell().values), self.function.dat.data_ro.copy()
        return values

    def load(self, previous: Floats | None, current: Floats | None) -> None:
        """Take the last step's values and the present ones, by cell. None stands for the initial value."""
        if self.remembered:
            self._load(previous, self.previous)
        self._load(current, self.function)

    def guess(self, values: Floats) -> None:
        """Take other present values, by cell."""
        self._load(values, self.function)

    def bounds(self) -> tuple[Floats, Floats]:
        """The least and the largest `values` that the field may take in this step."""
        return np.full(len(self.constraints.free), -np.inf), np.full(len(self.constraints.free), np.inf)

    def dirichlet(self) -> tuple[Mask, Floats]:
        """Which of the `values` are prescribed, and to what."""
        return np.zeros(len(self.constraints.free), dtype=bool), np.zeros(len(self.constraints.free))

    def _initial_values(self) -> Floats:
        return np.zeros(len(self.constraints.free))

    def _load(self, values: Floats | None, function: fd.Function) -> None:
        if values is None:
            function.dat.data_wo.ravel()[:] = self.constraints.extend(self._initial_values())
        elif values is self._kept[0]:
            function.dat.data_wo[:] = self._kept[1]
        else:
            self.domain.assign(function, values)
            function.dat.data.ravel()[:] = self.constraints.extend(
                self.constraints.reduce(function.dat.data_ro.ravel())
            )

    @cached_property
    def _reader(self) -> Callable[[], Floats]:
        return self.domain.reader(self.function)


class PhaseField(Field):
    """φ, with 0 ≤ φ ≤ φⁿ⁻¹. `strained` is the iterate for which u was last solved.

    `given` has the value of `boundary.phi` at each vertex, and is infinite elsewhere. There both bounds are equal.
    `ceiling` is a further upper bound on the `values`, until the next `load`.
    """

    def __init__(self, domain: Domain, given: Floats) -> None:
        super().__init__("phi", domain, domain.vertex_space)
        self.phi, self.pinned_vertices = self.function, np.isfinite(given)
        self.previous, self.strained = fd.Function(domain.vertex_space), fd.Function(domain.vertex_space)
        self._given = domain.vertex_field(given).dat.data_ro
        self.pinned: Mask = np.isfinite(self._given)[self.constraints.free]
        self.ceiling: Floats | float = 1.0

    def load(self, previous: Floats | None, current: Floats | None) -> None:
        assert previous is not None and current is not None
        self.ceiling = 1.0
        self.domain.assign(self.previous, previous)
        self.domain.assign(self.phi, current)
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


class AddedField(Field):
    """A field that the term `owner` has added. Its `kind` is the method of `Model` that has made it.

    Attributes:
        update: Its new value as UFL, unless it has an equation.
        limits: The lower and the upper bound of an unknown.
        conditions: The nodes and the value of each of its Dirichlet conditions.
    """

    def __init__(
        self, name: str, domain: Domain, space: fd.FunctionSpace, initial: Expr, owner: str, kind: str
    ) -> None:
        super().__init__(name, domain, space)
        self.owner, self.kind, self._initial = owner, kind, initial
        self.previous = fd.Function(space, name=f"previous {name}")
        self.update: Expr = None
        self.limits: tuple[Expr, Expr] = None, None
        self.conditions: list[tuple[Mask, Expr]] = []

    @property
    def has_equation(self) -> bool:
        return self.kind in ("unknown", "coupled")

    def bounds(self) -> tuple[Floats, Floats]:
        lower, upper = (
            none if limit is None else self.at_nodes(limit)
            for limit, none in zip(self.limits, super().bounds(), strict=True)
        )
        return lower, upper

    def dirichlet(self) -> tuple[Mask, Floats]:
        fixed, values = super().dirichlet()
        for on, value in self.conditions:
            fixed, values = fixed | on, np.where(on, self.at_nodes(value), values)
        return fixed, values

    def at_nodes(self, value: Expr) -> Floats:
        """UFL as `values` of this field."""
        if isinstance(value, fd.Constant):
            return np.resize(value.values(), len(self.constraints.free))
        interpolated = fd.Function(self.function.function_space()).interpolate(value)
        return self.constraints.reduce(interpolated.dat.data_ro.ravel())

    def _initial_values(self) -> Floats:
        return self.at_nodes(self._initial)


class ScalarUnknown:
    """One number for the whole body, which is solved for with the displacement. Its `name` is that of its column."""

    def __init__(self, name: str, initial: float, owner: str) -> None:
        self.name, self.owner, self._initial = name, owner, initial
        self.function, self.previous = fd.Constant(initial), fd.Constant(initial)
        self.value = ufl.variable(self.function)

    def load(self, previous: float | None, current: float | None) -> None:
        """As for a `Field`."""
        self.previous.assign(self._initial if previous is None else previous)
        self.function.assign(self._initial if current is None else current)


Unknown = Field | ScalarUnknown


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
        function.dat.data_wo.ravel()[:], x = x[: function.dat.data_ro.size], x[function.dat.data_ro.size :]
