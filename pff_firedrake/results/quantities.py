"""What is measured in each step."""

import firedrake as fd

from ..meshes.arrays import Floats
from ..meshes.bridge.assembly import assembler
from ..physics.loads import crack_volume
from ..problem import Problem


class Quantities:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        u, p, phi = problem.u, problem.p, problem.phi
        self._tcv = assembler(crack_volume(problem.geometry, phi, u) * problem.dx)
        self.bulk_energy = assembler(problem.formulation._stored_energy(problem.strain, p, phi) * problem.dx)
        pressure = problem.solid.lame * problem.geometry.dilatation(u)
        if problem.geometry.finite and problem.case.geometry == "plane-stress":  # the mean stress in the plane
            pressure = fd.inner(problem.stress(), fd.Identity(2) + problem.strain) / 2
        self._sample = problem.domain.sampler(fd.as_vector([*u, pressure if p is None else p]))

    def measure(self) -> dict[str, float]:
        """The crack's pressure, the total crack volume, and the bulk energy."""
        return {"pressure": self._pressure(), "tcv": float(self._tcv()), "bulk_energy": float(self.bulk_energy())}

    def samples(self) -> Floats:
        """u and p. A displacement formulation has p = λ div u."""
        return self._sample()

    def _pressure(self) -> float:
        """Where it varies in space, its value of largest magnitude."""
        pressure, domain = self._problem.pressure, self._problem.domain
        if isinstance(pressure, fd.Constant):
            return float(pressure)
        values = fd.Function(domain.vertex_space).interpolate(pressure).dat.data_ro
        highest, lowest = domain.grid.ranks.largest(values), domain.grid.ranks.least(values)
        return highest if highest >= -lowest else lowest
