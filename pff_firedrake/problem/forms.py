"""The energy of a case, and the equations that follow from it."""

import firedrake as fd
import ufl

from ..physics.geometry import Expr, Measure, in_mesh, with_third
from ..physics.loads import crack_volume, pressure_work
from ..physics.solid import Prestress
from .body import Body
from .fields import MechanicalFields
from .loads import Loads

LOAD_DEGREE = 7  # of the quadrature for loads that vary in space
HALF_DAMPED = 1e-3  # the damping at which the tangent gets half of what a stress may take from it


class Forms:
    """UFL in the current u, p and φ. The measures carry the geometry's weight; `dx_load` is for the loads."""

    def __init__(
        self, body: Body, mechanics: MechanicalFields, phi: fd.Function, loads: Loads, initial_stress: Expr | None
    ) -> None:
        self._formulation, self._crack, self._geometry, self._loads = body.formulation, body.crack, body.geometry, loads
        self.u, self._p, self._phi, self._mu = mechanics.u, mechanics.p, phi, body.solid.mu
        self.finite = body.geometry.finite
        self.damping = fd.Constant(0.0)  # at finite strain, a stiffness relative to μ that only the tangent has

        self.strain, self.prestress = body.geometry.strain(mechanics.u), None
        if initial_stress is not None:
            if not body.is_sheet and self.strain.ufl_shape == (2, 2):
                self.strain = with_third(self.strain, 0)
            self.prestress = Prestress(body.solid, initial_stress, self.strain.ufl_shape[0])
            self.strain += self.prestress.strain

        # Exact for g(φ) e(u):e(v) on affine cells.
        mesh, order = body.domain.mesh, mechanics.u.ufl_element().embedded_superdegree
        degree = 2 * order + (0 if body.domain.grid.shape.is_simplex else 2) + body.geometry.weight_degree
        varying = loads.body_force is not None or not isinstance(loads.pressure, fd.Constant)
        weight = body.geometry.weight(fd.SpatialCoordinate(mesh))
        self.dx = Measure(fd.dx(mesh, degree=degree), weight)
        self.dx_load = Measure(fd.dx(mesh, degree=max(degree, LOAD_DEGREE) if varying else degree), weight)
        self.ds = Measure(fd.ds(mesh, degree=LOAD_DEGREE), weight)

    def stress(self) -> Expr:
        """With the components that work on the geometry's gradient."""
        stress = self._formulation.stress(self.strain, self._p, self._phi)
        return in_mesh(stress, self._geometry.gradient(self.u).ufl_shape[0])

    def constraint(self) -> Expr:
        """What the pressure's space tests to be zero."""
        return self._formulation.constraint(self.strain, self._p, self._phi)

    def stored_energy(self) -> Expr:
        """The density of `bulk_energy`."""
        return self._formulation._stored_energy(self.strain, self._p, self._phi) - self._initial_energy(self._phi)

    def crack_energy(self) -> ufl.Form:
        return self._crack.density(self._phi) * self.dx

    def fluid_volume(self) -> ufl.Form:
        return crack_volume(self._geometry, self._phi**2, self.u) * self.dx

    def internal_forces(self) -> list[ufl.Form]:
        """The equilibrium equation without its loads, and the pressure's equation if there is one."""
        forms = [fd.inner(self.stress(), self._geometry.gradient(_test(self.u))) * self.dx]
        return forms if self._p is None else [*forms, self.constraint() * _test(self._p) * self.dx]

    def forces_of_state(self) -> list[ufl.Form]:
        """`internal_forces`, less any load that depends on u. The tangent is their derivative."""
        forms, loads, v = self.internal_forces(), self._loads, _test(self.u)
        if self._geometry.finite and loads.pressurised:
            pressure = loads.ramp * loads.pressure if loads.volume is None else loads.pressure
            forms[0] -= fd.inner(loads.on_cracks(pressure), v) * self.dx_load
        if self._geometry.finite and loads.wall_pressure is not None:
            forms[0] -= fd.inner(loads.ramp * loads.on_walls(), v) * self.ds
        return forms

    def local_energy(self, phi: Expr) -> Expr:
        """All of the energy density that depends on φ but not on its gradient."""
        elastic = self._formulation.energy(self.strain, self._p, phi) - self._initial_energy(phi)
        energy = elastic + self._crack.local(phi)
        if self._loads.pressurised:
            energy -= pressure_work(self._geometry, self._loads.pressure, phi, self.u)
        return energy

    def phase_field_residual(self) -> ufl.Form:
        """The derivative of the energy with respect to φ."""
        phi, test = ufl.variable(self._phi), _test(self._phi)
        diffusion = self._crack.diffusivity(self._phi) * fd.inner(fd.grad(self._phi), fd.grad(test))
        return (ufl.diff(self.local_energy(phi), phi) * test + diffusion) * self.dx

    def proximal_weights(self) -> ufl.Form | None:
        """The lumped w of a term w (φ − φ_last)²/2, which keeps a solve for φ at fixed p from overshooting.

        At fixed p the energy has the curvature H in φ, and once p has followed it has up to H + B. With this w a pass
        overshoots by at most a half, and H + w is positive. The term is zero in a converged step.
        """
        phi, crack = ufl.variable(self._phi), self._crack
        if (B := self._formulation._pressure_stiffening(self.strain, self._p, self._phi)) is None:
            return None
        H = ufl.diff(ufl.diff(self.local_energy(phi), phi), phi) + crack.toughness / crack.length
        return fd.max_value(2 * B - H, 0) / 3 * _test(self._phi) * self.dx

    def damping_stiffness(self) -> ufl.Form:
        """What `damping` adds to the tangent at finite strain, as a multiple of the Laplacian.

        A stress P can make the tangent indefinite by about |P|/|F|, so that is added early, where it passes the shear
        stiffness. Broken material gets the share `damping` of μ, and sound material the square of that share.
        """
        gradient, stress, damping, intact = self._geometry.gradient, self.stress(), self.damping, self._phi**2
        F = gradient(self.u) + fd.Identity(stress.ufl_shape[0])
        excess = fd.max_value(fd.sqrt(fd.inner(stress, stress) / fd.inner(F, F)) - intact * self._mu, 0)
        stiffness = damping * ((1 - intact + damping) * self._mu + excess / (damping + HALF_DAMPED))
        trial = fd.TrialFunction(self.u.function_space())
        return stiffness * fd.inner(gradient(trial), gradient(_test(self.u))) * self.dx

    def convex_phase_field_hessian(self) -> ufl.Form:
        """The second derivative, with the sign of its local part made positive, so that Newton's steps go downhill."""
        phi, trial, test = ufl.variable(self._phi), fd.TrialFunction(self._phi.function_space()), _test(self._phi)
        curvature = abs(ufl.diff(ufl.diff(self.local_energy(phi), phi), phi))
        diffusion = self._crack.diffusivity(self._phi) * fd.inner(fd.grad(trial), fd.grad(test))
        return (curvature * trial * test + diffusion) * self.dx

    def _initial_energy(self, phi: Expr) -> Expr:
        return 0 if self.prestress is None else self.prestress.energy(phi)


def _test(field: fd.Function) -> fd.Argument:
    return fd.TestFunction(field.function_space())
