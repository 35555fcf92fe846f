"""The paper's residual estimator for the phase-field inequality. docs/method.md has the formulas."""

from dataclasses import dataclass
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from numpy.typing import NDArray

from ..meshes.assembly import assembler
from ..meshes.grid import Floats
from ..meshes.places import pinned_values
from ..physics.solid import strain
from ..solvers.problem import Problem
from . import contact
from .patches import Patches


@dataclass(frozen=True)
class Estimate:
    parts: tuple[float, ...]  # η₁ to η₄
    indicator: Floats  # squared, by cell; it adds up to Σ η_k²
    contact: NDArray[np.int8]  # by vertex


class Estimator:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        domain, solid, crack = problem.domain, problem.solid, problem.crack
        self.patches = Patches(domain.grid)
        self._pinned = np.isfinite(pinned_values(problem.case, domain.grid))  # there φ is given, and has no residual
        self._diameter = -self.patches.minimum(-domain.grid.diameters)

        phi = ufl.variable(problem.phi)
        diffusivity = crack.diffusivity(problem.phi)
        flux = diffusivity * fd.grad(problem.phi)
        residual = fd.div(flux) - ufl.diff(problem.local_energy(phi), phi)
        released, _ = solid.split(strain(problem.u), solid.mu, solid.lame)
        reaction = ufl.diff(ufl.diff(crack.local(phi), phi), phi) + 2 * (1 - solid.kappa) * released
        self._sample = domain.sampler(fd.as_vector([residual, reaction, diffusivity, *flux]))
        densities = fd.as_vector([residual**2, problem.previous - problem.phi, 1])
        self._integrate = assembler(fd.inner(densities, fd.TestFunction(domain.corner_space(3))) * problem.dx)

    def __call__(self, force: Floats) -> Estimate:
        """The estimate for the problem's current fields, given the obstacle solver's constraining force."""
        problem, patches, jumps = self._problem, self.patches, self.patches.jumps
        domain, grid = problem.domain, problem.domain.grid
        samples = self._sample()
        squared_residual, gap_moments, masses = np.moveaxis(domain.corner_values(self._integrate()), 2, 0)
        squared_residual = squared_residual.sum(axis=1)
        side_force = -jumps.normal(samples[..., 3:]) * ~self._pinned[jumps.ends].all(axis=1, keepdims=True)
        squared_jump = jumps.squared_norms(side_force)

        toughness = problem.materials["Gc"]
        state = contact.classify(
            grid,
            patches,
            gap=domain.vertex_values(problem.previous) - domain.vertex_values(problem.phi),
            cell_force=samples[..., 0].min(axis=1) * problem.case.phase_field.length / toughness,
            side_force=side_force.min(axis=1) / toughness[jumps.cells[:, 0]],
        )

        # min(h_q/√(G_c ε), 1/√α_q), written so that α_q may be zero, as it can be with AT1.
        root_diffusivity = np.sqrt(patches.minimum(samples[:, 0, 2]))
        root_alpha = np.sqrt(patches.minimum(samples[..., 1].min(axis=1)).clip(min=0))
        weight = (
            (state != contact.FULL_CONTACT) * patches.exists / np.maximum(root_diffusivity / self._diameter, root_alpha)
        )
        side_weight = weight / root_diffusivity

        mass = grid.basis.T @ np.bincount(grid.cells.ravel(), masses.ravel())
        semi = (state == contact.SEMI_CONTACT) & patches.exists & ~self._pinned
        density = np.divide(self._by_vertex(force).clip(min=0), mass, out=np.zeros_like(mass), where=semi)
        parts = [
            weight**2 @ patches.cells * squared_residual,
            jumps.share(side_weight @ patches.skeleton * squared_jump),
            jumps.share(side_weight @ patches.boundary * squared_jump),
            ((grid.basis @ density)[grid.cells] * gap_moments.clip(min=0)).sum(axis=1),
        ]
        return Estimate(tuple(float(np.sqrt(part.sum())) for part in parts), np.sum(parts, axis=0), state)

    def _by_vertex(self, free_values: Floats) -> Floats:
        domain = self._problem.domain
        field: Any = fd.Function(domain.vertex_space)
        field.dat.data[self._problem.phi_constraints.free] = free_values
        return domain.vertex_values(field)
