"""The eigenvalue that tells whether a step's solution is a local minimum of the energy, or an unstable saddle."""

import firedrake as fd
import numpy as np

from ...meshes.arrays import Floats
from ...meshes.bridge.assembly import assembler
from ...physics.terms import Role
from ...problem import Problem
from ...problem.fields import assign, joined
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
    mechanics, phase, forms, fluid = problem.mechanics, problem.phase, problem.forms, problem.fluid
    solver, hessian, ranks = equilibrium.solver, obstacle.hessian, problem.domain.grid.ranks
    free = (phase.values > GAP) & (phase.values < phase.bounds()[1] - GAP)
    if not ranks.any(free) or not ranks.any(mechanics.u.dat.data_ro):
        return 1.0

    if not solver.tangent.linear:
        solver.tangent.assemble()  # the one of Newton's last step is damped
    psi, constraints, changes = fd.Function(phase.phi.function_space()), phase.constraints, mechanics.like_functions()
    varied = Forces(problem, solver.dofs, (phase.phi, psi))
    residual, finite = forms.residual("phi"), problem.body.geometry.finite
    to_phi = assembler(sum(fd.derivative(residual, *pair) for pair in zip(mechanics.functions, changes, strict=True)))
    if fluid.volume is not None:
        (work,) = forms.terms_in("phi", [Role.FLUID])
        by_pressure = constraints.restrict(fd.assemble(forms.weak(work, "phi")).dat.data_ro)[free]
        unit_load = equilibrium.forces.on_cracks()
        by_u = equilibrium.forces.fluid_volume()[1] if finite else unit_load
        per_pressure = solver.solve(0 * unit_load, unit_load)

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
        cracks = varied.on_cracks()
        load = float(fluid.factor) * cracks + varied.on_walls() + varied.dead() - varied.internal()
        response, extra = solver.solve(0 * load, load), product(shift, values)
        if fluid.volume is not None:
            gain = varied.fluid_volume()[0] if finite else solver.dofs.dot(cracks, joined(mechanics.functions))
            pressure = solver.pressure_for(-gain, by_u, response, per_pressure)
            response, extra = response + pressure * per_pressure, extra + pressure * by_pressure
        assign(changes, response)
        return constraints.restrict(to_phi().dat.data_ro)[free] + extra

    return 1 + eigenvalues.smallest(eigenvalues.operator(softening, metric), metric, False, TOLERANCE)
