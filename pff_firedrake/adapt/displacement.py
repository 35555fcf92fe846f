"""A residual indicator for the displacement and the pressure, which the paper's estimator does not see."""

import firedrake as fd
import numpy as np

from ..meshes.assembly import assembler
from ..meshes.grid import Floats
from ..meshes.jumps import Jumps
from ..physics.loads import pressure_force
from ..physics.solid import strain
from ..solvers.problem import Problem


class DisplacementIndicator:
    """η_K² = h²/(2μḡ) ‖div σ + f‖²_K + Σ h/(2μḡ) ‖[σ n]‖² + 2μ ‖√g (div u − c p)‖²_K, an energy like the estimator's.

    f includes the crack's pressure, ḡ is the largest g(φ) in the cell, and h is divided by the polynomial degree.
    """

    def __init__(self, problem: Problem, jumps: Jumps) -> None:
        self._problem, self._jumps = problem, jumps
        domain, solid, phi = problem.domain, problem.solid, problem.phi
        dim = len(problem.u)
        stress = problem.stress()
        unbalanced = fd.div(stress) + pressure_force(problem.pressure, phi)
        if problem.body_force is not None:
            unbalanced += problem.body_force
        misfit = 0
        if problem.p is not None:
            misfit = problem.formulation.constraint(strain(problem.u), problem.p, phi) ** 2
            misfit = 2 * solid.mu * misfit * solid.degradation(phi) ** (-1 if problem.formulation.symmetric else 1)
        test = fd.TestFunction(fd.VectorFunctionSpace(domain.mesh, "DG", 0, dim=2))
        self._integrate = assembler(fd.inner(fd.as_vector([unbalanced**2, misfit]), test) * problem.dx)

        self._sample = domain.sampler(fd.as_vector([stress[i, j] for i in range(dim) for j in range(dim)]))
        grid, keys = domain.grid, domain.grid.edge_keys(jumps.ends)
        self._unheld = np.ones((dim, len(keys)), dtype=bool)
        for axis, edges in problem.supports.held_edges:
            self._unheld[axis] &= ~np.isin(keys, grid.edge_keys(edges))
        self._traction_misfit = None
        if problem.traction is not None:  # integrated, since it may have no value away from its edges
            loaded = np.isin(keys, grid.edge_keys(problem.loaded_edges))
            gap = fd.dot(stress, fd.FacetNormal(domain.mesh)) - problem.traction
            on = [domain.edge_indicator(jumps.ends[loaded & unheld]) for unheld in self._unheld]
            squared = sum(on[axis] * gap[axis] ** 2 for axis in range(dim)) * fd.FacetArea(domain.mesh)
            self._traction_misfit = assembler(squared * fd.TestFunction(domain.cell_space) * fd.ds(degree=7))
            self._unheld &= ~loaded

    def __call__(self) -> Floats:
        """Squared, by cell."""
        problem, jumps = self._problem, self._jumps
        domain, grid = problem.domain, problem.domain.grid
        degree = problem.u.ufl_element().embedded_subdegree
        weakening = domain.vertex_values(problem.phi)[grid.cells].max(axis=1) ** 2 + float(problem.solid.kappa)
        stiffness = 2 * problem.mu * weakening
        unbalanced, misfit = domain.cell_values(self._integrate()).T

        stress = self._sample()
        squared_jump = np.zeros(len(jumps.lengths))
        for axis, row in enumerate(np.split(stress, len(self._unheld), axis=2)):
            squared_jump += self._unheld[axis] * jumps.squared_norms(jumps.normal(row))
        on_sides = jumps.lengths / degree / stiffness[jumps.cells].max(axis=1) * squared_jump
        if self._traction_misfit is not None:
            misfit += domain.cell_values(self._traction_misfit()) / degree / stiffness
        return (grid.sizes / degree) ** 2 / stiffness * unbalanced + jumps.share(on_sides) + misfit
