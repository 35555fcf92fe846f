"""Crack models: the energy G_c (w(φ)/ε + bε|∇φ|²), how φ weakens the solid, and what drives it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import ufl

from ..registry import Registry, parameters_of
from . import cohesive
from .geometry import Expr

# Below these values of φ, material counts as ...
DAMAGED = 0.7  # on the way to a crack, so that the mesh must be fine
BROKEN = 0.5  # part of a crack
OPEN = 0.25  # between the faces of a crack
VOID = 0.1  # unable to carry a load

Density = Callable[..., tuple[Expr, float]]


def quadratic(phi: Expr) -> Expr:
    """φ², the usual degradation."""
    return phi * phi


@dataclass(frozen=True)
class CrackModel:
    """`density` gives (w, b), and `intact` the share of the solid that φ leaves, from 0 at φ = 0 to 1 at φ = 1."""

    density: Density
    intact: Callable[..., Expr] = quadratic
    law: str = ""  # "strength" or "cohesive" for those two, which a user may have replaced by name

    @property
    def degree(self) -> int:
        """That of `intact` as a polynomial, for the quadrature. Any but the usual one is taken as a quartic."""
        return 2 if self.intact is quadratic else 4

    @property
    def parameters(self) -> dict[str, float | None]:
        """The keys of `phase_field.parameters`, with their defaults."""
        return parameters_of(self.density, 1) | parameters_of(self.intact, 1)

    def given(self, parameters: dict[str, Expr]) -> "CrackModel":
        """The model whose functions take φ alone."""

        def bound(function: Callable[..., Expr]) -> Callable[..., Expr]:
            own = {name: value for name, value in parameters.items() if name in parameters_of(function, 1)}
            return partial(function, **own) if own else function

        return CrackModel(bound(self.density), bound(self.intact))


CRACK_MODELS: Registry[CrackModel] = Registry("phase_field.model")


def register_crack_model(name: str, *, degradation: Callable[..., Expr] = quadratic) -> Callable[[Density], Density]:
    """Decorate a function (phi, ...) → (w, b), for the energy G_c (w/ε + bε|∇φ|²), to make it a crack model.

    Further arguments, of this function and of the degradation, are the keys of `phase_field.parameters`.

    Args:
        name: The value of `phase_field.model` that selects it.
        degradation: A function (phi, ...) for the share of the solid that is left, from 0 at φ = 0 to 1 at φ = 1. It
            takes the place of φ² in the stiffness and in the fluid's work.
    """

    def add(density: Density) -> Density:
        CRACK_MODELS.register(name)(CrackModel(density, degradation))
        return density

    return add


@register_crack_model("AT2")
def at2(phi: Expr) -> tuple[Expr, float]:
    """G_c/2 ((1 − φ)²/ε + ε|∇φ|²)."""
    return (1 - phi) * (1 - phi) / 2, 1 / 2


@register_crack_model("AT1")
def at1(phi: Expr) -> tuple[Expr, float]:
    """3G_c/8 ((1 − φ)/ε + ε|∇φ|²)."""
    return 3 / 8 * (1 - phi), 3 / 8


# These two get their coefficients from the material, in `problem/fracture.py`.
CRACK_MODELS.register("strength")(CrackModel(at1, law="strength"))
CRACK_MODELS.register("cohesive")(CrackModel(lambda phi: cohesive.density(phi), law="cohesive"))


@dataclass(frozen=True)
class CrackEnergy:
    """A model with its toughness G_c and length ε."""

    model: CrackModel
    toughness: Expr
    length: Expr
    reported: Expr = 1  # the factor from `density` to the energy of a crack, where the equation has another toughness

    def local(self, phi: Expr) -> Expr:
        """G_c w(φ)/ε."""
        return self.toughness / self.length * self.model.density(phi)[0]

    def diffusivity(self, phi: Expr) -> Expr:
        """2 b G_c ε, the coefficient of ∇φ·∇ψ in the phase-field equation."""
        return 2 * self.model.density(phi)[1] * self.toughness * self.length

    def density(self, phi: Expr) -> Expr:
        """G_c (w(φ)/ε + bε|∇φ|²)."""
        return self.local(phi) + self.gradient_term(phi)

    def gradient_term(self, phi: Expr) -> Expr:
        """b G_c ε|∇φ|². Across a crack it adds up to G_c/2, however wide the broken band is."""
        return self.diffusivity(phi) / 2 * ufl.inner(ufl.grad(phi), ufl.grad(phi))
