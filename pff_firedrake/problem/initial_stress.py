"""An initial stress σ₀, as the deformation that the solid has before it is displaced."""

import firedrake as fd
import numpy as np
import ufl

from ..errors import CaseError
from ..meshes.arrays import Floats
from ..meshes.bridge.domain import Domain
from ..physics.geometry import Expr, in_mesh
from ..physics.solid import Solid

MOST_STEPS, CONVERGED = 200, 1e-12
LONGEST = 0.25  # the most that a step of Newton's method changes a stretch, relatively


class InitialStress:
    """σ₀ is the 3 × 3 `stress`. `size` is that of the solid's strain: 2 in a sheet, and else 3.

    Beside a flowing fluid, a `resting` part is kept out of the strain: all of σ₀, or in rubber its mean. A split or a
    compressible crack then responds to the change alone, and not to a pressure that may be many times the net one.

    Attributes:
        strain: What σ₀ causes, less the `resting` part; or None. At finite strain it is V − I, for the stretch V.
    """

    def __init__(self, domain: Domain, solid: Solid, stress: Expr, size: int, rests: bool) -> None:
        self._solid, self.stress, self._size = solid, stress, size
        self.resting = self.strain = None
        self._energy: Expr = 0
        if solid.geometry.finite:
            self.resting = fd.tr(stress) / 3 * fd.Identity(3) if rests else None
            self.strain, self._energy = _prestretch(domain, solid, fd.dev(stress) if rests else stress)
        elif rests:
            self.resting = stress
        else:
            self.strain = self.small_strain
            self._energy = self.work(self.strain) / 2

    @property
    def small_strain(self) -> Expr:
        """e₀ = (σ₀ − λ/(2μ + nλ) tr σ₀ I)/(2μ), in n dimensions. At ν = 0.5 the solid's pressure takes the trace."""
        stress, mu = in_mesh(self.stress, self._size), self._solid.mu
        pressure = ufl.tr(stress) / (2 * mu * self._solid.compliance + self._size)
        return (stress - pressure * ufl.Identity(self._size)) / (2 * mu)

    def work(self, strain: Expr) -> Expr:
        return ufl.inner(in_mesh(self.stress, strain.ufl_shape[0]), strain)

    def energy(self, phi: Expr) -> Expr:
        """That of the `strain`, from which the body's energy is counted.

        Without a split it is degraded, so that it does not drive cracks: a confining stress would crush the solid.
        """
        return (1 if self._solid.closes else self._solid.degradation(phi)) * self._energy


def _prestretch(domain: Domain, solid: Solid, stress: Expr) -> tuple[Expr, Expr]:
    """V − I and the energy per deformed volume, in each cell, of rubber under this Cauchy stress.

    Newton's method finds the principal stretches and the pressure, from λᵢ ∂W/∂λᵢ/J + p = σᵢ and J − 1 = p/λ.
    """
    given = domain.sampler(fd.as_vector([stress[index] for index in np.ndindex(3, 3)]), 0)().reshape(-1, 3, 3)
    principal, axes = np.linalg.eigh(given)
    function = fd.Function(fd.VectorFunctionSpace(domain.mesh, "DG", 0, dim=4))
    x = ufl.variable(function)
    J, p = x[0] * x[1] * x[2], solid.mu * x[3]
    energy = solid.without_bulk(ufl.diag(fd.as_vector([x[0], x[1], x[2]])), J)
    stresses = [(x[i] * ufl.diff(energy, x)[i] / J + p) / solid.mu for i in range(3)]
    equations = fd.as_vector([*stresses, J - 1 - solid.compliance * p])
    tangent = [ufl.diff(equations, x)[index] for index in np.ndindex(4, 4)]
    sample = domain.sampler(fd.as_vector([*equations, *tangent, (energy + solid.compliance * p * p / 2) / J]), 0)

    wanted = np.pad(principal / domain.cell_values(solid.mu)[:, None], [(0, 0), (0, 1)])
    state: Floats = np.tile([1.0, 1.0, 1.0, 0.0], (len(given), 1))
    for _ in range(MOST_STEPS):
        domain.assign(function, state[:, None])
        values = sample()[:, 0]
        change = np.linalg.solve(values[:, 4:20].reshape(-1, 4, 4), (wanted - values[:, :4])[..., None])[..., 0]
        size = abs(change[:, :3] / state[:, :3]).max(axis=1, keepdims=True)
        state += change * LONGEST / np.maximum(size, LONGEST)
        if not domain.grid.ranks.any(~(abs(change) < CONVERGED * (1 + abs(state)))):
            strain = fd.Function(fd.TensorFunctionSpace(domain.mesh, "DG", 0, shape=(3, 3)))
            domain.assign(strain, np.einsum("cik,ck,cjk->cij", axes, state[:, :3] - 1, axes)[:, None])
            return strain, domain.cell_field(values[:, -1])
    raise CaseError("load.initial_stress: no deformation of this material has that stress. Lower it.")
