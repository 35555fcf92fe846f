"""Crack energies of the form G_c (w(φ)/ε + b ε |∇φ|²)."""

from collections.abc import Callable
from dataclasses import dataclass

import ufl

from ..registry import Registry
from .geometry import Expr

BROKEN = 0.5
OPEN = 0.25
VOID = 0.1

CrackModel = Callable[[Expr], tuple[Expr, float]]
CRACK_MODELS: Registry[CrackModel] = Registry("phase_field.model")


def register_crack_model(name: str) -> Callable[[CrackModel], CrackModel]:
    """Decorate a function φ → (w(φ), b) to make it a value of `phase_field.model`."""
    return CRACK_MODELS.register(name)


@register_crack_model("AT2")
def at2(phi: Expr) -> tuple[Expr, float]:
    """G_c/2 ((1 − φ)²/ε + ε|∇φ|²)."""
    return (1 - phi) * (1 - phi) / 2, 1 / 2


@register_crack_model("AT1")
def at1(phi: Expr) -> tuple[Expr, float]:
    """3G_c/8 ((1 − φ)/ε + ε|∇φ|²)."""
    return 3 / 8 * (1 - phi), 3 / 8


@dataclass(frozen=True)
class CrackEnergy:
    """A model with its toughness G_c and length ε."""

    model: CrackModel
    toughness: Expr
    length: Expr

    def local(self, phi: Expr) -> Expr:
        """G_c w(φ)/ε."""
        return self.toughness / self.length * self.model(phi)[0]

    def diffusivity(self, phi: Expr) -> Expr:
        """2 b G_c ε, the coefficient of ∇φ·∇ψ in the phase-field equation."""
        return 2 * self.model(phi)[1] * self.toughness * self.length

    def density(self, phi: Expr) -> Expr:
        return self.local(phi) + self.diffusivity(phi) / 2 * ufl.inner(ufl.grad(phi), ufl.grad(phi))
