"""A residual indicator for the displacement and the pressure, which the paper's estimator does not see."""

from itertools import product

import firedrake as fd
import numpy as np

from ..meshes.bridge.assembly import assembler
from ..physics.geometry import in_mesh
from ..physics.terms import Role
from ..problem import Problem


class DisplacementIndicator:
    """η_K² = h²/(2μḡ) ‖div σ + f‖²_K + Σ h/(2μḡ) ‖[σ n]‖² + 2μ ‖√g (div u − c p)‖²_K, an energy like the estimator's.

    f includes the crack's pressure, ḡ is the largest g(φ) in the cell, and h is divided by the polynomial degree.
    """

    def __init__(self, problem: Problem) -> None:
        body, mechanics, forms, phi = problem.body, problem.mechanics, problem.forms, problem.phase.phi
        domain, solid, dim, sides = body.domain, body.solid, len(mechanics.u), body.domain.grid.sides
        self._body, self._degree = body, mechanics.u.ufl_element().embedded_subdegree
        geometry, (source, flux) = body.geometry, forms.strong("u")
        stress, misfit = in_mesh(flux, dim), 0
        unbalanced = geometry.divergence(flux) if source is None else geometry.divergence(flux) - source
        if mechanics.p is not None:
            power = -1 if body.formulation._weighted_constraint else 1
            misfit = 2 * solid.mu * forms.strong("p").source ** 2 * solid.degradation(phi) ** power
        self._integrate = domain.integrator([unbalanced**2, misfit], forms.dx)

        pairs = list(product(range(dim), repeat=2))
        symmetric = not (
            geometry.finite or any(t.residuals["u"].flux is not None for t in forms.terms_in("u", [Role.ADDED]))
        )
        place = {pair: (min(pair), max(pair)) if symmetric else pair for pair in pairs}
        entries = sorted(set(place.values()))
        self._sample = domain.sampler(fd.as_vector([*(stress[entry] for entry in entries), solid.degradation(phi)]))
        self._rows = [[entries.index(place[i, j]) for j in range(dim)] for i in range(dim)]
        held = mechanics.supports.held_facets
        on_facets = [term for term in forms.terms_in("u") if term.facets is not None]
        loaded = np.logical_or.reduce([held[0] & False, *(term.facets for term in on_facets)])
        # The force of a stress in the surface, such as its tension, would need the boundary's curvature.
        held = held | np.logical_or.reduce(
            [loaded & False, *(t.facets for t in on_facets if t.residuals["u"].flux is not None)]
        )
        self._free = [sides.total((along | loaded)[sides.cell, sides.facet].astype(float)) == 0 for along in held]
        self._traction_misfit = None
        if (
            resistance := forms.strong("u", on_boundary=True).source
        ) is not None:  # it may have no value away from its facets
            gap = fd.dot(stress, fd.FacetNormal(domain.mesh)) + resistance
            squared = sum(domain.facet_indicator(loaded & ~held[axis]) * gap[axis] ** 2 for axis in range(dim))
            size = fd.FacetArea(domain.mesh) ** (1 / (dim - 1))
            self._traction_misfit = assembler(size * squared * fd.TestFunction(domain.cell_space) * forms.ds)

    def __call__(self) -> fd.Function:
        """Squared, in DG0."""
        body, domain, degree = self._body, self._body.domain, self._degree
        grid, sides = domain.grid, domain.grid.sides
        sampled, corners = self._sample(), grid.shape.corners
        stress, stiffness = sampled[..., :-1], 2 * body.mu * sampled[:, :corners, -1].max(axis=1)
        unbalanced, misfit = self._integrate()
        if self._traction_misfit is not None:
            misfit += domain.cell_values(self._traction_misfit()) / degree / stiffness

        jumps = (sides.squared_norms(sides.jump(stress[..., row])) for row in self._rows)
        squared_jump = sum(free * jump for free, jump in zip(self._free, jumps, strict=True))
        squared_jump *= body.side_weights()
        size = sides.areas ** (1 / (grid.dimension - 1)) / degree
        on_sides = size / np.maximum(stiffness[sides.cell], sides.across(stiffness)) * squared_jump
        return domain.cell_field(
            (grid.sizes / degree) ** 2 / stiffness * unbalanced + sides.to_cells(on_sides) + misfit
        )
