"""A case's numbers, expressions and Python objects as UFL on one mesh."""

from collections.abc import Iterator
from contextlib import contextmanager

import firedrake as fd
import ufl
from ufl.algorithms import extract_type
from ufl.constantvalue import ScalarValue, Zero

from ..case import Expression
from ..case.expressions import NUMPY
from ..case.values import Coefficient
from ..errors import CaseError
from ..meshes.arrays import Floats
from ..meshes.bridge.assembly import holds
from ..meshes.bridge.domain import Domain
from ..meshes.places import values_at
from ..parallel import ALONE
from ..physics.expressions import UFL
from ..physics.geometry import Expr


class Coefficients:
    """Makes UFL of a case's values, and keeps the time.

    Whatever does not vary in space becomes a `Constant`, so that its value never makes a form compile again.
    """

    def __init__(self, domain: Domain) -> None:
        self._domain, self._grid = domain, domain.grid
        self._x = fd.SpatialCoordinate(domain.mesh)
        self.time, self.step = fd.Constant(0.0), fd.Constant(0.0)  # at the end of the step, and its length
        self.ramp = fd.Constant(1.0)  # the share of the given pressures that acts, on the way to an equilibrium
        self._formulas: list[tuple[str, Expression, Floats]] = []
        self._in_time: list[tuple[Expression, fd.Constant]] = []  # the parts of formulas that depend on t alone
        self.vary_in_time = False
        self._all_seen = True  # whether `_in_time` has all that varies

    def scalar(self, value: Coefficient, key: str, points: Floats | None = None) -> Expr:
        """An expression must be finite at `points`, by default the cell centres, at the time of every step."""
        if isinstance(value, float):
            return fd.Constant(value)
        if not isinstance(value, Expression):
            term = self._from_python(value, key)
        else:
            self.vary_in_time |= "t" in value.variables
            formula, parts = value.in_space()
            constants = {name: fd.Constant(0.0) for name in parts}
            self._in_time += [(parts[name], constant) for name, constant in constants.items()]
            term = ufl.as_ufl(formula.build(UFL, **dict(zip("xyz", self._x, strict=False)), **constants))
            self._formulas.append((key, value, self._grid.centres if points is None else points))
        return fd.Constant(float(term)) if isinstance(term, ScalarValue | Zero) else term

    def vector(self, components: dict[int, Coefficient], key: str, points: Floats | None = None) -> Expr:
        return fd.as_vector([self.scalar(components.get(axis, 0.0), key, points) for axis in range(len(self._x))])

    def at_centres(self, value: Coefficient) -> Floats:
        """A material's values. Call it before any load is made."""
        field = fd.Function(self._domain.cell_space).interpolate(self._from_python(value, "material"))
        if self.vary_in_time:
            raise CaseError("material: it cannot depend on time. Leave t out of its function.")
        return self._domain.cell_values(field)

    def set_time(self, time: float) -> None:
        """For a step that ends then. Each formula must have a value."""
        for key, formula, points in self._formulas:
            if formula.variables == {"t"}:
                values_at(formula, self._grid.box[:1], key, ALONE, time)
            else:
                values_at(formula, points, key, self._grid.ranks, time)
        self._assign(time)

    @contextmanager
    def at_time(self, time: float) -> Iterator[None]:
        """While this lasts, the coefficients are those of another time."""
        present = float(self.time)
        self._assign(time)
        try:
            yield
        finally:
            self._assign(present)

    def _assign(self, time: float) -> None:
        self.time.assign(time)
        for part, constant in self._in_time:  # a part may be NaN, in a branch that is not taken
            constant.assign(float(part.build(NUMPY, t=time)))

    def add_unseen_dependence_on_time(self) -> None:
        """Take note of something that may vary in time and is no formula, such as a term."""
        self.vary_in_time, self._all_seen = True, False

    @property
    def is_predictable(self) -> bool:
        """Whether something varies in time, and all that does is a formula."""
        return self._all_seen and bool(self._in_time)

    def increment_ratio(self, earlier: float, start: float, end: float) -> float:
        """The loads' change from `start` to `end`, over their change from `earlier` to `start`.

        Of several loads it is the least. It is 0 where one of them turns back.
        """
        values = [[float(part.build(NUMPY, t=time)) for time in (earlier, start, end)] for part, _ in self._in_time]
        ratios = [(c - b) / (b - a) if a != b else 0.0 for a, b, c in values if not a == b == c]
        return min(ratios) if ratios and all(ratio > 0 for ratio in ratios) else 0.0

    def _from_python(self, value: Coefficient, key: str) -> Expr:
        """UFL that was written for the user's mesh, on this one."""
        if not hasattr(value, "ufl_shape"):
            value = ufl.as_ufl(value(self._x, self.time))
            if holds(value, [self.time]):
                self.add_unseen_dependence_on_time()
        if value.ufl_shape != ():
            raise CaseError(f"{key}: the function returns UFL of shape {value.ufl_shape}. Return a scalar.")
        mesh = self._domain.mesh
        moved = dict.fromkeys(extract_type(value, ufl.SpatialCoordinate), self._x)
        for field in extract_type(value, fd.Function):
            element = field.ufl_element()
            if field.function_space().mesh() is not mesh:
                family = "CG" if element.sobolev_space == ufl.H1 else "DG"
                space = fd.TensorFunctionSpace(mesh, family, element.embedded_subdegree, shape=field.ufl_shape)
                moved[field] = fd.Function(space).interpolate(field)
        return ufl.replace(value, moved)
