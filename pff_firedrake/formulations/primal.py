"""The displacement formulation. It locks as ν approaches 0.5."""

from typing import Any

from ..physics.solid import Expr
from .base import Formulation, register_formulation


@register_formulation("primal")
class Primal(Formulation):
    """P1 or Q1 displacement."""

    geometries = ("plane-stress", "axisymmetric")
    finite_strain = True

    def spaces(self, mesh: Any) -> tuple[Any, Any]:
        import firedrake as fd

        return fd.VectorFunctionSpace(mesh, "CG", 1), None

    def energy(self, e: Expr, p: Expr, phi: Expr) -> Expr:
        """g(φ) ψ⁺(e) + ψ⁻(e)."""
        released, kept = self.solid.split(e, self.solid.mu, self.solid.lame)
        return self.solid.degradation(phi) * released + kept
