"""The residual error estimator of Basava et al. for the variational inequality of φ. See docs/method.md."""

from dataclasses import dataclass
from functools import reduce

import firedrake as fd
import numpy as np
import ufl
from numpy.typing import NDArray
from ufl.algorithms import estimate_total_polynomial_degree

from ..meshes.arrays import Floats
from ..problem import Body, Forms, PhaseField
from . import contact
from .contact import Patches


@dataclass(frozen=True)
class Estimate:
    """The estimator, its share in each cell, and the contact state of each vertex."""

    parts: tuple[float, ...]  # η₁ to η₄
    indicator: fd.Function  # squared, in DG0; it adds up to Σ η_k²
    contact: NDArray[np.int8]  # by vertex


class Estimator:
    """Evaluates η for the current fields. Each `_eta` method gives each cell's share of that part's square.

    `degree` is that of the polynomials in which the residual is sampled.
    """

    def __init__(self, body: Body, phase: PhaseField, forms: Forms, degree: int = 2) -> None:
        self._body, self._phase = body, phase
        domain, crack = body.domain, body.crack
        self._grid, self._sides, self._patches = domain.grid, domain.grid.sides, Patches(domain.grid)
        self._pinned = phase.pinned_vertices  # there φ is given, and has no residual
        self._side_weights = body.side_weights() * ~np.logical_and.reduce(self._pinned[self._sides.vertices.T])
        self._diameter = -self._patches.minimum(-domain.grid.diameters)

        (source, flux), phi = forms.strong("phi"), phase.value
        residual, diffusivity = body.geometry.divergence(flux) - source, crack.diffusivity(phase.phi)
        alpha = ufl.diff(ufl.diff(crack.local(phi), phi), phi) + forms.elastic_reaction()
        scalars = [residual, alpha, diffusivity]
        if degree == 1 and not estimate_total_polynomial_degree(flux):
            on_corners, on_cells = domain.sampler(fd.as_vector(scalars), 1), domain.sampler(flux, 0)
            self._sample = lambda: [on_corners(), on_cells()]
        else:
            sample = domain.sampler(fd.as_vector([*scalars, *flux]), degree)
            self._sample = lambda: np.split(sample(), [len(scalars)], axis=2)
        self._integrate = domain.moments([residual**2, phase.previous - phase.phi, 1], forms.dx)

    def __call__(self, force: Floats) -> Estimate:
        """The estimate for the current fields, given the obstacle solver's constraining force."""
        body, phase, patches, sides, domain = self._body, self._phase, self._patches, self._sides, self._body.domain
        scalars, flux = self._sample()
        residual, alpha, diffusivity = np.moveaxis(scalars, 2, 0)
        squared_residual, gap_moments, masses = np.moveaxis(self._integrate(), 2, 0)
        side_force = -sides.jump(flux) * (self._side_weights > 0)[:, None]

        toughness = body.toughness()
        state = contact.classify(
            self._grid,
            patches,
            gap=domain.vertex_values(phase.previous) - domain.vertex_values(phase.phi),
            cell_force=_least(residual) * float(body.crack.length) / toughness,
            side_force=_least(side_force) / toughness[sides.cell],
        )

        # m_q = min(h_q/√(G_c ε), 1/√α_q), written so that α_q may be zero, as it can be with AT1.
        root_diffusivity = np.sqrt(patches.minimum(diffusivity[:, 0]))
        root_alpha = np.sqrt(patches.minimum(_least(alpha)).clip(min=0))
        m = (state != contact.FULL_CONTACT) * patches.exists / np.maximum(root_diffusivity / self._diameter, root_alpha)
        squared_jump = self._side_weights * sides.squared_norms(side_force)
        parts = [
            self._eta1(m, squared_residual.sum(axis=1)),
            self._eta2(m / root_diffusivity, squared_jump),
            self._eta3(m / root_diffusivity, squared_jump),
            self._eta4(state, force, gap_moments, masses),
        ]
        totals = np.sqrt(self._grid.ranks.sum(np.sum(parts, axis=1)))
        return Estimate(tuple(totals.tolist()), domain.cell_field(np.sum(parts, axis=0), "indicator"), state)

    def _eta1(self, m: Floats, squared_residual: Floats) -> Floats:
        """Σ m_q² ‖r‖² on ω_q."""
        return m**2 @ self._patches.cells * squared_residual

    def _eta2(self, weight: Floats, squared_jump: Floats) -> Floats:
        """Σ m_q/√(G_c ε) ‖G_c ε [∂φ/∂n]‖² on γ_q^I."""
        return self._sides.to_cells(self._patches.inside(weight) * squared_jump)

    def _eta3(self, weight: Floats, squared_jump: Floats) -> Floats:
        """Σ m_q/√(G_c ε) ‖G_c ε ∂φ/∂n‖² on γ_q^N."""
        return self._sides.to_cells(self._patches.outside(weight) * squared_jump)

    def _eta4(self, state: NDArray[np.int8], force: Floats, gap_moments: Floats, masses: Floats) -> Floats:
        """Σ s_q ∫(φⁿ⁻¹ − φ) φ_q over the nodes in semi-contact, with s_q = ⟨Λ_h, φ_q⟩/∫φ_q."""
        grid, domain = self._grid, self._body.domain
        nodal = fd.Function(domain.vertex_space)
        nodal.dat.data[self._phase.constraints.free] = force
        mass = grid.vertices.reduced(grid.basis.T @ np.bincount(grid.cells.ravel(), masses.ravel(), len(grid.points)))
        semi = (state == contact.SEMI_CONTACT) & self._patches.exists & ~self._pinned
        s = np.divide(domain.vertex_values(nodal).clip(min=0), mass, out=np.zeros(len(mass)), where=semi)
        return ((grid.basis @ s)[grid.cells] * gap_moments.clip(min=0)).sum(axis=1)


def _least(values: Floats) -> Floats:
    """Of each row. NumPy is slow to reduce along a short axis."""
    return reduce(np.minimum, values.T)
