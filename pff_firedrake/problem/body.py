"""What the body is made of, on one mesh.

The stress that is reported: Cauchy's, degraded, with all of its 3 × 3 components.
"""

import firedrake as fd
import ufl

from ..case import Case
from ..formulations.compatibility import require_compatible, takes_any_strain
from ..formulations.material_regions import Materials
from ..formulations.selection import formulation_of, solid_of
from ..meshes.bridge.domain import Domain
from ..physics.cracks import CRACK_MODELS, CrackEnergy
from ..physics.geometry import Expr, with_third
from ..physics.hyperelastic import LEAST_J
from .coefficients import Coefficients


class Body:
    """`solid`, `crack` and `formulation` make UFL. `mu`, `compliance` and `toughness` are arrays by cell."""

    def __init__(self, case: Case, domain: Domain, coefficients: Coefficients) -> None:
        grid, model = domain.grid, case.phase_field
        materials = Materials(case, grid, coefficients.at_centres)
        require_compatible(case, grid.ranks.largest(materials.elastic()[1]))
        self.domain, self.is_sheet = domain, case.geometry == "plane-stress"
        self.solid = solid_of(case, grid, materials, domain.cell_field, fd.Constant)
        self.geometry = self.solid.geometry
        self.mu, self.compliance = domain.cell_values(self.solid.mu), domain.cell_values(self.solid.compliance)
        self.toughness = materials.toughness()
        self.crack = CrackEnergy(
            CRACK_MODELS[model.model], domain.cell_field(self.toughness), fd.Constant(model.length)
        )
        self.formulation = formulation_of(case, self.solid)


def cauchy_stress(case: Case, body: Body, e: Expr, p: Expr, phi: Expr) -> Expr:
    """At finite strain P Fᵀ/J. For it to be in equilibrium, `phi` must be the iterate for which u was solved."""
    stress, strain = _in_space(case, body, e, p, phi)
    if not body.geometry.finite:
        return stress
    F = ufl.Identity(3) + strain
    return ufl.sym(stress * F.T) / ufl.max_value(ufl.det(F), LEAST_J)


def _in_space(case: Case, body: Body, e: Expr, p: Expr, phi: Expr) -> tuple[Expr, Expr]:
    """The formulation's stress and strain."""
    solid, stress = body.solid, body.formulation.stress(e, p, phi)
    if e.ufl_shape == (3, 3):
        return stress, e
    if body.is_sheet:
        return with_third(stress, 0), with_third(e, solid.thinning(e))
    across = solid.poisson * ufl.tr(stress)  # exact for a linear solid that is degraded as a whole
    if body.geometry.finite or ((solid.closes or solid.compressible_crack) and takes_any_strain(case)):
        across = body.formulation.stress(with_third(e, 0), p, phi)[2, 2]
    return with_third(stress, across), with_third(e, 0)
