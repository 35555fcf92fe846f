"""An initial stress σ₀, as the strain e₀ that the solid has before it is displaced."""

from dataclasses import dataclass

import ufl

from .geometry import Expr, in_mesh
from .solid import Solid


@dataclass(frozen=True)
class Prestress:
    solid: Solid
    stress: Expr  # 3 × 3
    size: int  # of the strain: 2 in a sheet, and else 3

    @property
    def strain(self) -> Expr:
        """e₀ = (σ₀ − λ/(2μ + nλ) tr σ₀ I)/(2μ), in n dimensions. At ν = 0.5 the solid's pressure takes the trace."""
        stress, mu = in_mesh(self.stress, self.size), self.solid.mu
        pressure = ufl.tr(stress) / (2 * mu * self.solid.compliance + self.size)
        return (stress - pressure * ufl.Identity(self.size)) / (2 * mu)

    def energy(self, phi: Expr) -> Expr:
        """σ₀:e₀/2, from which the energy is counted.

        Without a split it is degraded, so that it does not drive cracks: a confining stress would crush the solid.
        """
        return (1 if self.solid.closes else self.solid.degradation(phi)) * self.work(self.strain) / 2

    def work(self, strain: Expr) -> Expr:
        return ufl.inner(in_mesh(self.stress, strain.ufl_shape[0]), strain)
