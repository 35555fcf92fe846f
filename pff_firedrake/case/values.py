"""The types of the values in a case, as pydantic validators: numbers, points, coefficients and lists of times."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Annotated, Any, cast

from pydantic import AfterValidator, BeforeValidator, PlainValidator, TypeAdapter, ValidationError, WrapValidator

from ..errors import CaseError
from .expressions import Expression
from .histories import KEYS, LoadHistory, read_history

Coefficient = Any  # once it is read: a float, an Expression, UFL, or a function (x, t) that returns UFL

HUGE = 1e300  # counts as infinite; comparing with it also catches NaN, and an integer that no float can hold
LOWER_CASE = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)
Name = Annotated[str, LOWER_CASE]
MAX_STEPS = 1_000_000
_FORM = "Write a span as { to = 2, steps = 50 }; it starts at the time before it, at 0, or at a time given as from"


def is_python_object(value: object) -> bool:
    """Whether a coefficient is UFL, or a function (x, t) that returns UFL."""
    return hasattr(value, "ufl_shape") or callable(value)


def is_firedrake_mesh(value: object) -> bool:
    return hasattr(value, "topology_dm")


def _is_table(value: object) -> bool:
    return isinstance(value, dict) and any(key in KEYS for key in value)


def _scalar(value: Any, variables: str) -> float | Expression:
    """Reads a number, a formula in `variables`, or a table if t is among them. A constant gives a number."""
    if isinstance(value, LoadHistory) or _is_table(value):
        if "t" not in variables:
            raise ValueError("a table is a history in t, and this key cannot depend on t. Give a number")
        return value if isinstance(value, LoadHistory) else read_history(value, _number)
    if isinstance(value, dict) and "t" in variables:
        return read_history(value, _number)  # which names the wrong key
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
    if not (-HUGE < cast(float, number) < HUGE):
        raise ValueError(f"{value!r} is NaN or infinite. Give a finite number")
    return float(number)


def _number(value: object) -> float:
    number = _scalar(value, "")
    assert isinstance(number, float)
    return number


def as_whole(value: object) -> int | None:
    """The value as an int, or None if it is not whole. Floats count, since a DataFrame's row holds those."""
    number = cast(float, value)
    return int(number) if isinstance(value, Real) and abs(number) < HUGE and number % 1 == 0 else None


def _whole(value: object) -> int:
    number = _number(value)
    if not number.is_integer():
        raise ValueError(f"expected a whole number, not {value!r}")
    return int(number)


def _coefficient(variables: str) -> PlainValidator:
    def read(value: Any) -> Any:
        if getattr(value, "ufl_shape", ()) != ():
            raise ValueError(f"expected a scalar, not UFL of shape {value.ufl_shape}")
        return value if is_python_object(value) else _scalar(value, variables)

    return PlainValidator(read)


@dataclass(frozen=True)
class Component:
    """One component of a user's function (x, t) that returns a vector, whose length is not known yet."""

    function: Callable[[Any, Any], Any]
    axis: int

    def __call__(self, x: Any, t: Any) -> Any:
        vector = self.function(x, t)
        if len(vector) != len(x):
            raise CaseError(
                f"a function returns {len(vector)} components, on a mesh of {len(x)} dimensions. Match them."
            )
        return vector[self.axis]


def by_axis(components: Sequence[Coefficient], dimension: int) -> dict[int, Coefficient]:
    """The components that are given, by axis. A function that returns the whole vector gives all."""
    first, second, *rest = components
    if isinstance(first, Component) and isinstance(second, Component) and not any(c is not None for c in rest):
        components = [first, second, Component(first.function, 2)][:dimension]
    return {axis: value for axis, value in enumerate(components) if value is not None}


def _vector(value: Any) -> tuple[Coefficient, ...]:
    if _is_table(value):
        raise ValueError('a table gives one component. Put it in a list of all, as in [0, { file = "pull.csv" }]')
    if getattr(value, "ufl_shape", None) in ((2,), (3,)):
        return tuple(value)
    if callable(value) and not hasattr(value, "ufl_shape"):
        return Component(value, 0), Component(value, 1)
    if isinstance(value, str | dict) or not hasattr(value, "__len__") or len(value) not in (2, 3):
        raise ValueError(
            f"expected two values [x, y], or three in 3D, not {value!r}. Decimals take a point, never a comma"
        )
    return tuple(value)


