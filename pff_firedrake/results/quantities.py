"""What is measured in each step."""

import firedrake as fd

from ..meshes.bridge.assembly import assembler
from ..meshes.arrays import Floats
from ..physics.solid import strain
from ..solvers.problem import Problem


class Quantities:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        u, p, phi = problem.u, problem.p, problem.phi
        self._tcv = assembler(fd.inner(u, fd.grad(phi)) * problem.dx)
        self.bulk_energy = assembler(problem.formulation._stored_energy(strain(u), p, phi) * problem.dx)
        self._sample = problem.domain.sampler(fd.as_vector([*u, problem.solid.lame * fd.div(u) if p is None else p]))

    def measure(self) -> dict[str, float]:
        """The crack's pressure, the total crack volume ∫u·∇φ, and the bulk energy."""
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
