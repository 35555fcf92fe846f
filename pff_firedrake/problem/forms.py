"""The weak and the strong form of each field's equation, summed from the list of terms."""

from collections.abc import Collection
from typing import TYPE_CHECKING

import firedrake as fd
import ufl
from ufl.algorithms import expand_derivatives

from ..meshes.bridge.assembly import holds
from ..physics.geometry import Expr, Measure
from ..physics.loads import crack_volume
from ..physics.terms import Quadrature, Residual, Role, Term
from .fields import Field, Unknown
from .null_space import Spring

if TYPE_CHECKING:
    from .problem import Problem

LOAD_DEGREE = 7  # of the quadrature for loads that vary in space
HALF_DAMPED = 1e-3  # the damping at which the tangent gets half of what a stress may take from it
ALL, INTERNAL = tuple(Role), (Role.STORED, Role.ADDED)


class Forms:
    """UFL in the current fields. The measures carry the geometry's weight.

    In the equations that are solved with u, each internal variable stands for its update. In all else it is the field
    that holds the result of that update.
    """

    def __init__(self, problem: "Problem", terms: list[Term]) -> None:
        body, fields, fluid = problem.body, problem.fields, problem.fluid
        self._body, self._mechanics, self._phase, self.terms = body, problem.mechanics, problem.phase, terms
        self._fields = {field.name: field for field in fields}
        self._staggered = {"phi", *(field.name for field in problem.added if field.kind == "unknown")}
        self._updates = {field.function: field.update for field in problem.added if field.kind == "internal"}
        self.damping = fd.Constant(0.0)  # at finite strain, a stiffness relative to μ that only the tangent has

        u, degree = problem.mechanics.u, body.exact_degree(problem.mechanics.u)
        self.dx_internal = body.measure(body.domain.at_quadrature_points(u.function_space())[1])
        self.is_inelastic = holds(body.strain, self._updates)  # whether the solid's own strain has internal variables
        self.dx = self.dx_internal if self.is_inelastic else body.measure()
        uniform = problem.case.load.body_force is None and (
            fluid.profile is None or isinstance(fluid.profile, fd.Constant)
        )
        self._dx_load = body.measure(degree if uniform else max(degree, LOAD_DEGREE))
        continuous = [field for field in fields if field.function not in self._updates]
        self.dx_added = body.measure(max(body.exact_degree(field.function) for field in continuous) + 2)
        self.ds = Measure(fd.ds(body.domain.mesh, degree=LOAD_DEGREE), self.dx.weight)

    def measure(self, term: Term, name: str = "u") -> Measure:
        """Over which a term is integrated in the equation of the field `name`."""
        if term.facets is not None:
            return self.ds
        if term.role is not Role.ADDED:
            return self.dx if name != "u" or term.role is Role.STORED else self._dx_load
        rule: Quadrature = term.quadrature
        if rule == "lumped":
            return Measure(self._body.domain.lumped_dx, self.dx.weight)
        if rule is not None:
            return self._body.measure(None if rule == "solid" else rule)
        parts = [term.stored, term.dissipated, *(part for parts in term.residuals.values() for part in parts)]
        return self.dx_internal if any(holds(one, self._updates) for one in parts if one is not None) else self.dx_added

    def weak(self, term: Term, name: str, test: Expr = None) -> ufl.Form:
        """A term's share of the equation of `name`, without its `factor`. For a scalar that is a functional."""
        source, flux = term.residuals[name]
        if test is None:
            test = fd.TestFunction(self._fields[name].function.function_space()) if name in self._fields else 1
        gradient = self._body.geometry.gradient if name == "u" else fd.grad
        parts = [fd.inner(source, test)] if source is not None else []
        parts += [fd.inner(flux, gradient(test))] if flux is not None else []
        form = sum(parts) * self.measure(term, name)
        return ufl.replace(form, self._updates) if name not in self._staggered and holds(form, self._updates) else form

    def residual(self, name: str, roles: Collection[Role] = ALL) -> ufl.Form:
        """The equation of the field `name`, as a linear form that is zero in a solution; or the part of some roles."""
        return sum(term.factor * self.weak(term, name) for term in self.terms_in(name, roles))

    def terms_in(self, name: str, roles: Collection[Role] = ALL) -> list[Term]:
        """Those of these roles that enter the equation of the field `name`."""
        return [term for term in self.terms if name in term.residuals and term.role in roles]

    def strong(self, name: str, on_boundary: bool = False) -> Residual:
        """The sums of the sources and of the fluxes in the equation of the field `name`, in the cells or on facets."""
        terms = [term for term in self.terms_in(name) if (term.facets is not None) == on_boundary]
        parts = (
            [term.factor * part for term in terms if (part := term.residuals[name][k]) is not None] for k in (0, 1)
        )
        return Residual(*(sum(some) if some else None for some in parts))

    def internal_forces(self) -> list[ufl.Form]:
        """For each of the mechanical fields, its equation without the loads."""
        return [self.residual(field.name, INTERNAL) for field in self._mechanics.fields]

    def tangents(self) -> list[list[ufl.Form]]:
        """The derivative of each mechanical field's equation by each of those fields."""
        finite = self._body.geometry.finite
        roles = (*INTERNAL, Role.FLUID, Role.WALLS) if finite else INTERNAL  # pressures follow the faces
        forces = [self.residual(field.name, roles) for field in self._mechanics.fields]
        blocks = [[fd.derivative(force, function) for function in self._mechanics.functions] for force in forces]
        if finite:
            blocks[0][0] += self._damping_stiffness()
        return blocks

    def springs(self) -> list[Spring]:
        """Those of the users' forces that depend on u itself, and so may hold the body as a support does."""
        u, terms = self._fields["u"].value, self.terms_in("u", [Role.ADDED])
        forces = [(term, source) for term in terms if (source := term.residuals["u"].source) is not None]
        found = [(expand_derivatives(ufl.diff(source, u)), self.measure(term)) for term, source in forces]
        return [spring for spring in found if not isinstance(spring[0], ufl.constantvalue.Zero)]

    def energy(self, roles: Collection[Role] = ALL, kind: str = "stored") -> ufl.Form:
        """What the terms of these roles have "stored" or "dissipated"; 0 if none has."""
        terms = [term for term in self.terms if term.role in roles and getattr(term, kind) is not None]
        return sum(getattr(term, kind) * self.measure(term) for term in terms)

    def energy_density(self) -> Expr:
        """That of `bulk_energy`, without what boundaries store."""
        return sum(term.stored for term in self.terms if term.stored is not None and term.facets is None)

    def crack_energy(self) -> ufl.Form:
        return self._body.crack.reported * self._body.crack.density(self._phase.phi) * self.dx

    def fluid_volume(self) -> ufl.Form:
        """What the cracks hold: ∫u·∇(φ²), or at finite strain ∫(1 − φ²)(J − 1)."""
        body = self._body
        return crack_volume(body.geometry, body.solid.intact(self._phase.phi), self._mechanics.u) * self.dx

    def elastic_reaction(self) -> Expr:
        """g″ψ⁺, the elastic energy's share of the reaction coefficient that weighs the estimator."""
        solid, phi = self._body.solid, self._phase.value
        released, _ = solid.split(self._body.strain, solid.mu, solid.lame)
        return ufl.diff(ufl.diff(solid.degradation(phi), phi), phi) * released

    def convex_phase_field_hessian(self) -> ufl.Form:
        """The second derivative in φ, with the sign of its local part made positive, so that steps go downhill."""
        phi = self._phase.phi
        trial, test = fd.TrialFunction(phi.function_space()), fd.TestFunction(phi.function_space())
        diffusion = self._body.crack.diffusivity(phi) * fd.inner(fd.grad(trial), fd.grad(test))
        return (abs(self._curvature()) * trial * test + diffusion) * self.dx

    def proximal_weights(self) -> ufl.Form | None:
        """The lumped w of a term w (φ − φ_last)²/2, which keeps a solve for φ at fixed p from overshooting.

        At fixed p the energy has the curvature H in φ, and once p has followed it has up to H + B. With this w a pass
        overshoots by at most a half, and H + w is positive. The term is zero in a converged step.
        """
        body, phi = self._body, self._phase.phi
        if (B := body.formulation._pressure_stiffening(body.strain, self._mechanics.p, phi)) is None:
            return None
        H = self._curvature() + body.crack.toughness / body.crack.length
        return fd.max_value(2 * B - H, 0) / 3 * fd.TestFunction(phi.function_space()) * self.dx

    def _curvature(self) -> Expr:
        return ufl.diff(self.strong("phi").source, self._phase.value)

    def _damping_stiffness(self) -> ufl.Form:
        """What `damping` adds to the tangent at finite strain, as a multiple of the Laplacian.

        A stress P can make the tangent indefinite by about |P|/|F|, so that is added early, where it passes the shear
        stiffness. Broken material gets the share `damping` of μ, and sound material the square of that share.
        """
        solid, u, damping, stress = self._body.solid, self._mechanics.u, self.damping, self.strong("u").flux
        gradient, intact = solid.geometry.gradient, solid.intact(self._phase.phi)
        F = gradient(u) + fd.Identity(stress.ufl_shape[0])
        excess = fd.max_value(fd.sqrt(fd.inner(stress, stress) / fd.inner(F, F)) - intact * solid.mu, 0)
        stiffness = damping * ((1 - intact + damping) * solid.mu + excess / (damping + HALF_DAMPED))
        trial, test = fd.TrialFunction(u.function_space()), fd.TestFunction(u.function_space())
        return stiffness * fd.inner(gradient(trial), gradient(test)) * self.dx


def derivative(equation: ufl.Form, unknown: Unknown) -> ufl.Form:
    """0 if the equation is 0, or does not hold the unknown."""
    if not (equation and holds(equation, [unknown.function])):
        return 0
    if isinstance(unknown, Field):
        return fd.derivative(equation, unknown.function)
    variable = ufl.variable(unknown.function)
    return expand_derivatives(ufl.diff(ufl.replace(equation, {unknown.function: variable}), variable)) or 0
