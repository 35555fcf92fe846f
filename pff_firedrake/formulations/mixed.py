"""The displacement–pressure formulation, with p = λ div u."""

from typing import TYPE_CHECKING

import ufl

from ..physics.solid import Expr
from ..physics.splits import positive_part
from .base import Formulation, Spaces, register_formulation

if TYPE_CHECKING:
    from firedrake import MeshGeometry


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
    _sheets_need_no_pressure = True  # with a split; this is not inherited

    def spaces(self, mesh: "MeshGeometry") -> Spaces:
        import firedrake as fd

        from ..meshes.bridge.domain import stable_quadratic

        cell = mesh.ufl_cell()
        pressure = fd.FunctionSpace(mesh, "DG" if cell.is_simplex else "DPC", 1)
        return fd.VectorFunctionSpace(mesh, stable_quadratic(cell)), pressure

    def energy(self, e: Expr, p: Expr, phi: Expr) -> Expr:
        """g(φ)/2 σ(u, p):e as in the paper; with a compressible crack g(φ)(μ e:e + p div u − c(φ) p²/2)."""
        tension, compression = self._parts(p)
        if self._lagrangian:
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
        return self.solid.degradation(phi) * misfit if self._weighted_constraint else misfit

    def _stored_energy(self, e: Expr, p: Expr, phi: Expr) -> Expr:
        lost = (1 - self.solid.degradation(phi)) * self._parts(p)[1] * ufl.tr(e) / 2
        return self.energy(e, p, phi) - lost + self._closure(e, phi)

    def _work_on_constraint(self, e: Expr, p: Expr, phi: Expr) -> Expr | None:
        return (
            None if self._lagrangian else self.solid.degradation(phi) * p * (ufl.tr(e) - self._compliance(phi) * p) / 2
        )

    def _pressure_stiffening(self, e: Expr, p: Expr, phi: Expr) -> Expr | None:
        """g (c′p)²/c, which is at most 4 φ² p²/μ."""
        return (
            4 * self.solid.intact(phi) * self._parts(p)[0] ** 2 / self.solid.mu
            if self.solid.compressible_crack
            else None
        )

    @property
    def _weighted_constraint(self) -> bool:
        """The paper's equation for p has no g(φ). A compressible crack and a split need an energy."""
        return self.solid.compressible_crack or self.solid.closes

    @property
    def _lagrangian(self) -> bool:
        """Whether the `energy` has p div u − c p²/2 in the place of the paper's p div u/2."""
        return self.solid.compressible_crack

    @property
    def symmetric(self) -> bool:
        return self._weighted_constraint

    def _closure(self, e: Expr, phi: Expr) -> Expr:
        """The term in p leaves the bulk stiffness g(φ)/c(φ)."""
        solid = self.solid
        return solid.closure(ufl.tr(e), solid.degradation(phi) / solid.softened(solid.closing_compliance, phi))

    def _compliance(self, phi: Expr) -> Expr:
        return self.solid.softened(self.solid.compliance, phi)

    def _shear_energy(self, e: Expr, phi: Expr) -> Expr:
        released, kept = self.solid.split(e, self.solid.mu, 0)
        return self.solid.degradation(phi) * released + kept

    def _parts(self, p: Expr) -> tuple[Expr, Expr]:
        return (positive_part(p), p - positive_part(p)) if self.solid.closes else (p, 0)
