"""The displacement and pressure for a given phase field."""

from collections.abc import Callable
from typing import Any

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc
from mpi4py import MPI

from ..errors import SolveError
from ..meshes.assembly import assembler
from ..meshes.grid import Floats
from ..physics.loads import carried, pressure_force
from .linear import Tangent
from .problem import Problem

NEWTON_TOLERANCE = 1e-7  # of the last correction, relative to the solution
MAX_NEWTON = 100


class Equilibrium:
    """Under a given volume, the solution for unit pressure is added to that of the other loads, scaled to fit."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.tangent = Tangent(problem)
        space, load = problem.u.function_space(), problem.formulation.load
        pressure = problem.pressure if problem.volume is None else fd.Constant(1.0)
        self._pressure_load: list[Callable[[], Any]] = []
        if problem.pressurised:
            force = pressure_force(pressure, problem.phi)
            self._pressure_load.append(load(space, lambda v: fd.inner(force, v) * problem.dx_load))
        self._other_loads: list[Callable[[], Any]] = []
        if problem.body_force is not None:
            self._other_loads.append(load(space, lambda v: fd.inner(problem.body_force, v) * problem.dx_load))
        for edges, traction in problem.tractions:
            work = problem.domain.edge_indicator(edges) * fd.inner(
                carried(traction, problem.phi), fd.TestFunction(space)
            )
            self._other_loads.append(assembler(work * fd.ds(degree=7)))
        self._forces = [] if self.tangent.linear else [assembler(form) for form in problem.internal_forces()]

        self._x = self._background = self._per_pressure = self._load = self._vector([])
        self._assembled_at: Floats | None = None
        self.pressure_work = 0.0

    @PETSc.Log.EventDecorator("pff equilibrium")
    def solve(self) -> None:
        """Set u and p, and under a given volume the crack's pressure, for the current φ and time."""
        problem = self._problem
        pressure_load, other_load = self._vector(self._pressure_load), self._vector(self._other_loads)
        supports = problem.supports.values()
        if not self._anywhere(pressure_load.any() or other_load.any() or supports.any()):
            self._load = other_load
            self._store(np.zeros_like(self._x))
            return
        if self.tangent.linear:
            if self._assembled_at is None or self._anywhere((self._assembled_at != problem.phi.dat.data_ro).any()):
                self._assembled_at = None
                self.tangent.assemble()
                self._assembled_at = problem.phi.dat.data_ro.copy()
            self._store(self._linear_solution(supports, pressure_load, other_load))
        else:
            self._newton(supports, pressure_load, other_load)
        if problem.volume is not None:
            pressure_load = float(problem.pressure) * pressure_load
        self._load = pressure_load + other_load
        self.pressure_work = self._dot(pressure_load, self._x)

    def reactions(self) -> dict[str, float]:
        problem = self._problem
        out_of_balance = -self._load
        if self._anywhere(self._x.any()):
            out_of_balance += self.tangent.times(self._x) if self.tangent.linear else self._internal_forces()
        return problem.supports.reactions(problem.constraints[0].restrict(out_of_balance[: problem.u.dat.data_ro.size]))

    def unit_pressure_load(self) -> Floats:
        """Under a given volume V, the vector f of the constraint f·u = V."""
        return self._vector(self._pressure_load)

    def _linear_solution(self, supports: Floats, pressure_load: Floats, other_load: Floats) -> Floats:
        problem = self._problem
        load = other_load + pressure_load if problem.volume is None else other_load
        if self._anywhere(load.any() or supports.any()):
            self._background = self.tangent.solve(self._supported(self._background, supports), load)
        else:
            self._background = np.zeros_like(load)
        if problem.volume is None:
            return self._background
        self._per_pressure = self.tangent.solve(self._per_pressure, pressure_load)
        compliance = self._dot(pressure_load, self._per_pressure)
        if not compliance > 0:
            raise SolveError(
                "the crack cannot open, so no pressure gives load.volume. "
                "Set phase_field.compressible_crack = true, and give the solid a free boundary or a compressible layer."
            )
        pressure = (float(problem.volume) - self._dot(pressure_load, self._background)) / compliance
        problem.pressure.assign(pressure)
        return self._background + pressure * self._per_pressure

    def _newton(self, supports: Floats, pressure_load: Floats, other_load: Floats) -> None:
        """The splits make the energy piecewise quadratic, so the internal forces are the tangent times the solution."""
        for iteration in range(MAX_NEWTON):
            start = self._x
            self.tangent.assemble()
            step = self._linear_solution(supports, pressure_load, other_load) - start
            self._store(start + step)
            if self.tangent.norm(step) <= NEWTON_TOLERANCE * self.tangent.norm(self._x):
                return
            if iteration:  # from here on, steps keep the supports and the volume
                load = other_load + (pressure_load if self._problem.volume is None else 0)
                self._shorten(start, step, load, iteration)
        raise SolveError(
            "Newton's method for the displacement did not converge. Try smaller steps, or a larger phase_field.kappa."
        )

    def _shorten(self, start: Floats, step: Floats, load: Floats, iteration: int) -> None:
        """Go back along the step to about where the energy is least, which keeps cracks from flapping open and shut."""
        if self._problem.p is not None:  # a saddle point has no least energy
            if iteration > 10:
                self._store(start + step / 2)
            return
        descent = self._dot(step, self.tangent.times(step))
        low, high, fraction = 0.0, 1.0, 1.0
        for _ in range(30):
            slope = self._dot(step, self._internal_forces() - load)
            if slope <= 0.25 * descent and (fraction == 1 or slope >= -0.25 * descent):
                return
            low, high = (low, fraction) if slope > 0 else (fraction, high)
            fraction = (low + high) / 2 if low else high / 4
            self._store(start + fraction * step)

    def _internal_forces(self) -> Floats:
        return np.concatenate([force().dat.data_ro.ravel() for force in self._forces])

    def _supported(self, x: Floats, supports: Floats) -> Floats:
        constraints, size = self._problem.constraints[0], self._problem.u.dat.data_ro.size
        free = np.where(self._problem.supports.fixed, supports, x[constraints.free])
        return np.concatenate([constraints.extend(free), x[size:]])

    def _vector(self, loads: list[Callable[[], Any]]) -> Floats:
        total = np.zeros(sum(field.dat.data_ro.size for field in self._problem.fields))
        for load in loads:
            values = load().dat.data_ro.ravel()
            total[: len(values)] += values
        return total

    def _store(self, x: Floats) -> None:
        self._x = x
        for field, values in zip(self._problem.fields, np.split(x, [self._problem.u.dat.data_ro.size]), strict=False):
            field.dat.data_wo.flat = values

    def _dot(self, a: Floats, b: Floats) -> float:
        return float(self._problem.comm.allreduce(a @ b))

    def _anywhere(self, condition: Any) -> bool:
        return bool(self._problem.comm.allreduce(bool(condition), MPI.LOR))
