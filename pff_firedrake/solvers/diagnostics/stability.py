"""The eigenvalue that tells whether a step's solution is a local minimum of the energy, or an unstable saddle."""

import firedrake as fd
import numpy as np

from ...meshes.arrays import Floats
from ...meshes.bridge.assembly import assembler
from ...problem import Problem
from ...problem.fields import assign
from ...problem.forms import derivative
from ..linear.tangent import product
from ..nonlinear.equilibrium import Equilibrium
from ..nonlinear.forces import Forces
from ..nonlinear.obstacle import Obstacle
from . import eigenvalues

GAP = 1e-9  # a node is free to break if it is this far from both of its bounds
TOLERANCE = 1e-6  # of the eigenvalue
DEFINITE = 1e-3  # a matrix with a smaller eigenvalue, relative to its convex neighbour, is no metric


def smallest_eigenvalue(problem: Problem, equilibrium: Equilibrium, obstacle: Obstacle) -> float:
    """The least λ of (K_φφ − K_φu K_uu⁻¹ K_uφ) ψ = λ K_φφ ψ on the nodes that are free to break.

    Negative means unstable. It is 1 if no node is free. Under a given volume, the variations keep that volume.
    A large p can make K_φφ indefinite. On the right, its local part is then taken by its size.
    """
    mechanics, phase, forms = problem.mechanics, problem.phase, problem.forms
    solver, hessian, ranks = equilibrium.solver, obstacle.hessian, problem.domain.grid.ranks
    free = (phase.values > GAP) & (phase.values < phase.bounds()[1] - GAP)
    if not ranks.any(free) or not ranks.any(mechanics.u.dat.data_ro):
        return 1.0

    if not equilibrium.is_linear:
        solver.tangent.assemble()  # the one of Newton's last step is damped
    (jacobian := equilibrium.jacobian).set_border(equilibrium.forces.border())
    psi, constraints, changes = fd.Function(phase.phi.function_space()), phase.constraints, mechanics.like_functions()
    varied, residual = Forces(problem, solver.dofs, (phase.phi, psi)), forms.residual("phi")
    to_phi = assembler(sum(fd.derivative(residual, *pair) for pair in zip(mechanics.functions, changes, strict=True)))
    by_scalars = np.zeros((len(problem.scalars), free.sum()))
    for k, scalar in enumerate(problem.scalars):
        if form := derivative(residual, scalar):
            by_scalars[k] = constraints.restrict(fd.assemble(form).dat.data_ro)[free]

    hessian.assemble()
    metric = stiffness = eigenvalues.restricted(hessian.reduced, free)
    if problem.body.solid.compressible_crack:
        obstacle.convex_hessian.assemble()
        convex = eigenvalues.restricted(obstacle.convex_hessian.reduced, free)
        metric = stiffness if eigenvalues.smallest(stiffness, convex, True, DEFINITE) > DEFINITE else convex
    shift = stiffness - metric

    def softening(values: Floats) -> Floats:
        """−K_φu K_uu⁻¹ K_uφ, and what the metric lacks of K_φφ."""
        everywhere = np.zeros(len(free))
        everywhere[free] = values
        psi.dat.data_wo[:] = constraints.extend(everywhere)
        varied.update()
        response, scalars = jacobian.extend(jacobian.solve(-jacobian.restrict(*varied.balance()[:2]), solver.solve))
        assign(changes, response)
        return constraints.restrict(to_phi().dat.data_ro)[free] + scalars @ by_scalars + product(shift, values)

    return 1 + eigenvalues.smallest(eigenvalues.operator(softening, metric), metric, False, TOLERANCE)
