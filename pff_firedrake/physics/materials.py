"""Material models. A hyperelastic one is its energy as a function of F, for deformations that keep the volume."""

from collections.abc import Callable

import numpy as np
import ufl
from numpy.typing import NDArray

from ..registry import Registry
from .geometry import Expr

GENT_RESERVE = 0.01  # the share of its limit that is left where Gent's model stops stiffening
CHAIN_SERIES = (1 / 2, 1 / 20, 11 / 1050, 19 / 7000, 519 / 673750)  # Arruda and Boyce's factors of I₁ to I₁⁵

StrainEnergy = Callable[..., Expr]
MATERIALS: Registry[StrainEnergy | None] = Registry("material.model")
MATERIALS.register("linear")(None)


def register_material(name: str) -> Callable[[StrainEnergy], StrainEnergy]:
    """Decorate a function (F, mu, ...) → W₀ to make it a hyperelastic material.

    W₀ is an isotropic energy for det F = 1, with the shear modulus `mu`. F is 3 × 3, and the terms in J are added for
    you. Further arguments of the function are the keys of `material.parameters`.

    Args:
        name: The value of `material.model` that selects it.
    """

    def add(model: StrainEnergy) -> StrainEnergy:
        MATERIALS.register(name)(model)
        return model

    return add


def continued_log(value: Expr, least: float) -> Expr:
    """ln, and below `least` the parabola that goes on from it, so that broken material may deform in any way."""
    below = ufl.min_value(value / least - 1, 0)
    return ufl.ln(ufl.max_value(value, least)) + below - below * below / 2


@register_material("neo-hookean")
def neo_hookean(F: Expr, mu: Expr) -> Expr:
    """μ/2 (I₁ − 3)."""
    return mu / 2 * (ufl.inner(F, F) - 3)


@register_material("mooney-rivlin")
def mooney_rivlin(F: Expr, mu: Expr, beta: Expr) -> Expr:
    """C₁(I₁ − 3) + C₂(I₂ − 3), with μ = 2(C₁ + C₂) and β = C₂/(C₁ + C₂)."""
    return (1 - beta) * neo_hookean(F, mu) + beta * neo_hookean(ufl.cofac(F), mu)


@register_material("gent")
def gent(F: Expr, mu: Expr, Jm: Expr) -> Expr:
    """−μ J_m/2 ln(1 − (I₁ − 3)/J_m). It stops stiffening at 99 % of the limit, where it is 100 times as stiff."""
    return -mu * Jm / 2 * continued_log(1 - (ufl.inner(F, F) - 3) / Jm, GENT_RESERVE)


@register_material("arruda-boyce")
def arruda_boyce(F: Expr, mu: Expr, lambda_m: Expr) -> Expr:
    """The eight-chain model's series in five terms, scaled so that μ is the shear modulus at small strain.

    The chains lock at the stretch `lambda_m`. The series stiffens there, and stays finite beyond it.
    """
    links, terms = lambda_m**2, list(enumerate(CHAIN_SERIES, 1))
    energy = sum(factor * ((ufl.inner(F, F) / links) ** n - (3 / links) ** n) for n, factor in terms)
    return 3 * mu / 2 * energy / sum(n * factor * (3 / links) ** n for n, factor in terms)


@register_material("yeoh")
def yeoh(F: Expr, mu: Expr, C2: Expr, C3: Expr = 0.0) -> Expr:
    """C₁(I₁ − 3) + C₂(I₁ − 3)² + C₃(I₁ − 3)³, with μ = 2C₁.

    Below I₁ = 2, which takes a loss of nearly half the volume, the square is eased so that the energy rises with I₁.
    """
    strain = ufl.inner(F, F) - 3
    return mu / 2 * strain + C2 * (strain**2 + ufl.min_value(strain + 1, 0) ** 3 / 6) + C3 * strain**3


def _least_C3(mu: NDArray[np.float64], C2: NDArray[np.float64]) -> NDArray[np.float64]:
    """Below this, the force on Yeoh's rubber falls somewhere as it is stretched along one axis or along two."""
    ratios, each = np.unique(C2 / mu, return_inverse=True)
    least = 1.2 * ratios.clip(max=0) ** 2  # what shear needs
    for axes, power in (1, -1), (2, -4):
        for stretch in 1 + np.geomspace(0.01, 1000, 400):
            # I₁ − 3, and its first two derivatives by the stretch.
            x = axes * stretch**2 + (3 - axes) * stretch**power - 3
            slope = 2 * axes * (stretch - stretch ** (power - 1))
            bend = 2 * axes * (1 + (1 - power) * stretch ** (power - 2))
            stiffness = bend / 2 + 2 * ratios * (x * bend + slope**2)
            least = np.maximum(least, -stiffness / (3 * x * (x * bend + 2 * slope**2)))
    return mu * least[each]


# Those that are linear in I₁ and I₂. A compressible sheet of any other needs Newton's method for its thickness.
LINEAR_IN_INVARIANTS = (neo_hookean, mooney_rivlin)

# The values that the parameters of the built-in models may have. A model that stiffens too early, so that
# 4 ∂²W/∂I₁² exceeds μ at rest, would release energy by collapsing once it is made compressible.
RANGES: dict[tuple[StrainEnergy, str], tuple[Callable[..., bool], str]] = {
    (mooney_rivlin, "beta"): (lambda beta: (beta >= 0) & (beta < 1), "0 or more, and below 1"),
    (gent, "Jm"): (lambda limit: limit > 2, "above 2"),
    (arruda_boyce, "lambda_m"): (lambda stretch: stretch >= 1.1, "1.1 or more"),
}

# Limits that depend on μ and on the parameters before: the limit, the test that fails it, and its words.
LIMITS: dict[tuple[StrainEnergy, str], tuple[Callable[..., NDArray[np.float64]], np.ufunc, str]] = {
    (yeoh, "C2"): (lambda mu: mu / 8, np.greater_equal, "below mu / 8 = {:g}, or compressed rubber collapses"),
    (yeoh, "C3"): (_least_C3, np.less, "at least {:g} with this mu and C2, or stretched rubber is unstable"),
}
