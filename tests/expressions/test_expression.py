import math
from collections import Counter
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wavepod.errors import InputError
from wavepod.expressions.expression import parse_condition, parse_expression
from wavepod.expressions.functions import FUNCTIONS
from wavepod.expressions.operations import COMPARISONS, CONNECTIVES, NUMPY_OPERATIONS

X = np.array([0.1, 0.4, 0.7])
A = (np.pi * 3 * (X - 0.5)) ** 2


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2*x^2", 1 + 2 * X**2),
        ("-x**2", -(X**2)),
        ("2^3^x", 2**3**X),
        ("2**-x", 2**-X),
        ("1 - x - 2/x/4", 1 - X - 2 / X / 4),
        (" .5e1 *\n x + 1_000 ", 5 * X + 1000),
        ("−2 × π · x", -2 * np.pi * X),
        ("ricker(x, 3)", (1 - 2 * A) * np.exp(-A)),
        ("log10(x) + log2(x) + ln(e)", np.log10(X) + np.log2(X) + 1),
        ("ceil(5*x) + floor(-x)", np.ceil(5 * X) - 1),
        ("hypot(x, 2, 3)", np.sqrt(X**2 + 13)),
        ("heaviside(x - 0.4)", [0, 0.5, 1]),
        ("arcsin(x) + arctan2(x, -1)", np.arcsin(X) + np.arctan2(X, -1)),
        ("min(x, 0.5, 1) + max(x, 0.2)", [0.3, 0.8, 1.2]),
        ("clip(x, 0.2, 0.5)", [0.2, 0.4, 0.5]),
        ("mod(-x, 0.25)", -X % 0.25),
        ("sinc(x - 0.4)", np.sinc(X - 0.4)),
        ("erfc(x)", [math.erfc(x) for x in X]),
        ("3 * (0.2 < x <= 0.4)", [0, 3, 0]),
        ("x < 0.2 or x > 0.3 and not x > 0.5", [1, 1, 0]),
        ("where(x - 0.4, 1, 2)", [1, 2, 1]),
        ("where(1 < 2, x, 0) + (1 > 2 or x > 0.5)", [0.1, 0.4, 1.7]),
        (" - ".join(f"sin({k}*x)" for k in range(500)), -sum(np.sin(k * X) for k in range(500))),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_values(text, expected):
    np.testing.assert_allclose(parse_expression(text, "xyz")(x=X), expected, rtol=1e-11)


def test_result_is_a_new_array_in_the_shape_of_all_arguments():
    assert parse_expression("2", "xy")(x=X, y=[[1], [2]]).tolist() == [[2.0] * 3] * 2
    assert not np.shares_memory(parse_expression("x", "x")(x=X), X)
    assert parse_condition("x > 0.5", "x")(x=X).dtype == bool
    assert parse_condition("1 > 2", "x")(x=X).tolist() == [False] * 3


def test_variables_are_those_that_matter():
    assert parse_expression("x + where(1 > 2, y, z)", "xyzt").variables == {"x", "z"}


@pytest.mark.filterwarnings("error")
def test_values_that_are_not_finite_are_returned_quietly():
    np.testing.assert_equal(parse_expression("sqrt(x) + 1/x", "x")(x=[-1, 0]), [np.nan, np.inf])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("9**9**9**9", "infinite"),
        ("x + 1/0", "1 / 0 is infinite"),
        ("sqrt(-1)", "NaN"),
        ("1e999", "infinite"),
        ("nan", "not a finite number"),
        ('__import__("os")', "unknown function '__import__'"),
        ("x.real", r"unexpected '\.'"),
        ("np.sin(x)", "without 'np.'"),
        ("rikcer(x, 1)", "did you mean 'ricker'"),
        ("t", "unknown name 't'.*x, y, z"),
        ("sin", r"write sin\(\.\.\.\)"),
        ("sin(x, y)", "takes 1 argument, not 2"),
        ("max(x)", "2 or more"),
        ("2x", r"write \* to multiply"),
        ("0,5", "decimals with a point"),
        ("x > 1 && y > 1", "write 'and'"),
        ("(x", "not closed"),
        ("x +", "ends too early"),
        (" ", "empty"),
        ("x+" * 5000 + "x", "limit is 10,000"),
        ("(" * 51 + "x" + ")" * 51, "more than 50 levels"),
        ("-" * 5000 + "x", "more than 50 levels"),
        ("not " * 2000 + "x", "more than 50 levels"),
        ("x*" * 4000 + "x", "more than 150 operations"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_expressions_name_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_expression(text, "xyz")


def test_nesting_up_to_the_limit_works():
    assert parse_expression("abs(" * 50 + "x" + ")" * 50, "x")(x=-2) == 2


def test_a_number_is_no_condition():
    with pytest.raises(InputError, match="a condition is needed"):
        parse_condition("x - 1", "x")


def test_nested_calls_are_built_once_each():
    calls = Counter()
    operations = {name: lambda *_, name=name: calls.update([name]) for name in NUMPY_OPERATIONS}
    parse_expression("ricker(" * 20 + "t" + ", 2)" * 20, "t").build(operations, {"t": None})
    assert calls["exp"] == 20


def kind_checker(name):
    def check(*operands):
        kinds = ["number" if type(operand) is float else operand for operand in operands]
        conditions = len(kinds) if name in CONNECTIVES else int(name == "where")
        assert kinds == ["condition"] * conditions + ["number"] * (len(kinds) - conditions)
        return "condition" if name in COMPARISONS | CONNECTIVES else "number"

    return check


def grow(inner):
    symbols = st.sampled_from(["+", "-", "*", "<", ">=", "==", "!="])
    return st.one_of(
        st.builds("{} {} {}".format, inner, symbols, inner),
        st.builds("(bool({}) {} bool({}))".format, inner, st.sampled_from(["and", "or"]), inner),
        st.builds(str.format, st.sampled_from(["({})", "-{}", "abs({})", "(not {})"]), inner),
        st.builds("max({}, {})".format, inner, inner),
    )


@given(st.recursive(st.sampled_from(["x", "y", "0.0", "2.0", "0.5"]), grow, max_leaves=12))
def test_agrees_with_python_and_is_strictly_typed(python):
    expression = parse_expression(python.replace("bool", ""), "xy")
    assert expression(x=0.25, y=-3.0) == eval(python, {"x": 0.25, "y": -3.0})
    checkers = {name: kind_checker(name) for name in NUMPY_OPERATIONS}
    built = expression.build(checkers, {"x": "number", "y": "number"})
    assert built == "number" or type(built) is float


WORDS = [*"x()(),+-*/^<>=.09 ", "**", "1e308", " and ", " not ", *(f"{name}(" for name in FUNCTIONS[::4])]


@pytest.mark.filterwarnings("error")
@given(st.text() | st.lists(st.sampled_from(WORDS), max_size=12).map("".join))
def test_any_text_evaluates_or_is_refused(text):
    for parse in (parse_expression, parse_condition):
        with suppress(InputError):
            assert parse(text, "x")(x=X).shape == X.shape
