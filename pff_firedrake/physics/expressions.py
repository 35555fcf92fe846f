"""The arithmetic that turns a case file's expression into UFL."""

import operator
from collections.abc import Callable
from typing import Any

import ufl

from ..case.expressions import UNARY, Operations


def _truth(comparison: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    return lambda a, b: ufl.conditional(comparison(a, b), 1.0, 0.0)


def _power(base: Any, exponent: Any) -> Any:
    return base ** (int(exponent) if isinstance(exponent, float) and exponent.is_integer() else exponent)


UFL: Operations = {
    **{name: getattr(ufl, name) for name in UNARY if name not in ("abs", "log")},
    "abs": abs,
    "log": ufl.ln,
    "atan2": ufl.atan2,
    "hypot": lambda a, b: ufl.sqrt(a * a + b * b),
    "min": ufl.min_value,
    "max": ufl.max_value,
    "+": operator.add,
    "*": operator.mul,
    "/": operator.truediv,
    "**": _power,
    "<": _truth(ufl.lt),
    ">": _truth(ufl.gt),
    "<=": _truth(ufl.le),
    ">=": _truth(ufl.ge),
    "==": _truth(ufl.eq),
    "!=": _truth(ufl.ne),
    "if": lambda test, a, b: ufl.conditional(ufl.ne(test, 0), a, b),
}
