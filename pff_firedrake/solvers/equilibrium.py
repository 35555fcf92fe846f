"""The displacement and pressure for a given phase field."""

from collections.abc import Callable
from typing import Any

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc
from mpi4py import MPI

from ..meshes.arrays import Floats
from ..meshes.bridge.assembly import assembler
from ..physics.loads import crack_volume
from . import presets
from .continuation import Stuck, follow, past_limit_point
from .deformation import Deformation
from .linear import Tangent
from .newton import Balance, Newton, Unknowns, Volume
from ..problem import Problem

STILL = 1e-10  # of the solution; supports that move by less have not moved
ROUGHLY = 1e-3  # the tolerance for a response that is only looked at


class Equilibrium:
    """Under a given volume, the solution for unit pressure is added to that of the other loads, scaled to fit."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.tangent = Tangent(problem)
        space, load = problem.u.function_space(), problem.formulation.load
        pressure = problem.pressure if problem.volume is None else fd.Constant(1.0)
        self._pressure_load: list[Callable[[], Any]] = []
        if problem.pressurised:
            force = problem.pressure_force(pressure)
            self._pressure_load.append(load(space, lambda v: fd.inner(force, v) * problem.dx_load))
        self._other_loads: list[Callable[[], Any]] = []
        if problem.body_force is not None:
            self._other_loads.append(load(space, lambda v: fd.inner(problem.body_force, v) * problem.dx_load))
        if problem.traction is not None:
            self._other_loads.append(assembler(fd.inner(problem.traction, fd.TestFunction(space)) * problem.ds))
        self._forces = [] if self.tangent.linear else [assembler(form) for form in problem.internal_forces()]
        self.deformation = Deformation(problem) if problem.geometry.finite else None
        if problem.geometry.finite and problem.volume is not None:
            volume = crack_volume(problem.geometry, problem.phi**2, problem.u) * problem.dx
            self._volume, self._volume_slope = assembler(volume), assembler(fd.derivative(volume, problem.u))

        self._pressure = 0.0
        self._x = self._background = self._per_pressure = self._load = self._given = self._vector([])
        self._assembled_at: Floats | None = None
        self.pressure_work = self.given_work = 0.0

    @PETSc.Log.EventDecorator("pff equilibrium")
    def solve(self, slack: float = 0.0) -> None:
        """Set u and p, and under a given volume the crack's pressure, for the current φ and time.

        Nonlinear equations may be left with the relative residual `slack`.
        """
        problem = self._problem
        unpack(self._x, problem.fields)
        pressure_load, other_load = self._vector(self._pressure_load), self._vector(self._other_loads)
        supports = problem.supports.values()
        self._given = other_load + pressure_load if problem.volume is None else other_load
        self._responds = self.tangent.linear and not self._anywhere(supports.any())
        empty = problem.volume is not None and not float(problem.volume)
        if not self._anywhere((pressure_load.any() and not empty) or other_load.any() or supports.any()):
            if empty:
                problem.pressure.assign(0)
            self._pressure = self.pressure_work = self.given_work = 0.0
            self._load = other_load
            self._store(np.zeros_like(self._x))
            return
        if self.tangent.linear:
            if self._assembled_at is None or self._anywhere((self._assembled_at != problem.phi.dat.data_ro).any()):
                self._assembled_at = None
                self.tangent.assemble()
                self._assembled_at = problem.phi.dat.data_ro.copy()
            self._store(self._linear_solution(supports, pressure_load))
        else:
            x, self._pressure = self._nonlinear_solution(supports, other_load, slack)
            self._store(x)
            pressure_load = self._vector(self._pressure_load)
            if problem.volume is None:
                self._given = other_load + pressure_load
            else:
                problem.pressure.assign(self._pressure)
        self.tangent.warn_of_unused_options()
        if problem.volume is not None:
            pressure_load = float(problem.pressure) * pressure_load
        self._load = pressure_load + other_load
        self.pressure_work, self.given_work = (self.tangent.dot(load, self._x) for load in (pressure_load, self._given))

    def guess(self, samples: Floats, pressure: float) -> None:
        """Start from the samples of u and p, and from that pressure in the cracks."""
        self._problem.restore(samples)
        self._x, self._pressure = (
            np.concatenate([field.dat.data_ro.ravel() for field in self._problem.fields]),
            pressure,
        )

    def respond_to_given_loads(self, fields: list[fd.Function]) -> float:
        """Set `fields` to the tangent's response to the forces and a given pressure, and return their work on it."""
        if not self._anywhere(self._given.any()):
            return 0.0
        response = self._background if self._responds else self.tangent.solve(0 * self._given, self._given, ROUGHLY)
        unpack(response, fields)
        return self.tangent.dot(self._given, response)

    def support_forces(self) -> Floats:
        """The out-of-balance force at each free node."""
        problem = self._problem
        out_of_balance = -self._load
        if self._anywhere(self._x.any()):
            out_of_balance += self.tangent.times(self._x) if self.tangent.linear else self._internal_forces()
        return problem.constraints[0].restrict(out_of_balance[: problem.u.dat.data_ro.size])

    def unit_pressure_load(self) -> Floats:
        """Under a given volume V, the vector f of the constraint f·u = V."""
        return self._vector(self._pressure_load)

    def _linear_solution(self, supports: Floats, pressure_load: Floats) -> Floats:
        problem, load = self._problem, self._given
        if self._anywhere(load.any() or supports.any()):
            self._background = self.tangent.solve(self._supported(self._background, supports), load)
        else:
            self._background = np.zeros_like(load)
        if problem.volume is None:
            return self._background
        self._per_pressure = self.tangent.solve(self._per_pressure, pressure_load)
        pressure = self.tangent.pressure_for(float(problem.volume), pressure_load, self._background, self._per_pressure)
        problem.pressure.assign(pressure)
        return self._background + pressure * self._per_pressure

    def _nonlinear_solution(self, supports: Floats, other_load: Floats, slack: float) -> Unknowns:
        problem, tangent = self._problem, self.tangent
        at_rest = self._vector(self._pressure_load)

        ramp = 1.0
        if problem.geometry.finite and problem.case.load.pressure is not None:
            # A follower load is part of the tangent, so it starts from the multiple that the last state balances.
            carried, load = tangent.restrict(self._internal_forces() - other_load), tangent.restrict(at_rest)
            ramp = tangent.dot(carried, load) / (tangent.dot(load, load) or 1.0)

        def equations(state: Unknowns, share: float = 1.0) -> Balance:
            unpack(state.x, problem.fields)
            problem.ramp.assign(ramp + share * (1 - ramp))
            load, volume = self._vector(self._pressure_load) if problem.geometry.finite else at_rest, None
            if problem.volume is not None:
                problem.pressure.assign(state.pressure)
                held, slope = tangent.dot(load, state.x), load
                if problem.geometry.finite:
                    held, slope = self._volume(), self._vector([self._volume_slope])
                load, volume = state.pressure * load, Volume(held - float(problem.volume), slope, load)
            forces, load = self._internal_forces(), float(problem.ramp) * load + other_load
            return Balance(forces - load, tangent.force_norm(forces) + tangent.force_norm(load), volume)

        start, supported = Unknowns(self._x, self._pressure), self._supported(self._x, supports)
        if self.deformation is None:
            return Newton(tangent, equations, presets.NEWTON).solve(start, supported, slack)
        try:
            solution = follow(tangent, equations, self.deformation.require_sound, start, supported, slack)
        except Stuck:
            others = (abs(supported - start.x) > STILL * abs(start.x).max(initial=0)).any() or (
                problem.phi.dat.data_ro != problem.previous.dat.data_ro
            ).any()
            if self._anywhere(self._given.any()) and not self._anywhere(others):
                raise past_limit_point(problem) from None  # only the load has changed, and it has been cut already
            raise
        tangent.require_volume_kept()
        return solution

    def _internal_forces(self) -> Floats:
        return np.concatenate([force().dat.data_ro.ravel() for force in self._forces])

    def _supported(self, x: Floats, supports: Floats) -> Floats:
        constraints, size = self._problem.constraints[0], self._problem.u.dat.data_ro.size
        free = np.where(self._problem.supports.fixed, supports, constraints.reduce(x[:size]))
        return np.concatenate([constraints.extend(free), x[size:]])

    def _vector(self, loads: list[Callable[[], Any]]) -> Floats:
        total = np.zeros(sum(field.dat.data_ro.size for field in self._problem.fields))
        for load in loads:
            values = load().dat.data_ro.ravel()
            total[: len(values)] += values
        return total

    def _store(self, x: Floats) -> None:
        self._x = x
        unpack(x, self._problem.fields)

    def _anywhere(self, condition: Any) -> bool:
        return bool(self._problem.comm.allreduce(bool(condition), MPI.LOR))


def unpack(x: Floats, fields: list[fd.Function]) -> None:
    for field, values in zip(fields, np.split(x, [fields[0].dat.data_ro.size]), strict=False):
        field.dat.data_wo.flat = values
