"""The equations for the opening and for the pressure in the cracks, as terms of the model. docs/flow.md states them."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import firedrake as fd

from ...meshes.bridge.assembly import assembler
from ...physics import flow
from ...physics.cracks import VOID
from ...physics.geometry import Expr, in_mesh
from ...physics.splits import positive_part
from ..fields import Field
from ..model import Model
from .reservoir import Reservoir

if TYPE_CHECKING:
    from ..problem import Problem

# In ε³/E′, what a crack conducts in a step. Below the least its pressure oscillates, and at the most it is uniform.
LEAST_CONDUCTANCE, MOST_CONDUCTANCE = 1.5, 1e10
MOST_LOSS = 10  # times the opening that is left, what leaks off in a step; so leak-off ends as a crack closes
EXPOSED = 0.03  # the damage 1 − φ from which a point leaks


class CrackTerms:
    """Adds the terms for the `opening` and for the `fluid`'s pressure. `faces` is the pressure on the faces.

    Attributes:
        wet: 1 in the cells in which the equations hold.
        leaking: 1 at the nodes that may leak.
        modulus: E′ around the cracks.
        least_opening: That with which a shut crack conducts.
        margin: What the solver adds to that, far from the solution. The tangent then takes the conductivity as given.
        advance: How far the fronts have gone in this step.
        leaked: The field of what has leaked off per area, if anything does.
        areas, net_forces, contents, losses: Each assembles, by node: the cracks' area, that times the net pressure,
            the fluid that they hold, and what they have lost by Carter's law.
        size, work: These assemble the cracks' length or area, and the fluid's work in this step.
    """

    def __init__(
        self, model: Model, problem: "Problem", fluid: Reservoir, opening: Field, faces: Field, pore_stress: Expr
    ) -> None:
        self._model, self._fluid, self._w = model, fluid, opening.function
        domain, phi, w, p = problem.domain, model.phi, opening.function, fluid.pressure.function
        self.wet, self.leaking = fd.Function(domain.cell_space), fd.Function(domain.vertex_space)
        self.modulus, self.least_opening, self.margin, self.advance = map(fd.Constant, (1.0, 1.0, 0.0, 0.0))
        self._lagged, self._frozen_w, self._frozen_p = (fd.Function(domain.vertex_space) for _ in range(3))
        self._structure = fd.Function(fd.TensorFunctionSpace(model.mesh, "CG", 1))
        length, normal, test = model.length, flow.across(self._structure), fd.TestFunction(domain.vertex_space)
        slope, tensor = length * fd.grad(phi), fd.TestFunction(self._structure.function_space())
        volume = abs(fd.JacobianDeterminant(model.mesh))
        self._gradients = assembler(fd.dot(slope, tensor * slope) / volume * domain.lumped_dx)

        net = faces.function - pore_stress
        if model.initial_stress is not None:
            net = net + fd.inner(in_mesh(model.initial_stress, len(model.u)), normal) / fd.tr(normal)
        area, gap = self.wet * flow.surface_density(phi, normal, length), self._gap(model.u, phi, net)
        model.add_residual(w, area * w, self.wet * flow.spreading(fd.grad(w), phi, normal, length), quadrature=2)
        model.add_residual(w, -gap, quadrature="solid")

        stored, density = fluid.density(p) * gap, fluid.density(self._frozen_p)
        gradient = flow.channel(fluid.driving_gradient(density), phi, normal, length)
        model.add_residual(p, stored, quadrature="solid")
        model.add_residual(p, flux=self.wet * density * self._conductance(normal) * gradient, quadrature=2)
        self.leaked: Field | None = None
        if fluid.settings.leak_off is not None:
            self.leaked = problem.added_field(model.memory("_leaked"))
            lost = self._lost(
                self.leaked.previous, problem.coefficients.scalar(fluid.settings.leak_off, "fluid.leak_off")
            )
            model.add_residual(p, area * lost, quadrature="lumped")
            self.losses = assembler(area * lost * test * fluid.lumped)
            self.lost_at_corners: Callable = domain.sampler(fd.as_vector([lost]), 1)

        self.areas, self.net_forces = (assembler(one * test * fluid.dx(degree=2)) for one in (area, area * net))
        self.contents = assembler(stored * test * fluid.solid_dx)
        self.size = assembler(12 * phi * (1 - phi) ** 2 * area * fluid.dx(degree=4))
        before = self._gap(model.previous(model.u), model.previous(phi), net)
        self.work = assembler((faces.function + faces.previous) / 2 * (gap - before) * fluid.solid_dx)

    def orient(self) -> None:
        """Bring the cracks' normals up to φ."""
        self._structure.dat.data_wo[:] = self._gradients().dat.data_ro

    def freeze(self, throttle: bool = False) -> None:
        """Take the present fields for those that the tangent does not vary. The `throttle`'s lasts a whole solve."""
        self._frozen_p.dat.data_wo[:] = self._fluid.pressure.function.dat.data_ro
        for copy in (self._frozen_w, self._lagged) if throttle else (self._frozen_w,):
            copy.dat.data_wo[:] = self._w.dat.data_ro

    def _gap(self, u: Expr, phi: Expr, pressure: Expr) -> Expr:
        """The crack's volume per volume: the dilatation of damaged material, less what intact material would have.

        Beside a crack under the net pressure p, that is −p/(λ + μ).
        """
        solid = self._model.solid
        loaded = fd.min_value(phi / VOID, 1)  # only material that still carries a load is squeezed the more if softened
        compliance = solid.compliance + loaded * (solid.softened(solid.compliance, phi) - solid.compliance)
        spreading = (1 + 2 * solid.mu * solid.compliance) / (1 + solid.mu * solid.compliance)  # along the crack
        squeezed = pressure * spreading * compliance / (1 + 2 * solid.mu * compliance)
        return self.wet * (1 - solid.intact(phi)) * (solid.geometry.dilatation(u) + squeezed)

    def _conductance(self, normal: Expr) -> Expr:
        """The step's length times the cubic law."""
        length, viscosity = self._model.length, self._fluid.settings.viscosity
        unit = length**3 / self.modulus
        if not viscosity:
            return MOST_CONDUCTANCE * unit
        opening = fd.conditional(fd.gt(self.margin, 0), self._frozen_w, self._w)
        viscous = self._model.dt * flow.cubic_law(opening, self.least_opening + self.margin, fd.Constant(viscosity))
        viscous *= flow.throttle(self._lagged, self.least_opening, normal, length, self.advance)
        return fd.min_value(viscous + LEAST_CONDUCTANCE * unit, MOST_CONDUCTANCE * unit)

    def _lost(self, old: Expr, coefficient: Expr) -> Expr:
        """What has leaked off, per area. A point that is damaged within the step has leaked for half of it."""
        model = self._model
        exposed = sum(fd.min_value((1 - phi) / EXPOSED, 1) for phi in (model.phi, model.previous(model.phi))) / 2
        gain = flow.carter(old, coefficient, model.dt * fd.max_value(exposed, 0) * self.leaking) - old
        return old + fd.min_value(gain, MOST_LOSS * positive_part(self._w))
