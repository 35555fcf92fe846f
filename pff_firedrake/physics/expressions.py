"""The arithmetic that turns a case file's expression into UFL."""

import math
import operator
from collections.abc import Callable

import ufl

from ..case.expressions import ATOL, ROUNDING, RTOL, UNARY, Knots, Operations, slack
from .geometry import Expr

FLOOR_BITS = 24  # floor is right from −2²⁴ to 2²⁴


def _truth(comparison: Callable[[Expr, Expr], Expr]) -> Callable[[Expr, Expr], Expr]:
    return lambda a, b: ufl.conditional(comparison(a, b), 1.0, 0.0)


def _power(base: Expr, exponent: Expr) -> Expr:
    return base ** (int(exponent) if isinstance(exponent, float) and exponent.is_integer() else exponent)


def _close(a: Expr, b: Expr) -> Expr:
    return ufl.le(abs(a - b), ATOL + RTOL * abs(b))


def _floor(a: Expr) -> Expr:
    """UFL has no floor, so it is summed from its binary digits: digit k is 1 where sin(πa/2ᵏ) < 0.

    Unlike a − atan(tan(πa))/π, this is exactly whole and has no derivative, as `>=` and (−1)**floor(x) need.
    """
    angle = math.pi * (a + slack(a))
    weights = [*(2.0**k for k in range(FLOOR_BITS)), -(2.0**FLOOR_BITS)]
    digits = [ufl.conditional(ufl.lt(ufl.sin(angle / abs(weight)), 0), weight, 0.0) for weight in weights]
    return sum(sum(digits[k : k + 5]) for k in range(0, len(digits), 5))  # UFL recurses through a long sum


def _remainder(a: Expr, b: Expr) -> Expr:
    rest = a - b * _floor(a / b)
    return ufl.conditional(ufl.lt(rest * ufl.sign(b), ROUNDING * abs(a)), 0.0, rest)


def _interp(a: Expr, knots: Knots) -> Expr:
    x, y = knots.x, knots.y

    def between(i: int, j: int) -> Expr:
        if j == i + 1:
            return y[i] + (y[j] - y[i]) / (x[j] - x[i]) * (a - x[i])
        middle = (i + j) // 2
        return ufl.conditional(ufl.lt(a, x[middle]), between(i, middle), between(middle, j))

    return ufl.conditional(ufl.lt(a, x[0]), y[0], ufl.conditional(ufl.lt(a, x[-1]), between(0, len(x) - 1), y[-1]))


UFL: Operations = {
    **{name: getattr(ufl, name) for name in UNARY if name not in ("abs", "log")},
    "abs": abs,
    "log": ufl.ln,
    "floor": _floor,
    "interp": _interp,
    "atan2": ufl.atan2,
    "hypot": lambda a, b: ufl.sqrt(a * a + b * b),
    "min": ufl.min_value,
    "max": ufl.max_value,
    "+": operator.add,
    "*": operator.mul,
    "/": operator.truediv,
    "%": _remainder,
    "**": _power,
    "<": _truth(ufl.lt),
    ">": _truth(ufl.gt),
    "<=": _truth(ufl.le),
    ">=": _truth(ufl.ge),
    "==": _truth(_close),
    "!=": lambda a, b: ufl.conditional(_close(a, b), 0.0, 1.0),
    "if": lambda test, a, b: ufl.conditional(ufl.ne(test, 0), a, b),
}
