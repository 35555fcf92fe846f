"""A case on one mesh: its unknowns, its energy and its equations."""

import firedrake as fd
import numpy as np
import ufl

from ..case import Case
from ..formulations.body import solid_of
from ..formulations.choice import formulation_of
from ..formulations.compatibility import require_compatible
from ..meshes.arrays import Floats
from ..meshes.bridge.constraints import Constraints
from ..meshes.bridge.domain import Domain
from ..meshes.grid import Grid
from ..meshes.places import pinned_values
from ..meshes.regions import Materials
from ..physics.cracks import CRACK_MODELS, CrackEnergy
from ..physics.geometry import Expr, Measure, in_mesh, with_third
from ..physics.loads import pressure_work
from ..physics.prestress import Prestress
from .coefficients import Coefficients
from .loads import Loads
from .supports import Supports

LOAD_DEGREE = 7  # of the quadrature for loads that vary in space


class Problem:
    """The unknowns are `u`, `p` (None in a displacement formulation) and `phi`; `previous` is φⁿ⁻¹, its upper bound."""

    def __init__(self, case: Case, grid: Grid) -> None:
        self.case = case
        self.domain = domain = Domain(grid)
        self.comm, self.ranks = domain.comm, grid.ranks
        self.coefficients = coefficients = Coefficients(domain)

        materials, model = Materials(case, grid, coefficients.at_centres), case.phase_field
        require_compatible(case, grid.ranks.largest(materials.elastic()[1]))
        self.solid = solid_of(case, grid, materials, domain.cell_field, fd.Constant)
        self.geometry = self.solid.geometry
        self.weight = self.geometry.weight(grid.box[1])  # the largest, for scales
        self.mu, self.compliance = domain.cell_values(self.solid.mu), domain.cell_values(self.solid.compliance)
        self.toughness = materials.toughness()
        crack_model = CRACK_MODELS[model.model]
        self.crack = CrackEnergy(crack_model, domain.cell_field(self.toughness), fd.Constant(model.length))
        self.formulation = formulation_of(case, self.solid)

        displacement_space, pressure_space = self.formulation.spaces(domain.mesh)
        self.u = fd.Function(displacement_space, name="u")
        self.p = None if pressure_space is None else fd.Function(pressure_space, name="p")
        self.fields = [self.u] if self.p is None else [self.u, self.p]
        self.phi = fd.Function(domain.vertex_space, name="phi")
        self.previous = fd.Function(domain.vertex_space)
        self.strained_phi = fd.Function(domain.vertex_space)  # the iterate for which u was last solved
        self.constraints = [Constraints(domain, field.function_space()) for field in self.fields]
        self.phi_constraints = Constraints(domain, domain.vertex_space)

        self.loads = Loads(case, domain, coefficients, self.geometry, self.u, self.phi)
        self.supports = Supports(case, domain, coefficients, displacement_space, self.constraints[0])
        self._ceiling = domain.vertex_field(pinned_values(case, grid)).dat.data_ro
        self.pinned = np.isfinite(self._ceiling)  # the vertices at which `boundary.phi` holds φ

        self.strain, self.prestress = self.geometry.strain(self.u), None
        if (initial := case.load.initial_stress) is not None:
            stress = [[coefficients.scalar(value, "load.initial_stress") for value in row] for row in initial._rows()]
            if case.geometry != "plane-stress" and self.strain.ufl_shape == (2, 2):
                self.strain = with_third(self.strain, 0)
            self.prestress = Prestress(self.solid, fd.as_matrix(stress), self.strain.ufl_shape[0])
            self.strain += self.prestress.strain

        # Exact for g(φ) e(u):e(v) on affine cells.
        order = displacement_space.ufl_element().embedded_superdegree
        degree = 2 * order + (0 if grid.shape.is_simplex else 2) + (case.geometry == "axisymmetric")
        varying = self.loads.body_force is not None or not isinstance(self.loads.pressure, fd.Constant)
        weight = self.geometry.weight(fd.SpatialCoordinate(domain.mesh))
        self.dx = Measure(fd.dx(domain.mesh, degree=degree), weight)
        self.dx_load = Measure(fd.dx(domain.mesh, degree=max(degree, LOAD_DEGREE) if varying else degree), weight)
        self.ds = Measure(fd.ds(domain.mesh, degree=LOAD_DEGREE), weight)

    def start(self, time: float, previous: Floats, guess: Floats) -> None:
        """Begin a step, with the vertex values of φⁿ⁻¹ and of the first iterate."""
        self.coefficients.set_time(time)
        self.previous.dat.data_wo[:] = np.minimum(self.domain.vertex_field(previous).dat.data_ro, self._ceiling)
        first = self.domain.vertex_field(guess).dat.data_ro
        self.phi.dat.data_wo[:] = np.where(self.pinned, self.previous.dat.data_ro, first)

    def restore(self, samples: Floats) -> None:
        """Set u and p from their values at `Shape.nodes`."""
        by_field = samples[..., :-1], samples[..., -1]
        for field, values, constraints in zip(self.fields, by_field, self.constraints, strict=False):
            field.interpolate(self.domain.field_from(values, field.name(), continuous=False))
            field.dat.data.flat = constraints.extend(constraints.reduce(field.dat.data_ro.ravel()))

    @property
    def dofs(self) -> int:
        """As the paper counts them: all nodes, hanging and clamped ones too, and a multiplier for each vertex."""
        return sum(field.function_space().dim() for field in [*self.fields, self.phi, self.phi])

    def stress(self) -> Expr:
        """With the components that work on the geometry's gradient."""
        stress = self.formulation.stress(self.strain, self.p, self.phi)
        return in_mesh(stress, self.geometry.gradient(self.u).ufl_shape[0])

    def stored_energy(self) -> Expr:
        """The density of `bulk_energy`."""
        return self.formulation._stored_energy(self.strain, self.p, self.phi) - self._initial_energy(self.phi)

    def internal_forces(self) -> list[ufl.Form]:
        """The equilibrium equation without its loads, and the pressure equation if there is one."""
        forms = [fd.inner(self.stress(), self.geometry.gradient(fd.TestFunction(self.u.function_space()))) * self.dx]
        if self.p is not None:
            constraint = self.formulation.constraint(self.strain, self.p, self.phi)
            forms.append(constraint * fd.TestFunction(self.p.function_space()) * self.dx)
        return forms

    def forces_of_state(self) -> list[ufl.Form]:
        """`internal_forces`, less any load that depends on u. The tangent is their derivative."""
        forms, loads, v = self.internal_forces(), self.loads, fd.TestFunction(self.u.function_space())
        if self.geometry.finite and loads.pressurised:
            pressure = loads.ramp * loads.pressure if loads.volume is None else loads.pressure
            forms[0] -= fd.inner(loads.on_cracks(pressure), v) * self.dx_load
        if self.geometry.finite and loads.wall_pressure is not None:
            forms[0] -= fd.inner(loads.ramp * loads.on_walls(), v) * self.ds
        return forms

    def local_energy(self, phi: Expr) -> Expr:
        """All of the energy density that depends on φ but not on its gradient."""
        energy = self.formulation.energy(self.strain, self.p, phi) - self._initial_energy(phi) + self.crack.local(phi)
        if self.loads.pressurised:
            energy -= pressure_work(self.geometry, self.loads.pressure, phi, self.u)
        return energy

    def phase_field_residual(self) -> ufl.Form:
        """The derivative of the energy with respect to φ."""
        phi, test = ufl.variable(self.phi), fd.TestFunction(self.domain.vertex_space)
        diffusion = self.crack.diffusivity(self.phi) * fd.inner(fd.grad(self.phi), fd.grad(test))
        return (ufl.diff(self.local_energy(phi), phi) * test + diffusion) * self.dx

    def convex_phase_field_hessian(self) -> ufl.Form:
        """The second derivative, with the sign of its local part made positive, so that Newton's steps go downhill."""
        space, phi = self.domain.vertex_space, ufl.variable(self.phi)
        trial, test = fd.TrialFunction(space), fd.TestFunction(space)
        curvature = abs(ufl.diff(ufl.diff(self.local_energy(phi), phi), phi))
        diffusion = self.crack.diffusivity(self.phi) * fd.inner(fd.grad(trial), fd.grad(test))
        return (curvature * trial * test + diffusion) * self.dx

    def _initial_energy(self, phi: Expr) -> Expr:
        return 0 if self.prestress is None else self.prestress.energy(phi)
