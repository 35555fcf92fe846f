"""The nodal forces at the current fields and time, as vectors like those of `DegreesOfFreedom`."""

from functools import cached_property

import firedrake as fd

from ...formulations.base import Assemble, Formulation
from ...meshes.arrays import Floats
from ...meshes.bridge.assembly import assembler
from ...physics.geometry import Expr
from ...problem import Forms, Loads
from ...problem.fields import joined
from ..linear.degrees_of_freedom import DegreesOfFreedom


class Forces:
    """With a `variation` (field, direction), each force is replaced by its derivative in that direction."""

    def __init__(
        self,
        formulation: Formulation,
        loads: Loads,
        forms: Forms,
        dofs: DegreesOfFreedom,
        variation: tuple[fd.Function, fd.Function] | None = None,
    ) -> None:
        self._forms, self._dofs, space = forms, dofs, forms.u.function_space()
        self._varied = varied = (lambda form: fd.derivative(form, *variation)) if variation else (lambda form: form)

        def inside(force: Expr | None) -> list[Assemble]:
            if force is None:
                return []
            return [formulation.load(space, lambda v: varied(fd.inner(force, v) * forms.dx_load))]

        def outside(force: Expr | None) -> list[Assemble]:
            return [] if force is None else [assembler(varied(fd.inner(force, fd.TestFunction(space)) * forms.ds))]

        pressure = loads.pressure if loads.volume is None else fd.Constant(1.0)
        self._cracks = inside(loads.on_cracks(pressure) if loads.pressurised else None)
        self._walls = outside(None if loads.wall_pressure is None else loads.on_walls())
        self._dead = inside(loads.body_force) + outside(loads.traction)

    def on_cracks(self) -> Floats:
        """Under a given volume V this is for unit pressure, and at small strain the f of the constraint f·u = V."""
        return self._sum(self._cracks)

    def on_walls(self) -> Floats:
        return self._sum(self._walls)

    def dead(self) -> Floats:
        """The body force and the tractions, which do not depend on u."""
        return self._sum(self._dead)

    def internal(self) -> Floats:
        return joined(force() for force in self._internal)

    def fluid_volume(self) -> tuple[float, Floats]:
        """What the cracks hold at finite strain, and its derivative."""
        volume, slope = self._volume
        return volume(), self._sum([slope])

    def _sum(self, loads: list[Assemble]) -> Floats:
        total = self._dofs.zeros()
        for load in loads:
            self._dofs.parts(total)[0][:] += load().dat.data_ro.ravel()
        return total

    @cached_property
    def _internal(self) -> list[Assemble]:
        return [assembler(self._varied(form)) for form in self._forms.internal_forces()]

    @cached_property
    def _volume(self) -> list[Assemble]:
        volume = self._varied(self._forms.fluid_volume())
        return [assembler(volume), assembler(fd.derivative(volume, self._forms.u))]
