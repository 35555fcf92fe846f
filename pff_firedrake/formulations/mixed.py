"""The displacement–pressure formulation, with p = λ div u."""

from typing import TYPE_CHECKING

import ufl

from ..physics.solid import Expr, Solid
from ..physics.splits import positive_part
from .base import Formulation, Spaces, register_formulation

if TYPE_CHECKING:
    from firedrake import MeshGeometry

STIFFEST = 100  # λ/μ at ν = 0.495. Beyond it, a term in div u alone would lock.


def closing_compliance(solid: Solid) -> Expr:
    """The 1/λ with which a closed crack resists compression."""
    return ufl.max_value(solid.compliance, 1 / (STIFFEST * solid.mu))


@register_formulation("mixed")
class Mixed(Formulation):
    """P2 with bubbles, or Q2, for the displacement; discontinuous P1 for the pressure.

    With the volumetric split only p₊, the tensile part of p, drives the crack. The equations for u and p then derive
    from one energy, which is convex in u: that without a split, and a `closure` for broken material in compression.
    """

    incompressible = True
    splits = ("none", "volumetric")
    geometries = ("plane-stress", "axisymmetric")
    finite_strain = True

    def spaces(self, mesh: "MeshGeometry") -> Spaces:
        import firedrake as fd

        from ..meshes.bridge.domain import stable_quadratic

        cell = mesh.ufl_cell()
        pressure = fd.FunctionSpace(mesh, "DG" if cell.is_simplex else "DPC", 1)
        return fd.VectorFunctionSpace(mesh, stable_quadratic(cell)), pressure

    def energy(self, e: Expr, p: Expr, phi: Expr) -> Expr:
        """g(φ)/2 σ(u, p):e as in the paper; with a compressible crack g(φ)(μ e:e + p div u − c(φ) p²/2)."""
        tension, compression = self._parts(p)
        if self.solid.compressible_crack:
            released = tension * ufl.tr(e) - self._compliance(phi) * tension * tension / 2
        else:
            released = tension * ufl.tr(e) / 2
        return self._shear_energy(e, phi) + self.solid.degradation(phi) * released + compression * ufl.tr(e) / 2

    def stress(self, e: Expr, p: Expr, phi: Expr) -> Expr:
        """g(φ)(2μ e + p I), and what a split keeps in compression."""
        e = ufl.variable(e)
        kept = ufl.sym(ufl.diff(self._shear_energy(e, phi) + self._closure(e, phi), e))
        return kept + self.solid.degradation(phi) * p * ufl.Identity(e.ufl_shape[0])

    def constraint(self, e: Expr, p: Expr, phi: Expr) -> Expr:
        """div u − c(φ) p. Times g(φ), it is the energy's derivative."""
        misfit = ufl.tr(e) - self._compliance(phi) * p
        return self.solid.degradation(phi) * misfit if self.symmetric else misfit

    def _stored_energy(self, e: Expr, p: Expr, phi: Expr) -> Expr:
        lost = (1 - self.solid.degradation(phi)) * self._parts(p)[1] * ufl.tr(e) / 2
        return self.energy(e, p, phi) - lost + self._closure(e, phi)

    def _pressure_stiffening(self, e: Expr, p: Expr, phi: Expr) -> Expr | None:
        """g (c′p)²/c, which is at most 4 φ² p²/μ."""
        return 4 * (phi * self._parts(p)[0]) ** 2 / self.solid.mu if self.solid.compressible_crack else None

    @property
    def symmetric(self) -> bool:
        return self.solid.compressible_crack or self.solid.closes

    def _closure(self, e: Expr, phi: Expr) -> Expr:
        """(λ − g(φ)/c(φ))/2 ⟨div u⟩₋², which gives back the stiffness that p has lost. Here λ is at most 100 μ."""
        if not self.solid.closes:
            return 0
        intact = closing_compliance(self.solid)
        damaged = intact + self._softening(phi)
        return (1 / intact - self.solid.degradation(phi) / damaged) / 2 * (ufl.tr(e) - positive_part(ufl.tr(e))) ** 2

    def _compliance(self, phi: Expr) -> Expr:
        """c(φ) = 1/λ, plus (1 − φ)²/μ for a compressible crack."""
        return self.solid.compliance + self._softening(phi)

    def _softening(self, phi: Expr) -> Expr:
        return (1 - phi) * (1 - phi) / self.solid.mu if self.solid.compressible_crack else 0

    def _shear_energy(self, e: Expr, phi: Expr) -> Expr:
        released, kept = self.solid.split(e, self.solid.mu, 0)
        return self.solid.degradation(phi) * released + kept

    def _parts(self, p: Expr) -> tuple[Expr, Expr]:
        return (positive_part(p), p - positive_part(p)) if self.solid.closes else (p, 0)
