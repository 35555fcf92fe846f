"""The work and the forces of loads, as densities. `intact` is the share of the solid that φ leaves, usually φ²."""

import ufl

from .cracks import VOID
from .geometry import Expr, Geometry


def pressure_work(geometry: Geometry, pressure: Expr, intact: Expr, u: Expr) -> Expr:
    """(1 − φ²)(p_g div u + ∇p_g·u), with J − 1 for div u at finite strain. Its φ-derivative drives the crack."""
    slope = ufl.dot(ufl.grad(pressure), u) if ufl.domain.extract_domains(ufl.as_ufl(pressure)) else 0
    return (1 - intact) * (pressure * geometry.dilatation(u) + slope)


def pressure_force(geometry: Geometry, pressure: Expr, intact: Expr, u: Expr) -> Expr:
    """p_g ∇(φ²), or p_g cof F ∇(φ²), which follows the faces: the work above, integrated by parts.

    In this form it is exactly zero in broken material, where a stiffness of κ would magnify any quadrature error.
    Nor does it press on a free boundary, or on the mouth of a crack that reaches one.
    """
    return pressure * geometry.deformed(ufl.grad(intact), u)


def crack_volume(geometry: Geometry, intact: Expr, u: Expr) -> Expr:
    """u·∇a, or at finite strain (1 − a)(J − 1), where a is `intact`: φ² for the fluid's volume, and φ for `tcv`."""
    return (1 - intact) * geometry.dilatation(u) if geometry.finite else ufl.dot(u, ufl.grad(intact))


def carried(force: Expr, intact: Expr) -> Expr:
    """A body force or traction, faded out below φ = 0.1: with a stiffness of κ, broken material cannot carry it."""
    return ufl.min_value(1, intact / VOID**2) * force


def only_where(indicator: Expr, force: Expr) -> Expr:
    """Zero where the indicator is, even if the force has no value there."""
    return ufl.conditional(ufl.gt(indicator, 0), force, ufl.zero(*force.ufl_shape))
