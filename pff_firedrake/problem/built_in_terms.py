"""The terms of the model, as docs/method.md lists them. All equations, tangents and error indicators derive from these.

Each function returns a `Term`: what it adds to the equations for u, p and φ.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import firedrake as fd
import ufl

from ..case import Case
from ..case.values import by_axis
from ..meshes.places import find_part
from ..physics.geometry import Expr
from ..physics.loads import carried, only_where, pressure_force, pressure_work
from ..physics.terms import Residual, Role, Term
from .body import Body
from .coefficients import Coefficients
from .fields import MechanicalFields, PhaseField
from .fluid import Fluid

if TYPE_CHECKING:
    from .problem import Problem


def terms_of(problem: "Problem") -> list[Term]:
    """∫ψ + ∫G_c(w/ε + bε|∇φ|²) − the fluid's work − that of the other loads."""
    case, body, mechanics, phase = problem.case, problem.body, problem.mechanics, problem.phase
    u, intact = mechanics.u, body.solid.intact(phase.value)
    energies = [
        elastic_energy(body, mechanics, phase),
        *pressure_stabilisation(body, mechanics, phase),
        *fluid_work(body, u, phase, problem.fluid),
    ]
    if problem.driving_forces:
        driving = Term("driving force", {"phi": Residual(sum(problem.driving_forces))})
        energies = [*(term.without("phi") for term in energies), driving]
    return [
        energies[0],
        crack_energy(body, phase),
        *energies[1:],
        *body_force(case, body, u, intact, problem.coefficients),
        *boundary_loads(case, body, u, intact, problem.coefficients),
    ]


def elastic_energy(body: Body, mechanics: MechanicalFields, phase: PhaseField) -> Term:
    """ψ(e, p, φ), which gives the stress, the equation for p, and the force that drives cracks.

    The formulation states each of the three, since those of the paper are not the derivatives of one function.
    """
    law, e, p, phi = body.formulation, body.strain, mechanics.p, phase.value
    driving = ufl.diff(body.energy(law.energy(e, p, phi), phi), phi)
    residuals = {"u": Residual(flux=body.stress(p, phi)), "phi": Residual(driving)}
    if p is not None:
        residuals["p"] = Residual(body.relaxed_volume * law.constraint(e, p, phi))
    return Term("elastic energy", residuals, stored=body.energy(law._stored_energy(e, p, phase.phi), phase.phi))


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


def fluid_work(body: Body, u: Expr, phase: PhaseField, fluid: Fluid) -> Iterator[Term]:
    """−(1 − φ²)(p_g div u + ∇p_g·u), for a given pressure or volume. On u it acts as the force p_g ∇(φ²)."""
    geometry, intact, pressure = body.geometry, body.solid.intact(phase.value), fluid.profile
    if pressure is not None:
        on_u = -pressure_force(geometry, pressure, intact, u)
        on_phi = -ufl.diff(pressure_work(geometry, pressure, intact, u), phase.value)
        work = pressure * geometry.swept(fd.grad(intact), u) if fluid.volume is None else None
        yield Term(fluid.key, {"u": Residual(on_u), "phi": Residual(on_phi)}, Role.FLUID, fluid.factor, work)


def body_force(case: Case, body: Body, u: Expr, intact: Expr, coefficients: Coefficients) -> Iterator[Term]:
    """−f·u. Like the loads on the boundary, it fades in broken material and drives no crack.

    With a fluid it is degraded like the initial stress that carries it, so that the two stay in balance.
    """
    if case.load.body_force is not None:
        force = coefficients.vector(by_axis(case.load.body_force, len(u)), "load.body_force")
        force = intact * force if body.rests else carried(force, intact)
        yield Term("load.body_force", {"u": Residual(-force)}, Role.DEAD, work=fd.dot(force, u))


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
