"""The displacement formulation. It locks as ν approaches 0.5."""

from typing import TYPE_CHECKING

from ..physics.solid import Expr
from .base import Formulation, OnElements, Spaces, register_formulation

if TYPE_CHECKING:
    from firedrake import MeshGeometry


@register_formulation("primal")
class Primal(Formulation):
    """P1 or Q1 displacement."""

    geometries = ("plane-stress", "axisymmetric")
    finite_strain = True

    def spaces(self, mesh: "MeshGeometry") -> Spaces:
        import firedrake as fd

        return fd.VectorFunctionSpace(mesh, "CG", 1), None

    def energy(self, e: Expr, p: Expr, phi: Expr) -> Expr:
        """g(φ) ψ⁺(e) + ψ⁻(e)."""
        released, kept = self.solid.split(e, self.solid.mu, self.solid.lame)
        return self.solid.degradation(phi) * released + kept


class SplitSheet(OnElements, Primal):
    """The energy of `Primal` on the displacement's space of a mixed formulation."""
