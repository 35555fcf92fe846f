"""An isotropic solid that the phase field weakens, and its elastic constants."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import ufl
from numpy.typing import NDArray

from .geometry import Expr, Geometry
from .splits import Split, positive_part

_Values = NDArray[np.float64]  # by cell
LEAST_NU = 1e-17  # stands in for 0, where 1/λ would be infinite


@dataclass(frozen=True)
class Solid:
    """The coefficients of the elastic energy."""

    mu: Expr
    lame: Expr  # λ, and 0 where it is infinite. In a linear sheet it is the plane one, 2λμ/(λ + 2μ).
    compliance: Expr  # 1/λ
    kappa: Expr
    split: Split  # of the geometry's strain
    compressible_crack: bool
    closes: bool  # whether the split keeps anything
    geometry: Geometry
    thinning: Callable[[Expr], Expr]  # from the strain of a sheet, that through its thickness
    intact: Callable[[Expr], Expr]  # the crack model's share of the solid that φ leaves, usually φ²
    stiffest: float  # the largest λ/μ with which a closed crack resists compression
    without_bulk: Callable[[Expr, Expr], Expr]  # of rubber: from a 3 × 3 F and its J, the energy with λ = 0

    @property
    def poisson(self) -> Expr:
        return 1 / (2 + 2 * self.mu * self.compliance)

    def degradation(self, phi: Expr) -> Expr:
        """g(φ) = (1 − κ) φ² + κ."""
        return (1 - self.kappa) * self.intact(phi) + self.kappa

    def softened(self, compliance: Expr, phi: Expr) -> Expr:
        """c(φ): the compliance, plus (1 − φ)²/μ for a compressible crack."""
        return compliance + (1 - phi) * (1 - phi) / self.mu if self.compressible_crack else compliance

    @property
    def closing_compliance(self) -> Expr:
        """The 1/λ′ with which a closed crack resists compression."""
        return ufl.max_value(self.compliance, 1 / (self.stiffest * self.mu))

    def closure(self, dilatation: Expr, left: Expr) -> Expr:
        """(λ′ − left)/2 ⟨dilatation⟩₋². With a split, it gives back the bulk stiffness that p has not `left`."""
        if not self.closes:
            return 0
        return (1 / self.closing_compliance - left) / 2 * (dilatation - positive_part(dilatation)) ** 2


def moduli(E: _Values, nu: _Values) -> tuple[_Values, _Values, _Values]:
    """μ, λ and 1/λ, all finite for 0 ≤ ν ≤ 0.5. At ν = 0 the compliance is that of a λ below the rounding of μ."""
    mu = E / (2 * (1 + nu))
    lame = np.divide(2 * mu * nu, 1 - 2 * nu, out=np.zeros_like(mu), where=nu < 0.5)
    return mu, lame, (1 - 2 * nu) / (2 * mu * np.maximum(nu, LEAST_NU))


def sheet_lame(mu: _Values, nu: _Values) -> tuple[_Values, _Values]:
    """The λ and 1/λ with which plane strain is plane stress."""
    lame = 2 * mu * np.maximum(nu, LEAST_NU) / (1 - nu)
    return lame, 1 / lame
