"""The displacement–pressure formulation, with p = λ div u."""

from typing import Any

import ufl

from ..physics.solid import Expr
from ..physics.splits import no_split, positive_part
from .base import Formulation, register_formulation


@register_formulation("mixed")
class Mixed(Formulation):
    """P2 with a bubble, or Q2, for the displacement; discontinuous P1 for the pressure.

    Without a split p₊ = p and p₋ = 0 below. With the volumetric split they are the tensile and compressive parts.
    """

    incompressible = True
    splits = ("none", "volumetric")

    def spaces(self, mesh: Any) -> tuple[Any, Any]:
        import firedrake as fd

        from ..meshes.domain import quadratic_element

        cell = mesh.ufl_cell()
        pressure = fd.FunctionSpace(mesh, "DG" if cell.is_simplex else "DPC", 1)
        return fd.VectorFunctionSpace(mesh, quadratic_element(cell)), pressure

    def energy(self, e: Expr, p: Expr, phi: Expr) -> Expr:
        """g(φ)/2 σ(u, p):e as in the paper; with a compressible crack g(φ)(μ e:e + p div u − c(φ) p²/2)."""
        tension, compression = self._parts(p)
        if self.solid.compressible_crack:
            released = tension * ufl.tr(e) - self._compliance(phi) * tension * tension / 2
        else:
            released = tension * ufl.tr(e) / 2
        return self._shear_energy(e, phi) + self.solid.degradation(phi) * released + compression * ufl.tr(e) / 2

    def stress(self, e: Expr, p: Expr, phi: Expr) -> Expr:
        """g(φ)(2μ e + p I)."""
        tension, compression = self._parts(p)
        e = ufl.variable(e)
        shear = ufl.sym(ufl.diff(self._shear_energy(e, phi), e))
        return shear + (self.solid.degradation(phi) * tension + compression) * ufl.Identity(e.ufl_shape[0])

    def constraint(self, e: Expr, p: Expr, phi: Expr) -> Expr:
        """div u − c(φ) p₊ − p₋/λ. Times g(φ), it is the energy's derivative for a compressible crack without split."""
        tension, compression = self._parts(p)
        misfit = ufl.tr(e) - self._compliance(phi) * tension - self.solid.compliance * compression
        return self.solid.degradation(phi) * misfit if self.symmetric else misfit

    @property
    def symmetric(self) -> bool:
        return self.solid.compressible_crack and self.solid.split is no_split

    def _compliance(self, phi: Expr) -> Expr:
        """c(φ) = 1/λ, plus (1 − φ)²/μ for a compressible crack."""
        if self.solid.compressible_crack:
            return self.solid.compliance + (1 - phi) * (1 - phi) / self.solid.mu
        return self.solid.compliance

    def _shear_energy(self, e: Expr, phi: Expr) -> Expr:
        released, kept = self.solid.split(e, self.solid.mu, 0)
        return self.solid.degradation(phi) * released + kept

    def _parts(self, p: Expr) -> tuple[Expr, Expr]:
        return (p, 0) if self.solid.split is no_split else (positive_part(p), p - positive_part(p))
