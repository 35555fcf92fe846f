"""The work of the loads on a displacement v, per unit volume."""

from typing import Any

import ufl


def pressure_work(pressure: Any, phi: Any, v: Any) -> Any:
    """(1 − φ²)(p_g div v + ∇p_g·v).

    The paper has −φ² in place of 1 − φ². The difference integrates to p_g v·n over the boundary: nothing on a clamped
    one, but on a free one it would press on the whole specimen from outside.
    """
    return (1 - phi * phi) * ufl.div(pressure * v)


def carried(force: Any, phi: Any) -> Any:
    """A body force or traction, faded out below φ = 0.1: with a stiffness of κ, broken material cannot carry it."""
    return ufl.min_value(1, 100 * phi * phi) * force
