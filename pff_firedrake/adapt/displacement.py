"""A residual indicator for the displacement and the pressure, which the paper's estimator does not see."""

from itertools import product

import firedrake as fd
import numpy as np

from ..meshes.bridge.assembly import assembler
from ..physics.geometry import in_mesh
from ..problem import Problem


class DisplacementIndicator:
    """η_K² = h²/(2μḡ) ‖div σ + f‖²_K + Σ h/(2μḡ) ‖[σ n]‖² + 2μ ‖√g (div u − c p)‖²_K, an energy like the estimator's.

    f includes the crack's pressure, ḡ is the largest g(φ) in the cell, and h is divided by the polynomial degree.
    """

    def __init__(self, problem: Problem) -> None:
        body, mechanics, forms, phi = problem.body, problem.mechanics, problem.forms, problem.phase.phi
        domain, solid, dim, sides = body.domain, body.solid, len(mechanics.u), body.domain.grid.sides
        self._body, self._phi, self._degree = body, phi, mechanics.u.ufl_element().embedded_subdegree
        geometry, stress = body.geometry, in_mesh(forms.stress(), dim)
        unbalanced = geometry.divergence(forms.stress()) + problem.loads.per_volume()
        misfit = 0
        if mechanics.p is not None:
            misfit = forms.constraint() ** 2
            weighted = body.formulation.symmetric or geometry.finite  # whether the constraint has the factor g(φ)
            misfit = 2 * solid.mu * misfit * solid.degradation(phi) ** (-1 if weighted else 1)
        self._integrate = domain.integrator([unbalanced**2, misfit], forms.dx)

        pairs = list(product(range(dim), repeat=2))
        place = {pair: pair if geometry.finite else (min(pair), max(pair)) for pair in pairs}  # e is symmetric
        entries = sorted(set(place.values()))
        self._sample = domain.sampler(fd.as_vector([stress[entry] for entry in entries]))
        self._rows = [[entries.index(place[i, j]) for j in range(dim)] for i in range(dim)]
        held, loaded = mechanics.supports.held_facets, problem.loads.facets
        self._free = [sides.total((along | loaded)[sides.cell, sides.facet].astype(float)) == 0 for along in held]
        self._traction_misfit = None
        if (traction := problem.loads.per_area()) is not None:  # it may have no value away from its facets
            gap = fd.dot(stress, fd.FacetNormal(domain.mesh)) - traction
            squared = sum(domain.facet_indicator(loaded & ~held[axis]) * gap[axis] ** 2 for axis in range(dim))
            size = fd.FacetArea(domain.mesh) ** (1 / (dim - 1))
            self._traction_misfit = assembler(size * squared * fd.TestFunction(domain.cell_space) * forms.ds)

    def __call__(self) -> fd.Function:
        """Squared, in DG0."""
        body, domain, degree = self._body, self._body.domain, self._degree
        grid, sides = domain.grid, domain.grid.sides
        weakening = domain.vertex_values(self._phi)[grid.cells].max(axis=1) ** 2 + float(body.solid.kappa)
        stiffness = 2 * body.mu * weakening
        unbalanced, misfit = self._integrate()
        if self._traction_misfit is not None:
            misfit += domain.cell_values(self._traction_misfit()) / degree / stiffness

        stress = self._sample()
        jumps = (sides.squared_norms(sides.jump(stress[..., row])) for row in self._rows)
        squared_jump = sum(free * jump for free, jump in zip(self._free, jumps, strict=True))
        squared_jump *= body.geometry.weight(sides.middles.T)
        size = sides.areas ** (1 / (grid.dimension - 1)) / degree
        on_sides = size / np.maximum(stiffness[sides.cell], sides.across(stiffness)) * squared_jump
        return domain.cell_field(
            (grid.sizes / degree) ** 2 / stiffness * unbalanced + sides.to_cells(on_sides) + misfit
        )
