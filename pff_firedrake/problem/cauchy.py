"""The stress that is reported: Cauchy's, degraded, with all of its 3 × 3 components."""

import ufl

from ..formulations.compatibility import takes_any_strain
from ..physics.geometry import Expr, with_third
from ..physics.hyperelastic import LEAST_J
from .problem import Problem


def cauchy_stress(problem: Problem) -> Expr:
    """At finite strain P Fᵀ/J. It is degraded by the φ for which u was solved, so that it is in equilibrium."""
    stress, strain = _in_space(problem)
    if not problem.geometry.finite:
        return stress
    F = ufl.Identity(3) + strain
    return ufl.sym(stress * F.T) / ufl.max_value(ufl.det(F), LEAST_J)


def _in_space(problem: Problem) -> tuple[Expr, Expr]:
    """The formulation's stress and strain."""
    e, solid, p, phi = problem.strain, problem.solid, problem.p, problem.strained_phi
    stress = problem.formulation.stress(e, p, phi)
    if e.ufl_shape == (3, 3):
        return stress, e
    if problem.case.geometry == "plane-stress":
        return with_third(stress, 0), with_third(e, solid.thinning(e))
    across = solid.poisson * ufl.tr(stress)  # exact for a linear solid that is degraded as a whole
    if problem.geometry.finite or ((solid.closes or solid.compressible_crack) and takes_any_strain(problem.case)):
        across = problem.formulation.stress(with_third(e, 0), p, phi)[2, 2]
    return with_third(stress, across), with_third(e, 0)
