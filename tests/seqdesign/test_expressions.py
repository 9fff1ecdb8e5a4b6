import math
import pickle
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from seqdesign.expressions import Constraint

INPUTS = {"a": None, "b": None, "lambda": None, "t+": None, "corner": ("slow", "fast")}


def holds(rule, **inputs):
    return Constraint([rule], INPUTS)(**{"a": 1.0, "b": 2.0, "lambda": 3.0, "t+": 4.0, "corner": "slow"} | inputs)


@given(st.floats(-3, 3), st.floats(-3, 3))
def test_rules_agree_with_the_same_arithmetic_in_python(a, b):
    assert holds("-a^2 + 2*b < 1", a=a, b=b) == (-(a**2) + 2 * b < 1)
    assert holds("-1 < a <= b and not b > 2", a=a, b=b) == (-1 < a <= b <= 2)
    assert holds("abs(a) > 2 || max(a, sin(pi*b)) ≥ 5e-1", a=a, b=b) == (
        abs(a) > 2 or max(a, math.sin(math.pi * b)) >= 0.5
    )


def test_choices_and_awkward_names():
    assert holds("lambda + `t+` == 7 and corner in ['slow']")
    assert not holds("corner != 'SLOW' or A > 1")


@pytest.mark.parametrize("rule", ["sqrt(-a) < 9", "1 / (a - 1) > 0", "9^9^9^9 > a", "(-a)^0.5 < 9"])
def test_a_point_without_a_value_is_infeasible(rule):
    assert holds(rule) is False


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("__import__('os').getcwd() == 1", "not a known function"),
        ("a.real > 0", "not an input"),
        ("a.b > 0", "not arithmetic"),
        ("[a][0] > 0", "not arithmetic"),
        ("'x' * 9 == a", "not arithmetic"),
        ("lamda < 1", 'Did you mean "lambda"?'),
        ("sqr(a) < 1", 'Did you mean "sqrt"?'),
        ("corner == 'fsat'", 'Did you mean "fast"?'),
        ("corner == slow", "Write 'slow'"),
        ("corner > 1", "which is a text"),
        ("a + b", "compares nothing"),
        ("a = 1", "Compare with =="),
        ("a < 1,5", "Write decimals with a point"),
        ("min(a) < 1", "two or more arguments"),
        ("-" * 1500 + "a < 1", "nested too deeply"),
        ("a+" * 1500 + "a < 1", "longer than 2,000"),
    ],
    ids=lambda text: text[:20],
)
def test_anything_else_is_refused_with_its_cause(rule, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        Constraint([rule], INPUTS)


def test_a_constraint_travels_between_processes():
    copy = pickle.loads(pickle.dumps(Constraint(["a < b"], INPUTS)))
    assert copy(a=1, b=2) and not copy(a=2, b=1)
