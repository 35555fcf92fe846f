"""The loads, per unit volume."""

from typing import Any

import ufl


def pressure_work(pressure: Any, phi: Any, u: Any) -> Any:
    """(1 − φ²)(p_g div u + ∇p_g·u), whose derivative with respect to φ drives the crack."""
    return (1 - phi * phi) * ufl.div(pressure * u)


def pressure_force(pressure: Any, phi: Any) -> Any:
    """p_g ∇(φ²): the work above, integrated by parts.

    In this form it is exactly zero in broken material, where a stiffness of κ would magnify any quadrature error.
    Nor does it press on a free boundary, or on the mouth of a crack that reaches one.
    """
    return pressure * ufl.grad(phi * phi)


def carried(force: Any, phi: Any) -> Any:
    """A body force or traction, faded out below φ = 0.1: with a stiffness of κ, broken material cannot carry it."""
    return ufl.min_value(1, 100 * phi * phi) * force


def only_where(indicator: Any, force: Any) -> Any:
    """Zero where the indicator is, even if the force has no value there."""
    return ufl.conditional(ufl.gt(indicator, 0), force, ufl.zero(*force.ufl_shape))
