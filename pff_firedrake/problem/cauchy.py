"""The stress that is reported: Cauchy's, degraded, with all of its 3 × 3 components."""

import ufl

from ..case import Case
from ..formulations.compatibility import takes_any_strain
from ..physics.geometry import Expr, with_third
from ..physics.hyperelastic import LEAST_J
from .body import Body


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
