"""The displacement and pressure for a given phase field."""

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from ..meshes.arrays import Floats
from ..meshes.bridge.assembly import assembler
from ..physics.loads import crack_volume
from ..problem import Problem
from . import presets
from .continuation import Stuck, follow, past_limit_point
from .deformation import Deformation
from .forces import Forces
from .linear import Tangent
from .newton import Balance, Newton, Unknowns, Volume

STILL = 1e-10  # of the solution; supports that move by less have not moved
ROUGHLY = 1e-3  # the tolerance for a response that is only looked at


class Equilibrium:
    """Under a given volume, the solution for unit pressure is added to that of the other loads, scaled to fit."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._loads, self._anywhere = problem, problem.loads, problem.ranks.any
        self.tangent, self.forces = Tangent(problem), Forces(problem)
        self.deformation = Deformation(problem) if problem.geometry.finite else None
        if problem.geometry.finite and problem.loads.volume is not None:
            volume = crack_volume(problem.geometry, problem.phi**2, problem.u) * problem.dx
            self._volume, self._volume_slope = assembler(volume), assembler(fd.derivative(volume, problem.u))
        self._pressure = 0.0
        self._x = self._background = self._per_pressure = self._load = self._given = self.forces.vector()
        self._assembled_at: Floats | None = None
        self.pressure_work = self.given_work = 0.0

    @PETSc.Log.EventDecorator("pff equilibrium")
    def solve(self, slack: float = 0.0) -> None:
        """Set u and p, and under a given volume the crack's pressure, for the current φ and time.

        It may be left with the relative error or residual `slack`.
        """
        problem, loads, forces, tangent = self._problem, self._loads, self.forces, self.tangent
        problem.strained_phi.dat.data_wo[:] = problem.phi.dat.data_ro
        unpack(self._x, problem.fields)
        cracks, walls, dead, supports = forces.on_cracks(), forces.on_walls(), forces.dead(), problem.supports.values()
        self._responds = tangent.linear and problem.prestress is None and not self._anywhere(supports)
        empty = loads.volume is not None and not float(loads.volume)
        loaded = (cracks.any() and not empty) or walls.any() or dead.any() or supports.any()
        initial = forces.vector()
        if problem.prestress is None and not self._anywhere(loaded):
            self._x, self._pressure = forces.vector(), 0.0
        elif tangent.linear:
            if problem.prestress is not None:
                unpack(initial, problem.fields)
                initial = forces.internal()
            self._x, self._pressure = self._linear_solution(supports, cracks, walls + dead - initial, slack)
        else:
            self._x, self._pressure = self._nonlinear_solution(supports, cracks, walls, dead, slack)
        unpack(self._x, problem.fields)
        if problem.geometry.finite:
            cracks, walls = forces.on_cracks(), forces.on_walls()

        self._given = walls + dead + (cracks if loads.volume is None else 0)
        if loads.volume is not None:
            loads.pressure.assign(self._pressure)
            cracks = self._pressure * cracks
        self._load = cracks + walls + dead - initial
        self.pressure_work, self.given_work = (tangent.dot(load, self._x) for load in (cracks, self._given))
        if self._anywhere(self._x):
            tangent.warn_of_unused_options()

    def guess(self, samples: Floats, pressure: float) -> None:
        """Start from the samples of u and p, and from that pressure in the cracks."""
        self._problem.restore(samples)
        self._x = np.concatenate([field.dat.data_ro.ravel() for field in self._problem.fields])
        self._pressure = pressure

    def respond_to_given_loads(self, fields: list[fd.Function]) -> float:
        """Set `fields` to the tangent's response to the forces and a given pressure, and return their work on it."""
        if not self._anywhere(self._given):
            return 0.0
        response = self._background if self._responds else self.tangent.solve(0 * self._given, self._given, ROUGHLY)
        unpack(response, fields)
        return self.tangent.dot(self._given, response)

    def support_forces(self) -> Floats:
        """The out-of-balance force at each free node."""
        problem = self._problem
        out_of_balance = -self._load
        if not self.tangent.linear:
            out_of_balance += self.forces.internal()
        elif self._anywhere(self._x):
            out_of_balance += self.tangent.times(self._x)
        return problem.constraints[0].restrict(out_of_balance[: problem.u.dat.data_ro.size])

    def _linear_solution(self, supports: Floats, cracks: Floats, others: Floats, slack: float) -> Unknowns:
        tangent, volume, phi = self.tangent, self._loads.volume, self._problem.phi.dat.data_ro
        if self._assembled_at is None or self._anywhere(self._assembled_at != phi):
            self._assembled_at = None
            tangent.assemble()
            self._assembled_at = phi.copy()
        load = others + cracks if volume is None else others
        if self._anywhere(load.any() or supports.any()):
            self._background = tangent.solve(self._supported(self._background, supports), load, slack)
        else:
            self._background = np.zeros_like(load)
        if volume is None:
            return Unknowns(self._background, 0.0)
        self._per_pressure = tangent.solve(self._per_pressure, cracks, slack)
        pressure = tangent.pressure_for(float(volume), cracks, self._background, self._per_pressure)
        return Unknowns(self._background + pressure * self._per_pressure, pressure)

    def _nonlinear_solution(
        self, supports: Floats, cracks: Floats, walls: Floats, dead: Floats, slack: float
    ) -> Unknowns:
        problem, loads, forces, tangent = self._problem, self._loads, self.forces, self.tangent
        finite, ramp = problem.geometry.finite, 1.0
        given, held = (cracks + walls, dead) if loads.volume is None else (walls, dead + self._pressure * cracks)
        if finite and self._anywhere(given):
            # A follower load is part of the tangent, so it starts from the multiple that the last state balances.
            carried, load = tangent.restrict(forces.internal() - held), tangent.restrict(given)
            ramp = tangent.dot(carried, load) / (tangent.dot(load, load) or 1.0)

        def equations(state: Unknowns, share: float = 1.0) -> Balance:
            unpack(state.x, problem.fields)
            loads.ramp.assign(acting := ramp + share * (1 - ramp))
            in_cracks, on_walls = (forces.on_cracks(), forces.on_walls()) if finite else (cracks, walls)
            load, volume = acting * (in_cracks + on_walls) + dead, None
            if loads.volume is not None:
                loads.pressure.assign(state.pressure)
                filled, slope = tangent.dot(in_cracks, state.x), in_cracks
                if finite:
                    filled, slope = self._volume(), forces.vector(self._volume_slope)
                load = state.pressure * in_cracks + acting * on_walls + dead
                volume = Volume(filled - float(loads.volume), slope, in_cracks)
            internal = forces.internal()
            return Balance(internal - load, tangent.force_norm(internal) + tangent.force_norm(load), volume)

        start, supported = Unknowns(self._x, self._pressure), self._supported(self._x, supports)
        if self.deformation is None:
            return Newton(tangent, equations, presets.NEWTON).solve(start, supported, slack)
        try:
            solution = follow(tangent, equations, self.deformation.require_sound, start, supported, slack)
        except Stuck:
            moved = (abs(supported - start.x) > STILL * abs(start.x).max(initial=0)).any()
            cracked = (problem.phi.dat.data_ro != problem.previous.dat.data_ro).any()
            if self._anywhere(given.any() or dead.any()) and not self._anywhere(moved or cracked):
                raise past_limit_point(problem) from None  # only the load has changed, and it has been cut already
            raise
        tangent.require_volume_kept()
        return solution

    def _supported(self, x: Floats, supports: Floats) -> Floats:
        constraints, size = self._problem.constraints[0], self._problem.u.dat.data_ro.size
        free = np.where(self._problem.supports.fixed, supports, constraints.reduce(x[:size]))
        return np.concatenate([constraints.extend(free), x[size:]])


def unpack(x: Floats, fields: list[fd.Function]) -> None:
    for field, values in zip(fields, np.split(x, [fields[0].dat.data_ro.size]), strict=False):
        field.dat.data_wo.flat = values
