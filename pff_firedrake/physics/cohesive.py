"""J.-Y. Wu's phase-field cohesive zone model, whose crack follows a softening law for every ε."""

import math
from typing import NamedTuple

import ufl

from .geometry import Expr

CREDIT = 0.28  # the share of a broken cell's energy that is taken off as that cell breaks; G_c is lowered for the rest


class Softening(NamedTuple):
    """The constants of the degradation that give a law of traction over opening."""

    power: float  # m
    a2: float
    a3: float
    longest: float  # the ε/ℓ up to which the degradation is convex, where ℓ = E G_c/s_t²


SOFTENINGS = {
    "linear": Softening(2, -1 / 2, 0, 0.85),
    "exponential": Softening(2.5, 2 ** (5 / 3) - 3, 0, 0.47),
    "cornelissen": Softening(2, 1.3868, 0.6567, 0.38),
}


def density(phi: Expr, cell: Expr = None) -> tuple[Expr, float]:
    """G_c/π ((1 − φ²)/ε + ε|∇φ|²).

    A mesh adds the energy of one broken cell, but only once that cell is broken. With `cell` = h/ε, a part of that is
    taken off again where φ < h/ε, which is a band of the width 5h/3 if weighted like the term.
    """
    credit = 0 if cell is None else CREDIT * 3 / 5 * ufl.max_value(1 - phi / cell, 0) ** 2
    return (1 - phi * phi - credit) / math.pi, 1 / math.pi


def mesh_factor(width: Expr) -> Expr:
    """What G_c is divided by, for a broken band of that `width` over ε."""
    return 1 + (1 - CREDIT) * width / math.pi


def degradation(phi: Expr, a1: Expr, a2: Expr, a3: Expr, power: Expr) -> Expr:
    """φᵐ/(φᵐ + a₁d(1 + a₂d + a₂a₃d²)), with d = 1 − φ and a₁ = 4ℓ/(πε)."""
    d, kept = 1 - phi, phi * phi if isinstance(power, int) else abs(phi) ** power
    return kept / (kept + a1 * d * (1 + a2 * d * (1 + a3 * d)))


def driving_energy(largest_stress: Expr, modulus: Expr) -> Expr:
    """⟨σ₁⟩₊²/(2E), of the largest undegraded principal stress. Times g′(φ), it drives the crack."""
    return ufl.max_value(largest_stress, 0) ** 2 / (2 * modulus)
