"""Whether a step's solution is a local minimum, or a saddle that a real specimen would leave."""

import firedrake as fd
import numpy as np

from ..meshes.arrays import Floats
from ..meshes.bridge.assembly import assembler
from ..physics.loads import crack_volume
from . import eigenvalues
from .coupling import Coupling
from .equilibrium import unpack

GAP = 1e-9  # a node is free to break if it is this far from both of its bounds
TOLERANCE = 1e-6  # of the eigenvalue


def smallest_eigenvalue(coupling: Coupling) -> float:
    """The least λ of (K_φφ − K_φu K_uu⁻¹ K_uφ) ψ = λ K_φφ ψ on the nodes that are free to break.

    Negative means unstable. It is 1 if no node is free. Under a given volume, the variations keep that volume.
    """
    problem, obstacle, equilibrium = coupling.problem, coupling.obstacle, coupling.equilibrium
    free = (obstacle.phi > GAP) & (obstacle.phi < obstacle.bound - GAP)
    if not problem.comm.allreduce(int(free.sum())) or not problem.comm.allreduce(int(problem.u.dat.data_ro.any())):
        return 1.0

    if not equilibrium.tangent.linear:
        equilibrium.tangent.assemble()  # the one of Newton's last step is damped
    psi, constraints = fd.Function(problem.domain.vertex_space), problem.phi_constraints
    changes = [fd.Function(field.function_space()) for field in problem.fields]
    forces = problem.internal_forces()
    forces[0] -= fd.inner(problem.loads.on_cracks(problem.loads.pressure), forces[0].arguments()[0]) * problem.dx
    from_phi = [assembler(fd.derivative(force, problem.phi, psi)) for force in forces]
    residual = problem.phase_field_residual()
    to_phi = assembler(sum(fd.derivative(residual, *pair) for pair in zip(problem.fields, changes, strict=True)))
    if problem.loads.volume is not None:
        volume = crack_volume(problem.geometry, problem.phi**2, problem.u) * problem.dx
        by_phi = constraints.restrict(fd.assemble(fd.derivative(volume, problem.phi)).dat.data_ro)[free]
        by_u = equilibrium.forces.on_cracks()
        per_pressure = equilibrium.tangent.solve(0 * by_u, by_u)

    obstacle.hessian.assemble()
    stiffness = eigenvalues.restricted(obstacle.hessian.reduced, free)

    def softening(values: Floats) -> Floats:
        """−K_φu K_uu⁻¹ K_uφ."""
        everywhere = np.zeros(len(free))
        everywhere[free] = values
        psi.dat.data_wo[:] = constraints.extend(everywhere)
        load = -np.concatenate([force().dat.data_ro.ravel() for force in from_phi])
        response, extra = equilibrium.tangent.solve(0 * load, load), 0
        if problem.loads.volume is not None:
            allreduce = problem.comm.allreduce
            pressure = -allreduce(by_u @ response + by_phi @ values) / allreduce(by_u @ per_pressure)
            response, extra = response + pressure * per_pressure, -pressure * by_phi
        unpack(response, changes)
        return constraints.restrict(to_phi().dat.data_ro)[free] + extra

    return 1 + eigenvalues.smallest(eigenvalues.operator(softening, stiffness), stiffness, False, TOLERANCE)
