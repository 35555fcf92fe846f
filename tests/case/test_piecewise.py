import math
from fractions import Fraction

import numpy as np
import pytest
import ufl
from ufl.algorithms.apply_derivatives import apply_derivatives

from pff_firedrake.case import Expression
from pff_firedrake.physics.expressions import UFL

RAMP = "interp(x, [0, 1, 3, 2 * 2], [1, 2, -2, pi])"


def in_numpy(text, x):
    return float(Expression.parse(text).at(np.array([x, 0.0])))


def in_ufl(text, x):
    return Expression.parse(text).build(UFL, x=ufl.variable(ufl.as_ufl(x)))(())


both = pytest.mark.parametrize("evaluate", [in_numpy, in_ufl])


@both
@pytest.mark.parametrize(
    ("text", "x", "expected"),
    [
        *[(RAMP, x, y) for x, y in [(-5, 1), (0, 1), (0.25, 1.25), (1, 2), (2.5, -1), (4, math.pi), (9, math.pi)]],
        ("interp(2, [0, 4], [0, 1]) * x", 3, 1.5),
        ("floor(x / 0.1)", 0.3, 3),
        ("floor(x)", -1e-17, 0),
        ("floor(x)", 2.999999, 2),
        ("floor(x)", 16_000_000, 16_000_000),
        ("floor(x)", -15_999_999.5, -16_000_000),
        ("(-1)**floor(x)", 7.3, -1),
        ("floor(x) >= 7", 7.3, 1),
        ("x % 3", 7, 1),
        ("x % 3", -7, 2),
        ("x % -3", 7, -2),
        ("x % -3", -7, -1),
        ("x % 1e12", 1, 1),
        ("sqrt(x % 0.1)", 0.3, 0),
        ("x % 0.1 == 0", 100.1, 1),
        ("x * 3 == 0.3", 0.1, 1),
        ("x * 3 != 0.3", 0.1, 0),
        ("x == 0.3", 0.300001, 0),
    ],
)
def test_known_values(evaluate, text, x, expected):
    assert evaluate(text, float(x)) == expected


@both
def test_floor_and_remainder_are_those_of_exact_decimals(evaluate):
    for a in (Fraction(k, 20) for k in (-21, -14, -6, -1, 0, 3, 6, 14, 21)):
        for b in (Fraction("0.1"), Fraction("-0.35")):
            assert evaluate(f"floor(x / {float(b)})", float(a)) == a // b
            assert evaluate(f"x % {float(b)}", float(a)) == pytest.approx(float(a % b), abs=1e-14)


@pytest.mark.parametrize(
    ("text", "x", "slope"),
    [(RAMP, 2.0, -2), (RAMP, 5.0, 0), ("(x % 0.5)**2", 1.2, 0.4), ("x * (-1)**floor(x)", 3.5, -1)],
)
def test_derivatives(text, x, slope):
    variable = ufl.variable(ufl.as_ufl(x))
    term = Expression.parse(text).build(UFL, x=variable)
    assert apply_derivatives(ufl.diff(term, variable))(()) == pytest.approx(slope)


@pytest.mark.parametrize("text", ["floor(sqrt(x))", "sqrt(x) % 2", "x % 0", "interp(sqrt(x), [0, 1], [0, 1])"])
def test_what_has_no_value_is_nan(text):
    assert math.isnan(in_numpy(text, -1.0))


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("interp(t, [0, 1, 2], [0, 1])", "first list has 3 entries, but its second list has 2"),
        ("interp(t, [0, 2, 2], [0, 1, 2])", "must increase, but 2 follows 2"),
        ("interp(t, [], [])", "two entries or more"),
        ("interp(t, [0, 1], [0, x])", "constants only"),
        ("interp(t, [0, 1], [0, 1/0])", "finite"),
        ("interp(t, 0, 1)", "two lists in brackets"),
        ("inter(t)", "Did you mean 'interp'"),
        ("5 %", "0.05"),
    ],
)
def test_refusals_give_the_fix(text, advice):
    with pytest.raises(ValueError, match=advice):
        Expression.parse(text)


def test_the_largest_parts_in_time_are_set_apart():
    formula, parts = Expression.parse("x * sin(2 * t) + y * sin(2 * t) + floor(t)").in_space()
    assert formula.variables == {"x", "y", *parts}
    assert [part.at(np.zeros(2), 1.5) for part in parts.values()] == pytest.approx([math.sin(3), 1])
