"""The displacement–pressure formulation with linear elements for both, and a stabilised pressure."""

from typing import TYPE_CHECKING

import ufl

from ..physics.solid import Expr
from .base import Spaces, register_formulation
from .mixed import Mixed

if TYPE_CHECKING:
    from firedrake import MeshGeometry


@register_formulation("mixed-p1")
class MixedP1(Mixed):
    """Continuous P1 for the displacement and for the pressure, on triangles and tetrahedra.

    That pair alone has spurious pressures. Dohrmann and Bochev's projection removes them: the energy loses
    g(φ)(p − p̄)²/(2μ), where p̄ is the mean of p in the cell. All three equations derive from one energy.
    """

    geometries, _sheets_need_no_pressure = Mixed.geometries, True
    finite_strain = True
    _stiffest = 4.0  # that of ν = 0.4

    def spaces(self, mesh: "MeshGeometry") -> Spaces:
        import firedrake as fd

        return fd.VectorFunctionSpace(mesh, "CG", 1), fd.FunctionSpace(mesh, "CG", 1)

    def _stabilisation(self, p: Expr) -> Expr:
        """In a simplex, the mean of (p − p̄)² is ∇p·M∇p, with the second moments M of the cell about its centre."""
        mesh = ufl.domain.extract_unique_domain(p)
        size, jacobian = mesh.geometric_dimension, ufl.Jacobian(mesh)
        unit = [[((i == j) - 1 / (size + 1)) / ((size + 1) * (size + 2)) for j in range(size)] for i in range(size)]
        return jacobian * ufl.as_matrix(unit) * jacobian.T / self.solid.mu

    @property
    def _weighted_constraint(self) -> bool:
        """Always. A continuous pressure would carry the large p of a crack's inside into the solid beside it."""
        return True

    @property
    def _lagrangian(self) -> bool:
        return True
