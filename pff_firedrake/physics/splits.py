"""Splits of the elastic energy into ψ⁺, which the crack releases, and ψ⁻, which it leaves."""

from collections.abc import Callable
from typing import Any

import ufl

from ..registry import Registry

Split = Callable[[Any, Any, Any], tuple[Any, Any]]
SPLITS: Registry[Split] = Registry("phase_field.split")


def register_split(name: str) -> Callable[[Split], Split]:
    """Decorate a function (strain, mu, lame) → (ψ⁺, ψ⁻) to make it a value of `phase_field.split`."""
    return SPLITS.register(name)


def positive_part(value: Any) -> Any:
    """⟨a⟩₊, with slope 1 at zero: an unstrained crack counts as open."""
    return ufl.conditional(ufl.ge(value, 0), value, 0)


@register_split("none")
def no_split(e: Any, mu: Any, lame: Any) -> tuple[Any, Any]:
    """ψ⁺ = μ e:e + λ/2 (tr e)², ψ⁻ = 0."""
    return mu * ufl.inner(e, e) + lame / 2 * ufl.tr(e) * ufl.tr(e), 0


@register_split("volumetric")
def volumetric(e: Any, mu: Any, lame: Any) -> tuple[Any, Any]:
    """ψ⁺ = μ dev e : dev e + K/2 ⟨tr e⟩₊², ψ⁻ = K/2 ⟨tr e⟩₋², with the 3D deviator and K = λ + 2μ/3 (Amor et al.)."""
    trace, bulk = ufl.tr(e), lame + 2 * mu / 3
    shear = mu * (ufl.inner(e, e) - trace * trace / 3)
    return shear + bulk / 2 * positive_part(trace) ** 2, bulk / 2 * (trace - positive_part(trace)) ** 2


@register_split("spectral")
def spectral(e: Any, mu: Any, lame: Any) -> tuple[Any, Any]:
    """ψ± = μ Σ ⟨eᵢ⟩±² + λ/2 ⟨tr e⟩±², over the principal strains eᵢ = m ± r (Miehe et al.).

    The radius r has no derivative at equal eigenvalues. It is needed only where they differ in sign, so r > 0.
    """
    trace, opposite = ufl.tr(e), ufl.lt(ufl.det(e), 0)
    radius = ufl.sqrt(ufl.conditional(opposite, trace * trace / 4 - ufl.det(e), 1))
    both = ufl.inner(e, e)
    stretched = ufl.conditional(opposite, (trace / 2 + radius) ** 2, ufl.conditional(ufl.ge(trace, 0), both, 0))
    return (
        mu * stretched + lame / 2 * positive_part(trace) ** 2,
        mu * (both - stretched) + lame / 2 * (trace - positive_part(trace)) ** 2,
    )
