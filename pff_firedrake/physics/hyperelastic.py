"""Turns a rubber model's energy W₀(F) into a compressible one, reduces that to plane stress, and splits it.

docs/method.md gives the reasons.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import ufl

from .geometry import TINY, Expr, with_third
from .materials import continued_log

LEAST_J = 0.05  # below this ln J is continued; material that is intact must stay above it
NEWTON_STEPS = 2  # for the thickness of a compressible sheet, unless its first value is exact


@dataclass(frozen=True)
class Hyperelastic:
    """W = W₀ − W₀(I) − s ln J − λ₀(J − 1 − ln J) + λ/2 (J − 1)².

    s and λ₀ are the stress and the first Lamé constant that W₀ − s ln J has at F = I. So W is W₀ where J = 1, and at
    small strain it is the linear solid.
    """

    model: Callable[[Expr], Expr]
    one: Expr  # the number 1, as something that UFL does not simplify
    closes: bool  # whether a loss of volume is kept from driving the crack
    sheet: bool = False
    settled: bool = True  # whether `_thickness` needs no Newton steps

    def split(self, gradient: Expr, mu: Expr, lame: Expr) -> tuple[Expr, Expr]:
        """(ψ⁺, ψ⁻) for F = I + `gradient`. ψ⁻ is the energy of a uniform compression to the same J."""
        F = ufl.Identity(gradient.ufl_shape[0]) + gradient
        J, folded = ufl.det(F), 0
        if self.sheet:  # its thickness makes up for any area, so that alone would not unfold it
            thickness, folded = self._thickness(F, lame), mu / 2 * ufl.min_value(J / LEAST_J - 1, 0) ** 2
            F, J = with_third(F, thickness), _area(F) * thickness
        elif gradient.ufl_shape[0] == 2:
            F = with_third(F, 1)
        if not self.closes:
            return self.energy(F, J, lame) + folded, 0
        squeezed = ufl.conditional(ufl.lt(J, 1), J, 1)
        kept = self.energy(ufl.exp(continued_log(squeezed, LEAST_J) / 3) * ufl.Identity(3), squeezed, lame)
        return self.energy(F, J, lame) + folded - kept, kept

    def thinning(self, gradient: Expr, lame: Expr) -> Expr:
        """The strain through a sheet."""
        return self._thickness(ufl.Identity(2) + gradient, lame) - 1

    def energy(self, F: Expr, J: Expr, lame: Expr = 0) -> Expr:
        """W, for a 3 × 3 F with the determinant J."""
        rest, stress, own = self._at_rest
        volumetric = lame / 2 * (J - 1) ** 2 - own * (J - 1) - (stress - own) * continued_log(J, LEAST_J)
        return self.model(F) - rest + volumetric

    @cached_property
    def _at_rest(self) -> tuple[Expr, Expr, Expr]:
        """W₀(I), s and λ₀."""
        a, b = ufl.variable(self.one), ufl.variable(self.one)
        energy = self.model(ufl.as_matrix([[a, 0, 0], [0, b, 0], [0, 0, 1]]))
        return energy, ufl.diff(energy, a), ufl.diff(ufl.diff(energy, a), b)

    def _thickness(self, plane: Expr, lame: Expr) -> Expr:
        """The stretch f across a sheet at which W is least.

        If W₀ is linear in f², as I₁ and I₂ are, that is the root of a quadratic.
        """
        (_, stress, own), area = self._at_rest, _area(plane)
        f = ufl.variable(1 / ufl.sqrt(area))
        slope = ufl.max_value(ufl.diff(self.model(with_third(plane, f)), f) / f, 0)
        a, b, c = slope + lame * area * area, (lame + own) * area, stress - own
        f = (b + ufl.sqrt(ufl.max_value(b * b + 4 * a * c, TINY))) / (2 * a)
        for _ in range(0 if self.settled else NEWTON_STEPS):
            f = ufl.variable(f)
            force = ufl.diff(self.energy(with_third(plane, f), area * f, lame), f)
            f = f - force / ufl.diff(force, f)
        return f


def _area(plane: Expr) -> Expr:
    """det F, kept positive: below `LEAST_J` its inverse goes on in a straight line."""
    area = ufl.det(plane)
    return ufl.max_value(area, LEAST_J) / (1 - ufl.min_value(area / LEAST_J - 1, 0))
