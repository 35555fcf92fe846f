"""Material models. A hyperelastic one is its energy as a function of F, for deformations that keep the volume."""

import inspect
from collections.abc import Callable

import ufl

from ..registry import Registry
from .geometry import Expr

GENT_RESERVE = 0.01  # the share of its limit that is left where Gent's model stops stiffening

Model = Callable[..., Expr]
MATERIALS: Registry[Model | None] = Registry("material.model")
MATERIALS.register("linear")(None)


def register_material(name: str) -> Callable[[Model], Model]:
    """Decorate a function (F, mu, ...) → energy to make it a value of `material.model`.

    Its further arguments are the keys of `material.parameters`.
    """

    def add(model: Model) -> Model:
        MATERIALS.register(name)(model)
        return model

    return add


def parameters_of(model: Model | None) -> dict[str, float | None]:
    """The names after F and mu, with their defaults."""
    arguments = list(inspect.signature(model).parameters.values())[2:] if model else []
    return {one.name: None if one.default is one.empty else float(one.default) for one in arguments}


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


# Those that are linear in I₁ and I₂. A compressible sheet of any other needs Newton's method for its thickness.
LINEAR_IN_INVARIANTS = (neo_hookean, mooney_rivlin)

# The values that the parameters of the built-in models may have.
RANGES: dict[tuple[Model, str], tuple[Callable[..., bool], str]] = {
    (mooney_rivlin, "beta"): (lambda beta: (beta >= 0) & (beta < 1), "0 or more, and below 1"),
    (gent, "Jm"): (lambda limit: limit > 2, "above 2"),
}
