"""The terms of the model, as docs/method.md lists them. All equations, tangents and error indicators derive from these.

Each function returns a `Term`: what it adds to the equations for u, p and φ.
"""

from collections.abc import Iterator

import firedrake as fd
import ufl

from ..case import Case
from ..case.values import by_axis
from ..meshes.places import find_part
from ..physics.geometry import Expr, in_mesh
from ..physics.loads import carried, only_where, pressure_force
from ..physics.terms import Residual, Role, Term
from .body import Body
from .coefficients import Coefficients
from .fields import MechanicalFields, PhaseField
from .fluid import Fluid


def terms_of(
    case: Case, body: Body, mechanics: MechanicalFields, phase: PhaseField, fluid: Fluid, coefficients: Coefficients
) -> list[Term]:
    """∫ψ + ∫G_c(w/ε + bε|∇φ|²) − the fluid's work − that of the other loads."""
    u, intact = mechanics.u, body.solid.intact(phase.value)
    energies = [
        elastic_energy(body, mechanics, phase),
        *pressure_stabilisation(body, mechanics, phase),
        *([fluid_work(body, u, phase, fluid)] if fluid.key else []),
        *([] if fluid.pore_stress is None else [pore_work(body, u, phase, fluid)]),
    ]
    if (law := body.fracture.driving_force) is not None:  # it takes the place of their derivatives by φ
        felt = fluid.profile if fluid.pore_stress is None else fluid.profile - fluid.pore_stress
        driving = law(body.loading(mechanics.p, phase.value, fluid.factor * felt if fluid.key else None))
        energies = [*(term.without("phi") for term in energies), Term("driving force", {"phi": Residual(driving)})]
    return [
        energies[0],
        crack_energy(body, phase),
        *energies[1:],
        *([body_force(case, body, u, intact, coefficients)] if case.load.body_force is not None else []),
        *boundary_loads(case, body, u, intact, coefficients),
    ]


def elastic_energy(body: Body, mechanics: MechanicalFields, phase: PhaseField) -> Term:
    """ψ(e, p, φ), which gives the stress, the equation for p, and the force that drives cracks.

    The formulation states each of the three, since those of the paper are not the derivatives of one function.
    """
    law, e, p, phi = body.formulation, body.strain, mechanics.p, phase.value
    size = body.geometry.gradient(mechanics.u).ufl_shape[0]
    stress = body.with_resting_stress(in_mesh(law.stress(e, p, phi), size), phi)
    driving = ufl.diff(law.energy(e, p, phi) - body.initial_energy(phi), phi)
    residuals = {"u": Residual(flux=stress), "phi": Residual(driving)}
    return Term("elastic energy", residuals | ({} if p is None else {"p": Residual(law.constraint(e, p, phi))}))


def pressure_stabilisation(body: Body, mechanics: MechanicalFields, phase: PhaseField) -> Iterator[Term]:
    """−g(φ) ∇p·τ∇p/2, for elements that need it. With a split it drives no crack, since p may be a compression."""
    p, solid = mechanics.p, body.solid
    if p is not None and (tau := body.formulation._stabilisation(p)) is not None:
        flux = -solid.degradation(phase.value) * tau * fd.grad(p)
        energy = fd.dot(flux, fd.grad(p)) / 2
        on_phi = {} if solid.closes else {"phi": Residual(ufl.diff(energy, phase.value))}
        yield Term("pressure stabilisation", {"p": Residual(flux=flux), **on_phi}, stored=energy)


def crack_energy(body: Body, phase: PhaseField) -> Term:
    """G_c (w(φ)/ε + bε|∇φ|²)."""
    crack, phi = body.crack, phase.value
    resistance = Residual(ufl.diff(crack.local(phi), phi), crack.diffusivity(phase.phi) * fd.grad(phase.phi))
    return Term("crack energy", {"phi": resistance})


def fluid_work(body: Body, u: Expr, phase: PhaseField, fluid: Fluid) -> Term:
    """−(1 − φ²)(p_g div u + ∇p_g·u). On u it acts as the force p_g ∇(φ²)."""
    geometry, intact, pressure = body.geometry, body.solid.intact(phase.value), fluid.profile
    on_u = -pressure_force(geometry, pressure, intact, u)
    on_phi = -ufl.diff(fluid.work(geometry, intact, u), phase.value)
    work = pressure * geometry.swept(fd.grad(intact), u) if fluid.is_given else None
    return Term(fluid.key, {"u": Residual(on_u), "phi": Residual(on_phi)}, Role.FLUID, fluid.factor, work)


def pore_work(body: Body, u: Expr, phase: PhaseField, fluid: Fluid) -> Term:
    """−φ² α(p − p₀) div u, with the pressure p in the pores."""
    stress, size = body.solid.intact(phase.value) * fluid.pore_stress, body.geometry.gradient(u).ufl_shape[0]
    on_phi = -ufl.diff(stress, phase.value) * body.geometry.dilatation(u)
    return Term(
        fluid.key, {"u": Residual(flux=-stress * fd.Identity(size)), "phi": Residual(on_phi)}, Role.FLUID, fluid.factor
    )


def body_force(case: Case, body: Body, u: Expr, intact: Expr, coefficients: Coefficients) -> Term:
    """−f·u. Like the loads on the boundary, it fades in broken material and drives no crack.

    With a fluid it is degraded like the initial stress that carries it, so that the two stay in balance.
    """
    force = coefficients.vector(by_axis(case.load.body_force or (), len(u)), "load.body_force")
    force = intact * force if body.rests else carried(force, intact)
    return Term("load.body_force", {"u": Residual(-force)}, Role.DEAD, work=fd.dot(force, u))


def boundary_loads(case: Case, body: Body, u: Expr, intact: Expr, coefficients: Coefficients) -> Iterator[Term]:
    """−t·u for each traction t, and for each pressure p_b with t = −p_b n."""
    domain, geometry, normal = body.domain, body.geometry, fd.FacetNormal(body.domain.mesh)
    for i, boundary in enumerate(case.boundary):
        if not boundary._force():
            continue
        part, key = find_part(domain.grid, boundary.on, f"boundary.{i}.on"), f"boundary.{i}.{boundary._force()}"
        points, indicator = domain.grid.points[part.vertices], domain.facet_indicator(part.facets)
        if boundary.traction is not None:
            force = carried(
                only_where(indicator, coefficients.vector(boundary.traction.given(len(u)), key, points)), intact
            )
            yield Term(key, {"u": Residual(-force)}, Role.DEAD, work=fd.dot(force, u), facets=part.facets)
        else:
            pressure = carried(only_where(indicator, coefficients.scalar(boundary.pressure, key, points)), intact)
            on_u, work = Residual(pressure * geometry.deformed(normal, u)), -pressure * geometry.swept(normal, u)
            yield Term(key, {"u": on_u}, Role.WALLS, coefficients.ramp, work, part.facets)
