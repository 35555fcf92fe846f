"""The energy that a hyperelastic material stores when it reaches its tensile and its hydrostatic strength."""

from collections.abc import Callable

import firedrake as fd
import numpy as np
import ufl

from ..errors import CaseError
from ..meshes.arrays import Floats
from ..meshes.bridge.domain import Domain
from ..physics.solid import Solid
from ..physics.strength import Limit

MOST_STEPS, CONVERGED = 200, 1e-10
LONGEST = 0.25  # of a stretch, the most that a step of Newton's method changes it


def limits_of_rubber(
    domain: Domain, solid: Solid, tensile: Floats, hydrostatic: Floats, sheet: bool
) -> tuple[Limit, Limit]:
    """Both strengths are nominal stresses. In each cell, Newton's method finds the deformation that has them.

    That is F = diag(a, √(J/a), √(J/a)). The energy is W(a, J) + (J − 1)²/(2c), where c = 1/λ may be zero.
    """
    functions = [fd.Function(domain.cell_space) for _ in range(2)]
    a, J = map(ufl.variable, functions)
    energy = solid.without_bulk(ufl.diag(fd.as_vector([a, fd.sqrt(J / a), fd.sqrt(J / a)])), J)
    by_a, by_J = ufl.diff(energy, a), ufl.diff(energy, J)
    sample = domain.sampler(
        fd.as_vector([energy, by_a, by_J, ufl.diff(by_a, a), ufl.diff(by_a, J), ufl.diff(by_J, J)]), 0
    )
    c = domain.cell_values(solid.compliance)

    def uniaxial(a: Floats, J: Floats, W: Floats) -> Floats:
        force, misfit = W[1] - tensile, c * W[2] + J - 1
        changes = [c * W[5] * force + force - W[4] * misfit, W[3] * misfit - c * W[4] * force]
        return -np.array(changes) / (W[3] * (c * W[5] + 1) - c * W[4] ** 2)

    def uniform(a: Floats, J: Floats, W: Floats) -> Floats:
        slope = 1 / (3 * a * a)  # of a, by J
        misfit = c * (W[1] * slope + W[2] - hydrostatic / a**2) + J - 1
        curvature = W[3] * slope**2 + 2 * W[4] * slope + W[5] - 2 * slope / a * (W[1] * slope - hydrostatic / a**2)
        change = (-misfit / (c * curvature + 1)).clip(-LONGEST * J, LONGEST * J)
        return np.array([np.cbrt(J + change) - a, change])

    def limit(name: str, stress: Floats, step: Callable[[Floats, Floats, Floats], Floats]) -> Limit:
        state = np.ones((2, len(c)))
        for _ in range(MOST_STEPS):
            for function, values in zip(functions, state, strict=True):
                domain.assign(function, values[:, None])
            change = step(state[0], state[1], W := sample()[:, 0].T)
            size = abs(change / state).max(axis=0)
            if not domain.grid.ranks.any(~(size < CONVERGED)):
                bulk = np.divide((state[1] - 1) ** 2, 2 * c, out=0 * c, where=c > 0)
                doubled = solid.compressible_crack and not sheet  # the bulk energy then fades like φ⁴, and not φ²
                return Limit(stress, W[0] + bulk * (1 + doubled))
            state += change * LONGEST / np.maximum(size, LONGEST)
        raise CaseError(f"material.{name}: no deformation of this material has that nominal stress. Lower it.")

    return limit("tensile_strength", tensile, uniaxial), limit("hydrostatic_strength", hydrostatic, uniform)
