"""What is measured in each step."""

from dataclasses import replace

import firedrake as fd
import numpy as np

from ..meshes.arrays import Floats
from ..meshes.bridge.assembly import assembler
from ..physics.loads import crack_volume
from ..problem import Problem
from ..problem.body import cauchy_stress
from . import stress


class Quantities:
    def __init__(self, problem: Problem) -> None:
        body, forms, domain, geometry = problem.body, problem.forms, problem.domain, problem.body.geometry
        u, p, phi = problem.mechanics.u, problem.mechanics.p, problem.phase.phi
        self._domain, self._crack_pressure = domain, problem.loads.pressure
        self._tcv = assembler(crack_volume(geometry, phi, u) * forms.dx)
        self.bulk_energy = assembler(forms.stored_energy() * forms.dx)
        unit_toughness = replace(body.crack, toughness=domain.cell_field(np.ones(len(domain.grid.cells))))
        self.crack_size = assembler(unit_toughness.density(phi) * forms.dx)

        pressure = body.solid.lame * (geometry.dilatation(u) if geometry.finite else fd.tr(forms.strain))
        if geometry.finite and body.is_sheet:  # the mean stress in the plane
            pressure = fd.inner(forms.stress(), fd.Identity(2) + forms.strain) / 2
        cauchy = cauchy_stress(problem.case, body, forms.strain, p, problem.phase.strained)
        components = [cauchy[entry] for entry in stress.components(len(u)).values()]
        sampled = [*u, pressure if p is None else p, *components, forms.stored_energy()]
        self._sample = domain.sampler(fd.as_vector(sampled))

    def measure(self) -> dict[str, float]:
        """The crack's pressure, the total crack volume, and the bulk energy."""
        return {"pressure": self._pressure(), "tcv": float(self._tcv()), "bulk_energy": float(self.bulk_energy())}

    def samples(self) -> list[Floats]:
        """A `Snapshot`'s `samples` and `stresses`. A displacement formulation has p = λ div u."""
        return np.split(self._sample(), [self._domain.grid.dimension + 1], axis=2)

    def _pressure(self) -> float:
        """Where it varies in space, its value of largest magnitude."""
        pressure, ranks = self._crack_pressure, self._domain.grid.ranks
        if isinstance(pressure, fd.Constant):
            return float(pressure)
        values = fd.Function(self._domain.vertex_space).interpolate(pressure).dat.data_ro
        highest, lowest = ranks.largest(values), ranks.least(values)
        return highest if highest >= -lowest else lowest