def _components(value: Any, read: Callable[[Any], Any]) -> Any:
    if _is_table(value):
        raise ValueError('a table gives one component. Name it, as in { y = { file = "pull.csv" } }')
    if isinstance(value, dict):
        return read(value)
    components = read(dict(zip("xyz", _vector(value), strict=False)))
    components._listed = True
    return components


def _corners(box: tuple["Point", "Point"]) -> tuple["Point", "Point"]:
    if len(box[0]) != len(box[1]) or not all(low < high for low, high in zip(*box, strict=True)):
        raise ValueError(
            "expected [[x_min, y_min], [x_max, y_max]], with z in both for 3D, and each minimum below its maximum"
        )
    return box


def within(test: Callable[[float], bool], wanted: str) -> AfterValidator:
    """A validator for the range of plain numbers. Formulas are checked later, on the mesh."""

    def check(value: Any) -> Any:
        if isinstance(value, int | float) and not test(value):
            raise ValueError(f"must be {wanted}, but is {value:g}. Change it to a value in that range")
        return value

    return AfterValidator(check)


def between(low: float, high: float) -> AfterValidator:
    return within(lambda value: low <= value <= high, f"from {low:,} to {high:,}")


def as_place(value: object) -> str | tuple[float, ...]:
    if isinstance(value, str):
        return value.strip()
    try:
        return str(_whole(value)) if isinstance(value, Real) else tuple(map(_number, _vector(value)))
    except ValueError:
        if isinstance(value, list | tuple) and value and all(isinstance(item, str) for item in value):
            raise ValueError(
                f"a list stands for a point, and {list(value)} is none. Name one group, and repeat the table for "
                "each further one, or join conditions with 'or'"
            ) from None
        raise


POSITIVE = within(lambda value: 0 < value < math.inf, "positive")
NOT_NEGATIVE = within(lambda value: value >= 0, "0 or more")

Number = Annotated[float, BeforeValidator(_number)]
Positive = Annotated[Number, POSITIVE]
Whole = Annotated[int, BeforeValidator(_whole)]
Point = Annotated[tuple[Number, ...], BeforeValidator(_vector)]
Box = Annotated[tuple[Point, Point], AfterValidator(_corners)]
Place = Annotated[str | tuple[float, ...], PlainValidator(as_place)]  # a group, a condition, or a point

InSpace = Annotated[Coefficient, _coefficient("xyz")]
InTime = Annotated[Coefficient, PlainValidator(lambda value: _scalar(value, "t"))]
InSpaceAndTime = Annotated[Coefficient, _coefficient("xyzt")]
Vector = Annotated[tuple[InSpaceAndTime, ...], BeforeValidator(_vector)]
BY_COMPONENT = WrapValidator(_components)


def spelt_out(given: Any) -> Any:
    """The list of times, with each span { from, to, steps } replaced by the ends of its steps."""
    entries = [given] if isinstance(given, dict) else given
    if not isinstance(entries, list | tuple) or not any(isinstance(entry, dict) for entry in entries):
        return given
    times: list[float] = []
    for entry in entries:
        if not isinstance(entry, dict):
            times.append(_read(Number, entry))
            continue
        if set(entry) - {"from"} != {"to", "steps"}:
            raise ValueError(f"this span has the keys {', '.join(map(str, entry)) or 'none'}. {_FORM}")
        start = _read(Number, entry.get("from", times[-1] if times else 0))
        end, steps = _read(Number, entry["to"]), _read(Whole, entry["steps"])
        if not 0 < steps <= MAX_STEPS - len(times):
            raise ValueError(f"a span needs a step or more, and a run at most {MAX_STEPS:,}. Change its {steps:,}")
        # Rounded, so that three tenths are 0.3, also when a resumed run has a longer span.
        times += [float(f"{start + (end - start) * step / steps:.14g}") for step in range(1, steps)] + [end]
    return times


def _read(kind: Any, value: Any) -> Any:
    try:
        return TypeAdapter(kind).validate_python(value)
    except ValidationError as error:
        raise ValueError(f"{error.errors()[0]['ctx']['error']}. {_FORM}") from None
