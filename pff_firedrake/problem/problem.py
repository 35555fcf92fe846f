"""A case on one mesh: its coefficients, its unknowns and its energy."""

from typing import Any

import firedrake as fd
import numpy as np
import ufl

from ..case import Case
from ..case.values import by_axis
from ..formulations.body import solid_of
from ..formulations.choice import formulation_of
from ..formulations.compatibility import require_compatible
from ..meshes.arrays import Floats
from ..meshes.bridge.constraints import Constraints
from ..meshes.bridge.domain import Domain
from ..meshes.grid import Grid
from ..meshes.places import find_part, pinned_values
from ..meshes.regions import Materials
from ..physics.cracks import CRACK_MODELS, CrackEnergy
from ..physics.geometry import Expr, Measure
from ..physics.loads import carried, only_where, pressure_force, pressure_work
from .coefficients import Coefficients
from .supports import Supports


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
        self.crack = CrackEnergy(
            CRACK_MODELS[model.model], domain.cell_field(self.toughness), fd.Constant(model.length)
        )
        self.formulation = formulation_of(case, self.solid)

        displacement_space, pressure_space = self.formulation.spaces(domain.mesh)
        self.u = fd.Function(displacement_space, name="u")
        self.p = None if pressure_space is None else fd.Function(pressure_space, name="p")
        self.fields = [self.u] if self.p is None else [self.u, self.p]
        self.phi = fd.Function(domain.vertex_space, name="phi")
        self.previous = fd.Function(domain.vertex_space)
        self.constraints = [Constraints(domain, field.function_space()) for field in self.fields]
        self.phi_constraints = Constraints(domain, domain.vertex_space)

        load = case.load
        self.pressure = coefficients.scalar(0.0 if load.pressure is None else load.pressure, "load.pressure")
        self.ramp = fd.Constant(1.0)  # the share of that pressure which acts, on the way to an equilibrium
        self.volume = None if load.volume is None else coefficients.scalar(load.volume, "load.volume")
        self.body_force = None
        if load.body_force is not None:
            self.body_force = carried(
                coefficients.vector(by_axis(load.body_force, grid.dimension), "load.body_force"), self.phi
            )
        self.supports = Supports(case, domain, coefficients, displacement_space, self.constraints[0])
        self.loaded_facets, tractions = np.zeros_like(self.supports.held_facets[0]), []
        for i, boundary in enumerate(case.boundary):
            if boundary.traction is not None:
                part, key = find_part(grid, boundary.on, f"boundary.{i}.on"), f"boundary.{i}.traction"
                traction = coefficients.vector(boundary.traction.given(grid.dimension), key, grid.points[part.vertices])
                tractions.append(only_where(domain.facet_indicator(part.facets), traction))
                self.loaded_facets |= part.facets
        self.traction = carried(sum(tractions), self.phi) if tractions else None
        self._ceiling = domain.vertex_field(pinned_values(case, grid)).dat.data_ro
        self.pinned = np.isfinite(self._ceiling)  # the vertices at which `boundary.phi` holds φ

        # Exact for g(φ) e(u):e(v) on affine cells. Loads that vary in space get more.
        order = displacement_space.ufl_element().embedded_superdegree
        degree = 2 * order + (0 if grid.shape.is_simplex else 2)
        varying = self.body_force is not None or not isinstance(self.pressure, fd.Constant)
        weight = self.geometry.weight(fd.SpatialCoordinate(domain.mesh))
        degree += 0 if isinstance(weight, int) else 1
        self.dx = Measure(fd.dx(domain.mesh, degree=degree), weight)
        self.dx_load = Measure(fd.dx(domain.mesh, degree=max(degree, 7) if varying else degree), weight)
        self.ds = Measure(fd.ds(domain.mesh, degree=7), weight)
        self.strain = self.geometry.strain(self.u)

    def start(self, time: float, previous: Floats, guess: Floats) -> None:
        """Begin a step, with the vertex values of φⁿ⁻¹ and of the first iterate."""
        self.coefficients.set_time(time)
        self.previous.dat.data_wo[:] = np.minimum(self.domain.vertex_field(previous).dat.data_ro, self._ceiling)
        self.phi.dat.data_wo[:] = np.where(
            self.pinned, self.previous.dat.data_ro, self.domain.vertex_field(guess).dat.data_ro
        )

    def restore(self, samples: Floats) -> None:
        """Set u and p from their values at `Shape.nodes`."""
        for field, values, constraints in zip(
            self.fields, (samples[..., :-1], samples[..., -1]), self.constraints, strict=False
        ):
            field.interpolate(self.domain.field_from(values, field.name(), continuous=False))
            field.dat.data.flat = constraints.extend(constraints.reduce(field.dat.data_ro.ravel()))

    @property
    def pressurised(self) -> bool:
        load = self.case.load
        return load.pressure is not None or load.volume is not None

    @property
    def given_loads(self) -> list[str]:
        """The keys of the loads that do not yield as the body does."""
        loads: dict[str, Any] = {
            f"boundary.{i}.traction": boundary.traction for i, boundary in enumerate(self.case.boundary)
        }
        loads |= {"load.body_force": self.case.load.body_force, "load.pressure": self.case.load.pressure}
        return [key for key, load in loads.items() if load is not None]

    @property
    def dofs(self) -> int:
        """As the paper counts them: all nodes, hanging and clamped ones too, and a multiplier for each vertex."""
        return sum(field.function_space().dim() for field in [*self.fields, self.phi, self.phi])

    def stress(self) -> Expr:
        return self.formulation.stress(self.strain, self.p, self.phi)

    def internal_forces(self) -> list[Any]:
        """The equilibrium equation without its loads, and the pressure equation if there is one."""
        forms = [fd.inner(self.stress(), self.geometry.gradient(fd.TestFunction(self.u.function_space()))) * self.dx]
        if self.p is not None:
            constraint = self.formulation.constraint(self.strain, self.p, self.phi)
            forms.append(constraint * fd.TestFunction(self.p.function_space()) * self.dx)
        return forms

    def forces_of_state(self) -> list[Any]:
        """`internal_forces`, less any load that depends on u. The tangent is their derivative."""
        forms = self.internal_forces()
        if self.geometry.finite and self.pressurised:
            forms[0] -= fd.inner(self.pressure_force(self.ramp * self.pressure), forms[0].arguments()[0]) * self.dx_load
        return forms

    def pressure_force(self, pressure: Expr) -> Expr:
        return pressure_force(self.geometry, pressure, self.phi, self.u)

    def local_energy(self, phi: Expr) -> Expr:
        """All of the energy density that depends on φ but not on its gradient."""
        energy = self.formulation.energy(self.strain, self.p, phi) + self.crack.local(phi)
        return energy - pressure_work(self.geometry, self.pressure, phi, self.u) if self.pressurised else energy

    def phase_field_residual(self) -> Any:
        """The derivative of the energy with respect to φ."""
        phi, test = ufl.variable(self.phi), fd.TestFunction(self.domain.vertex_space)
        diffusion = self.crack.diffusivity(self.phi) * fd.inner(fd.grad(self.phi), fd.grad(test))
        return (ufl.diff(self.local_energy(phi), phi) * test + diffusion) * self.dx

    def convex_phase_field_hessian(self) -> Any:
        """The second derivative, with the sign of its local part made positive, so that Newton's steps go downhill."""
        space, phi = self.domain.vertex_space, ufl.variable(self.phi)
        trial, test = fd.TrialFunction(space), fd.TestFunction(space)
        curvature = abs(ufl.diff(ufl.diff(self.local_energy(phi), phi), phi))
        diffusion = self.crack.diffusivity(self.phi) * fd.inner(fd.grad(trial), fd.grad(test))
        return (curvature * trial * test + diffusion) * self.dx
