"""What is measured in each step."""

from dataclasses import replace

import firedrake as fd
import numpy as np

from ..meshes.arrays import Floats
from ..meshes.bridge.assembly import assembler
from ..physics.loads import crack_volume
from ..problem import Problem
from ..problem.cauchy import cauchy_stress
from . import stress


class Quantities:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        u, p, phi, domain, geometry = problem.u, problem.p, problem.phi, problem.domain, problem.geometry
        self._tcv = assembler(crack_volume(geometry, phi, u) * problem.dx)
        self.bulk_energy = assembler(problem.stored_energy() * problem.dx)
        unit_toughness = replace(problem.crack, toughness=domain.cell_field(np.ones(len(domain.grid.cells))))
        self.crack_size = assembler(unit_toughness.density(phi) * problem.dx)

        pressure = problem.solid.lame * (geometry.dilatation(u) if geometry.finite else fd.tr(problem.strain))
        if geometry.finite and problem.case.geometry == "plane-stress":  # the mean stress in the plane
            pressure = fd.inner(problem.stress(), fd.Identity(2) + problem.strain) / 2
        cauchy = cauchy_stress(problem)
        components = [cauchy[entry] for entry in stress.components(len(u)).values()]
        self._sample = domain.sampler(
            fd.as_vector([*u, pressure if p is None else p, *components, problem.stored_energy()])
        )

    def measure(self) -> dict[str, float]:
        """The crack's pressure, the total crack volume, and the bulk energy."""
        return {"pressure": self._pressure(), "tcv": float(self._tcv()), "bulk_energy": float(self.bulk_energy())}

    def samples(self) -> list[Floats]:
        """A `Snapshot`'s `samples` and `stresses`. A displacement formulation has p = λ div u."""
        return np.split(self._sample(), [len(self._problem.u) + 1], axis=2)

    def _pressure(self) -> float:
        """Where it varies in space, its value of largest magnitude."""
        problem, pressure = self._problem, self._problem.loads.pressure
        if isinstance(pressure, fd.Constant):
            return float(pressure)
        values = fd.Function(problem.domain.vertex_space).interpolate(pressure).dat.data_ro
        highest, lowest = problem.ranks.largest(values), problem.ranks.least(values)
        return highest if highest >= -lowest else lowest
