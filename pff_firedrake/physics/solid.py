"""Isotropic linear elasticity, in plane strain or in 3D, weakened by the phase field: φ = 1 is intact, φ = 0 is broken."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import ufl
from numpy.typing import NDArray

from .splits import Split

Expr = Any  # a UFL expression


@dataclass(frozen=True)
class Solid:
    """The coefficients of the elastic energy."""

    mu: Expr
    lame: Expr  # λ, and 0 where ν = 0.5
    compliance: Expr  # 1/λ
    kappa: Expr
    split: Split
    compressible_crack: bool

    def degradation(self, phi: Expr) -> Expr:
        """g(φ) = (1 − κ) φ² + κ."""
        return (1 - self.kappa) * phi * phi + self.kappa


def strain(u: Expr) -> Expr:
    """e(u) = (∇u + ∇uᵀ)/2."""
    return ufl.sym(ufl.grad(u))


def moduli(E: NDArray[Any], nu: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """μ, λ and 1/λ, all finite for 0 ≤ ν ≤ 0.5. At ν = 0 the compliance is that of a λ below the rounding of μ."""
    mu = E / (2 * (1 + nu))
    lame = np.divide(2 * mu * nu, 1 - 2 * nu, out=np.zeros_like(mu), where=nu < 0.5)
    return mu, lame, (1 - 2 * nu) / (2 * mu * np.maximum(nu, 1e-17))
