"""Whether a step's solution is a local minimum, or a saddle that a real specimen would leave."""

import firedrake as fd
import numpy as np

from ..meshes.arrays import Floats
from ..meshes.bridge.assembly import assembler
from ..problem import Problem
from ..problem.motion import assign, joined
from . import eigenvalues
from .coupling import Coupling

GAP = 1e-9  # a node is free to break if it is this far from both of its bounds
TOLERANCE = 1e-6  # of the eigenvalue


def smallest_eigenvalue(problem: Problem, coupling: Coupling) -> float:
    """The least λ of (K_φφ − K_φu K_uu⁻¹ K_uφ) ψ = λ K_φφ ψ on the nodes that are free to break.

    Negative means unstable. It is 1 if no node is free. Under a given volume, the variations keep that volume.
    """
    motion, phase, forms, loads = problem.motion, problem.phase, problem.forms, problem.loads
    solver, hessian, ranks = coupling.equilibrium.solver, coupling.obstacle.hessian, problem.domain.grid.ranks
    free = (phase.values > GAP) & (phase.values < phase.upper - GAP)
    if not ranks.any(free) or not ranks.any(motion.u.dat.data_ro):
        return 1.0

    if not solver.tangent.linear:
        solver.tangent.assemble()  # the one of Newton's last step is damped
    psi, constraints, changes = fd.Function(phase.phi.function_space()), phase.constraints, motion.like_fields()
    forces = forms.internal_forces()
    forces[0] -= fd.inner(loads.on_cracks(loads.pressure), forces[0].arguments()[0]) * forms.dx
    from_phi = [assembler(fd.derivative(force, phase.phi, psi)) for force in forces]
    residual = forms.phase_field_residual()
    to_phi = assembler(sum(fd.derivative(residual, *pair) for pair in zip(motion.fields, changes, strict=True)))
    if loads.volume is not None:
        by_phi = constraints.restrict(fd.assemble(fd.derivative(forms.fluid_volume(), phase.phi)).dat.data_ro)[free]
        by_u = coupling.equilibrium.forces.on_cracks()
        per_pressure = solver.solve(0 * by_u, by_u)

    hessian.assemble()
    stiffness = eigenvalues.restricted(hessian.reduced, free)

    def softening(values: Floats) -> Floats:
        """−K_φu K_uu⁻¹ K_uφ."""
        everywhere = np.zeros(len(free))
        everywhere[free] = values
        psi.dat.data_wo[:] = constraints.extend(everywhere)
        load = -joined(force() for force in from_phi)
        response, extra = solver.solve(0 * load, load), 0
        if loads.volume is not None:
            pressure = -ranks.sum(by_u @ response + by_phi @ values) / ranks.sum(by_u @ per_pressure)
            response, extra = response + pressure * per_pressure, -pressure * by_phi
        assign(changes, response)
        return constraints.restrict(to_phi().dat.data_ro)[free] + extra

    return 1 + eigenvalues.smallest(eigenvalues.operator(softening, stiffness), stiffness, False, TOLERANCE)
