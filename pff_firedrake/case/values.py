"""The kinds of value that a case key takes, as pydantic types."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Annotated, Any, cast

from pydantic import AfterValidator, BeforeValidator, PlainValidator

from .expressions import Expression


def is_python_object(value: Any) -> bool:
    """Whether a coefficient is UFL, or a function (x, t) that returns UFL."""
    return hasattr(value, "ufl_shape") or callable(value)


def _scalar(value: Any, variables: str) -> float | Expression:
    if isinstance(value, Expression):
        value = value.text
    number = value
    if isinstance(value, str):
        expression = Expression.parse(value, variables)
        if not isinstance(expression.tree, float):
            return expression
        number = expression.tree
    if isinstance(number, bool) or not isinstance(number, Real):
        raise ValueError(f"expected a number or an expression in quotes, not {value!r}")
    if not (-1e300 < cast(float, number) < 1e300):
        raise ValueError(f"{value!r} is NaN or infinite. Give a finite number")
    return float(number)


def _whole(value: Any) -> int:
    number = _scalar(value, "")
    assert isinstance(number, float)
    if not number.is_integer():
        raise ValueError(f"expected a whole number, not {value!r}")
    return int(number)


def _coefficient(variables: str) -> PlainValidator:
    def read(value: Any) -> Any:
        if getattr(value, "ufl_shape", ()) != ():
            raise ValueError(f"expected a scalar, not UFL of shape {value.ufl_shape}")
        return value if is_python_object(value) else _scalar(value, variables)

    return PlainValidator(read)


def _pair(value: Any) -> Any:
    if getattr(value, "ufl_shape", None) == (2,):
        return value[0], value[1]
    if callable(value) and not hasattr(value, "ufl_shape"):
        return (lambda x, t: value(x, t)[0]), (lambda x, t: value(x, t)[1])
    if isinstance(value, str | dict) or not hasattr(value, "__len__") or len(value) != 2:
        raise ValueError(f"expected two values [x, y], not {value!r}. Decimals take a point, never a comma")
    return tuple(value)


def _components(value: Any) -> Any:
    return value if isinstance(value, dict) else dict(zip("xy", _pair(value), strict=True))


def _corners(box: Any) -> Any:
    if not all(low < high for low, high in zip(*box, strict=True)):
        raise ValueError("expected [[x_min, y_min], [x_max, y_max]], with each minimum below its maximum")
    return box


def within(test: Callable[[float], bool], wanted: str) -> AfterValidator:
    """A range for plain numbers. Formulas are checked on the mesh."""

    def check(value: Any) -> Any:
        if isinstance(value, int | float) and not test(value):
            raise ValueError(f"must be {wanted}, but is {value:g}. Change it to a value in that range")
        return value

    return AfterValidator(check)


def between(low: float, high: float) -> AfterValidator:
    return within(lambda value: low <= value <= high, f"from {low:,} to {high:,}")


def _place(value: Any) -> Any:
    if isinstance(value, str):
        return value.strip()
    return str(_whole(value)) if isinstance(value, Real) else tuple(_scalar(v, "") for v in _pair(value))


POSITIVE = within(lambda value: 0 < value < math.inf, "positive")

Number = Annotated[float, BeforeValidator(lambda value: _scalar(value, ""))]
Positive = Annotated[Number, POSITIVE]
Whole = Annotated[int, BeforeValidator(_whole)]
LOWER_CASE = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)
Name = Annotated[str, LOWER_CASE]
Point = Annotated[tuple[Number, Number], BeforeValidator(_pair)]
Box = Annotated[tuple[Point, Point], AfterValidator(_corners)]
Place = Annotated[Any, PlainValidator(_place)]  # a group, a condition, or a point

# A coefficient is a float, an Expression, or a Python object.
InSpace = Annotated[Any, _coefficient("xy")]
InTime = Annotated[Any, PlainValidator(lambda value: _scalar(value, "t"))]
InSpaceAndTime = Annotated[Any, _coefficient("xyt")]
Vector = Annotated[tuple[InSpaceAndTime, InSpaceAndTime], BeforeValidator(_pair)]
BY_COMPONENT = BeforeValidator(_components)
