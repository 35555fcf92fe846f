"""The equilibrium equations at the current fields and time: the nodal forces, and the equations of the scalars."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import firedrake as fd
import numpy as np
import ufl

from ...formulations.base import Assemble
from ...meshes.arrays import Floats
from ...meshes.bridge.assembly import assembler
from ...physics.geometry import Expr
from ...physics.terms import Role, Term
from ...problem import Problem
from ...problem.fields import joined
from ...problem.forms import derivative
from ..linear.bordered import Border
from ..linear.degrees_of_freedom import DegreesOfFreedom


class Balance(NamedTuple):
    """The equations at one state. Forces are at all nodes."""

    imbalance: Floats  # all forces, less the loads
    misfits: Floats  # the residuals of the scalars' equations
    stored: Floats  # the forces that derive from the solid's own energy
    added: Floats  # those of the terms that a `Model` has added
    given: Floats  # the forces and pressures that the case gives
    cracks: Floats  # the force of the pressure in the cracks, if the case gives that or its volume


class Forces:
    """With a `variation` (field, direction), each is replaced by its derivative along that.

    Attributes:
        dead, walls, cracks: As of `update`: the body force and the tractions, the pressures on the boundary, and the
            fluid in the cracks without its factor.
    """

    def __init__(
        self, problem: Problem, dofs: DegreesOfFreedom, variation: tuple[fd.Function, fd.Function] | None = None
    ) -> None:
        self._problem, self._forms, self._dofs, self._variation = problem, problem.forms, dofs, variation
        self._fluid, self._finite = problem.fluid, problem.body.geometry.finite
        self._users_scalars = [one for one in problem.scalars if one not in self._fluid.unknowns]
        self._loads: dict[Role, list[Assemble]] = {}
        space = problem.mechanics.u.function_space()
        for role in (Role.FLUID, Role.WALLS, Role.DEAD):
            terms = self._forms.terms_in("u", [role])
            inside, outside = ([term for term in terms if (term.facets is None) == side] for side in (True, False))
            # A force per volume may act on a reconstruction of the test function.
            self._loads[role] = [problem.body.formulation.load(space, partial(self._work, inside))] if inside else []
            self._loads[role] += [assembler(self._work(outside, None))] if outside else []

    def update(self) -> None:
        """Bring the loads up to φ and the time."""
        self.dead, self.walls, self.cracks = (
            self._sum(self._loads[role]) for role in (Role.DEAD, Role.WALLS, Role.FLUID)
        )

    def balance(self, unstressed: bool = False) -> Balance:
        """An `unstressed` body is known to have no internal forces."""
        if self._finite:  # pressures follow the faces
            self.walls, self.cracks = self._sum(self._loads[Role.WALLS]), self._sum(self._loads[Role.FLUID])
        stored, added = (
            self._dofs.zeros() if unstressed else self._internal[role]() for role in (Role.STORED, Role.ADDED)
        )
        cracks = float(self._fluid.factor) * self.cracks
        others = float(self._problem.coefficients.ramp) * self.walls + self.dead
        misfits = [equation() for equation in self._equations]
        if self._fluid.volume is not None:
            misfits.insert(0, (0 if self._variation else float(self._fluid.volume)) - self._filled())
        given = others + cracks if self._fluid.volume is None else others
        return Balance(stored + added - cracks - others, np.array(misfits), stored, added, given, cracks)

    def border(self) -> Border:
        """The derivatives of the `balance` that involve a scalar."""
        columns, rows, corner = ([assemble() for assemble in some] for some in self._users_border)
        if self._fluid.volume is not None:
            columns.insert(0, -self.cracks)
            rows.insert(0, -self._sum([self._volume[1]]) if self._finite else columns[0])
        size = len(self._users_scalars)
        return Border(columns, rows, np.pad(np.reshape(corner, (size, size)), (len(columns) - size, 0)))

    def _filled(self) -> float:
        """What the cracks hold. At small strain it is the work of a unit pressure, with any reconstruction."""
        if self._finite:
            return self._volume[0]()
        return self._dofs.dot(self.cracks, joined(self._problem.mechanics.functions))

    def _work(self, terms: list[Term], test: Expr) -> ufl.Form:
        return self._varied(-sum(self._forms.weak(term, "u", test) for term in terms))

    def _varied(self, form: ufl.Form) -> ufl.Form:
        return form if self._variation is None or not form else fd.derivative(form, *self._variation)

    def _sum(self, loads: list[Assemble]) -> Floats:
        total = self._dofs.zeros()
        for load in loads:
            self._dofs.parts(total)[0][:] += load().dat.data_ro.ravel()
        return total

    def _by_field(self, forms: list[ufl.Form]) -> Callable[[], Floats]:
        """Assembles a linear form, or 0, for each of the mechanical fields."""
        assemblers, dofs = [assembler(form) if form else None for form in forms], self._dofs

        def assemble() -> Floats:
            total = dofs.zeros()
            for part, one in zip(dofs.parts(total), assemblers, strict=True):
                if one is not None:
                    part[:] = one().dat.data_ro.ravel()
            return total

        return assemble

    @cached_property
    def _internal(self) -> dict[Role, Callable[[], Floats]]:
        fields = self._problem.mechanics.fields
        return {
            role: self._by_field([self._varied(self._forms.residual(field.name, [role])) for field in fields])
            for role in (Role.STORED, Role.ADDED)
        }

    @cached_property
    def _equations(self) -> list[Callable[[], float]]:
        return [assembler(self._varied(self._forms.residual(one.name))) for one in self._users_scalars]

    @cached_property
    def _users_border(self) -> list[list[Callable]]:
        scalars, fields, residual = self._users_scalars, self._problem.mechanics.fields, self._forms.residual
        corner = [derivative(residual(row.name), column) for row in scalars for column in scalars]
        return [
            [self._by_field([derivative(residual(field.name), one) for field in fields]) for one in scalars],
            [self._by_field([derivative(residual(one.name), field) for field in fields]) for one in scalars],
            [assembler(form) if form else float for form in corner],
        ]

    @cached_property
    def _volume(self) -> list[Assemble]:
        volume = self._varied(self._forms.fluid_volume())
        return [assembler(volume), assembler(fd.derivative(volume, self._problem.mechanics.u))]
