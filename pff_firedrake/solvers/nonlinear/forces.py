"""The nodal forces of the terms at the current fields and time, by the role that each has in the equilibrium solver."""

from functools import cached_property, partial

import firedrake as fd
import ufl

from ...formulations.base import Assemble
from ...meshes.arrays import Floats
from ...meshes.bridge.assembly import assembler
from ...physics.geometry import Expr
from ...physics.terms import Role, Term
from ...problem import Problem
from ...problem.fields import joined
from ..linear.degrees_of_freedom import DegreesOfFreedom


class Forces:
    """Vectors at all nodes. With a `variation` (field, direction), each is replaced by its derivative along that."""

    def __init__(
        self, problem: Problem, dofs: DegreesOfFreedom, variation: tuple[fd.Function, fd.Function] | None = None
    ) -> None:
        self._forms, self._dofs, self._variation, self._u = problem.forms, dofs, variation, problem.mechanics.u
        self._names = [field.name for field in problem.mechanics.fields]
        self._loads: dict[Role, list[Assemble]] = {}
        for role in (Role.FLUID, Role.WALLS, Role.DEAD):
            terms = self._forms.terms_in("u", [role])
            inside, outside = ([term for term in terms if (term.facets is None) == side] for side in (True, False))
            # A force per volume may act on a reconstruction of the test function.
            self._loads[role] = (
                [problem.body.formulation.load(self._u.function_space(), partial(self._work, inside))] if inside else []
            )
            self._loads[role] += [assembler(self._work(outside, None))] if outside else []

    def on_cracks(self) -> Floats:
        """Of the fluid, without its factor. Under a given volume V, at small strain, the constraint is f·u = V."""
        return self._sum(self._loads[Role.FLUID])

    def on_walls(self) -> Floats:
        """Of the pressures on the boundary."""
        return self._sum(self._loads[Role.WALLS])

    def dead(self) -> Floats:
        """The body force and the tractions, which do not depend on u."""
        return self._sum(self._loads[Role.DEAD])

    def internal(self) -> Floats:
        """Of the stress and of users' terms, and the residual of the pressure's equation."""
        return joined(force() for force in self._internal)

    def added(self) -> Floats:
        """The share of users' terms in the `internal` forces."""
        total = self._dofs.zeros()
        for part, force in zip(self._dofs.parts(total), self._added, strict=True):
            part += 0 if force is None else force().dat.data_ro.ravel()
        return total

    def fluid_volume(self) -> tuple[float, Floats]:
        """What the cracks hold at finite strain, and its derivative."""
        volume, slope = self._volume
        return volume(), self._sum([slope])

    def _work(self, terms: list[Term], test: Expr) -> ufl.Form:
        return self._varied(-sum(self._forms.weak(term, "u", test) for term in terms))

    def _varied(self, form: ufl.Form) -> ufl.Form:
        return form if self._variation is None else fd.derivative(form, *self._variation)

    def _sum(self, loads: list[Assemble]) -> Floats:
        total = self._dofs.zeros()
        for load in loads:
            self._dofs.parts(total)[0][:] += load().dat.data_ro.ravel()
        return total

    @cached_property
    def _internal(self) -> list[Assemble]:
        return [assembler(self._varied(form)) for form in self._forms.internal_forces()]

    @cached_property
    def _added(self) -> list[Assemble | None]:
        forms = self._forms
        return [
            assembler(forms.residual(name, [Role.ADDED])) if forms.terms_in(name, [Role.ADDED]) else None
            for name in self._names
        ]

    @cached_property
    def _volume(self) -> list[Assemble]:
        volume = self._varied(self._forms.fluid_volume())
        return [assembler(volume), assembler(fd.derivative(volume, self._u))]
