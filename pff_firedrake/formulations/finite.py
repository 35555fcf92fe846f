"""The energies of `primal` and `mixed` at finite strain. Their methods take e = ∇u = F − I."""

import ufl

from ..physics.geometry import dilatation
from ..physics.solid import Expr
from ..physics.splits import positive_part
from .base import OnElements


class FiniteStrain(OnElements):
    """A hyperelastic energy, in u alone or in u and p."""

    symmetric = False  # the tangent is, but it need not be positive definite
    _weighted_constraint = True

    def energy(self, e: Expr, p: Expr, phi: Expr) -> Expr:
        """What drives the crack: `_stored_energy` without what a split keeps in compression."""
        if p is None:
            return self._degraded(e, phi, self.solid.lame)
        return self._degraded(e, phi, 0) + self._volumetric(e, positive_part(p) if self.solid.closes else p, phi)

    def stress(self, e: Expr, p: Expr, phi: Expr) -> Expr:
        """The first Piola–Kirchhoff stress."""
        e = ufl.variable(e)
        return ufl.diff(self._stored_energy(e, p, phi), e)

    def constraint(self, e: Expr, p: Expr, phi: Expr) -> Expr:
        p = ufl.variable(p)
        return ufl.diff(self._volumetric(e, p, phi), p)

    def _stored_energy(self, e: Expr, p: Expr, phi: Expr) -> Expr:
        if p is None:
            return self.energy(e, p, phi)
        return self._degraded(e, phi, 0) + self._volumetric(e, p, phi) + self._closure(e, phi)

    def _pressure_stiffening(self, e: Expr, p: Expr, phi: Expr) -> Expr | None:
        """(a′(J − 1) − c′p)²/c, which is at most 4 (√(p (J − 1)) + p/√μ)² where a (J − 1) = c p."""
        if p is None or not self.solid.compressible_crack:
            return None
        p = positive_part(p) if self.solid.closes else abs(p)
        return 4 * p * (ufl.sqrt(abs(dilatation(e))) + ufl.sqrt(p / self.solid.mu)) ** 2

    def _degraded(self, e: Expr, phi: Expr, lame: Expr) -> Expr:
        """φ² ψ⁺ + ψ⁻ + κ(1 − φ²) μ/2 ∇u:∇u. What κ holds is convex, and never turns a crack's inside out."""
        solid = self.solid
        released, kept = solid.split(e, solid.mu, lame)
        return (
            solid.intact(phi) * released + kept + solid.kappa * (1 - solid.intact(phi)) * solid.mu / 2 * ufl.inner(e, e)
        )

    def _volumetric(self, e: Expr, p: Expr, phi: Expr) -> Expr:
        hold, compliance = self._weights(phi, self.solid.compliance)
        return hold * p * dilatation(e) - compliance * p * p / 2

    def _weights(self, phi: Expr, compliance: Expr) -> tuple[Expr, Expr]:
        """a and c in a p (J − 1) − c p²/2."""
        if self.solid.compressible_crack:
            return self.solid.intact(phi), self.solid.softened(compliance, phi)
        return self.solid.degradation(phi), self.solid.degradation(phi) * compliance

    def _closure(self, e: Expr, phi: Expr) -> Expr:
        """The term in p leaves the bulk stiffness a²/c."""
        hold, compliance = self._weights(phi, self.solid.closing_compliance)
        return self.solid.closure(dilatation(e), hold * hold / compliance)
