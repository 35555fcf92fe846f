"""The nodal forces at the current fields and time, as vectors like those of `Tangent`."""

from functools import cached_property

import firedrake as fd
import numpy as np

from ..formulations.base import Assemble
from ..meshes.arrays import Floats
from ..meshes.bridge.assembly import assembler
from ..physics.geometry import Expr
from ..problem import Problem


class Forces:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._size = problem, sum(field.dat.data_ro.size for field in problem.fields)
        loads, space = problem.loads, problem.u.function_space()

        def inside(force: Expr | None) -> list[Assemble]:
            if force is None:
                return []
            return [problem.formulation.load(space, lambda v: fd.inner(force, v) * problem.dx_load)]

        def outside(force: Expr | None) -> list[Assemble]:
            return [] if force is None else [assembler(fd.inner(force, fd.TestFunction(space)) * problem.ds)]

        pressure = loads.pressure if loads.volume is None else fd.Constant(1.0)
        self._cracks = inside(loads.on_cracks(pressure) if loads.pressurised else None)
        self._walls = outside(None if loads.wall_pressure is None else loads.on_walls())
        self._dead = inside(loads.body_force) + outside(loads.traction)

    def on_cracks(self) -> Floats:
        """Under a given volume V this is for unit pressure, and at small strain the f of the constraint f·u = V."""
        return self.vector(*self._cracks)

    def on_walls(self) -> Floats:
        return self.vector(*self._walls)

    def dead(self) -> Floats:
        """The body force and the tractions, which do not depend on u."""
        return self.vector(*self._dead)

    def internal(self) -> Floats:
        return np.concatenate([force().dat.data_ro.ravel() for force in self._internal])

    def vector(self, *loads: Assemble) -> Floats:
        """The sum of loads on u."""
        total = np.zeros(self._size)
        for load in loads:
            values = load().dat.data_ro.ravel()
            total[: len(values)] += values
        return total

    @cached_property
    def _internal(self) -> list[Assemble]:
        return [assembler(form) for form in self._problem.internal_forces()]
