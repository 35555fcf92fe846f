import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pff_firedrake.case import Expression

seeded = settings(derandomize=True, max_examples=150, deadline=None, database=None)
POINT = {"x": 0.3, "y": -1.7, "t": 2.0}


def value(text):
    return float(Expression.parse(text).at(np.array([POINT["x"], POINT["y"]]), POINT["t"]))


def combined(inner):
    templates = ["({} + {})", "({} - {})", "({} * {})", "min({}, {})", "hypot({}, {})", "-{} * sin({})"]
    choices = ["({} if x < y or not t > 1 else {})", "({} if y < x <= t and t != 3 else {})"]
    return st.builds(str.format, st.sampled_from(templates + choices), inner, inner)


formulas = st.recursive(st.sampled_from(["x", "y", "t", "pi", "2", "0.25", "1e-3", "x**2"]), combined, max_leaves=12)


@seeded
@given(formulas)
def test_agrees_with_python(text):
    assert value(text) == pytest.approx(eval(text, vars(math) | POINT), rel=1e-9, abs=1e-12)


@seeded
@given(st.text(alphabet="xyt012.e+-*/()<>=,^ _[]'ifandors", max_size=25) | st.text(max_size=25))
def test_any_text_is_a_formula_or_a_value_error(text):
    try:
        expression = Expression.parse(text)
    except ValueError as error:
        assert str(error)
    else:
        assert expression.at(np.zeros((3, 2))).shape == (3,)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("x^2", r"\*\*"),
        ("0,3", "decimal point"),
        ("2x", "products"),
        ("sqr(x)", "Did you mean 'sqrt'"),
        ("w + 1", "'w' has no meaning"),
        ("x.real", "only numbers"),
        ("open('file')", "only numbers"),
        ("[x for x in (1, 2)]", "only numbers"),
        ("x + " * 3000 + "x", "limit is 10,000"),
        ("sin(" * 100 + "x" + ")" * 100, "limit is 64"),
        ("floor(x % 2) + " * 257 + "t", "more than 512 times"),
        ("x" + "%2" * 10, "limit is 11 of floor or 9 of %"),
        ("floor(" * 12 + "x" + ")" * 12, "limit is 11 of floor"),
        ("y" + "%2" * 4000, "limit is 64"),
    ],
    ids=lambda text: text[:12],
)
def test_refusals_give_the_fix(text, advice):
    with pytest.raises(ValueError, match=advice):
        Expression.parse(text)


@pytest.mark.parametrize(
    "text", ["x" + "%2" * 9, "floor(" * 11 + "x" + ")" * 11, "t" + "%2" * 60, "x%2+" * 512 + "1"], ids=len
)
def test_floors_up_to_the_limits(text):
    assert np.isfinite(Expression.parse(text).at(np.ones((1, 2)))).all()


def test_a_long_sum_is_not_deep():
    assert value("+".join(["x"] * 900)) == pytest.approx(270)
    assert value("+".join(["t % 3"] * 900)) == 1800


def test_a_huge_power_costs_nothing():
    assert value("9**9**9**9") == math.inf
