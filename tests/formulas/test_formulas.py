import builtins
import math
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mcpipe import InputError
from mcpipe.formulas.compiler import Scope

X, Y = np.array([-1.5, 0.25, 2.0]), np.array([0.5, 3.0, -2.0])
V = np.array([[3.0, 1, 2], [1, 5, 0], [2, 2, 7], [9, 4, 1]])


def evaluate(text, **params):
    points = {"x": X.copy(), "y": Y.copy(), "v": V.copy()}
    with np.errstate(all="ignore"):
        values = Scope(params, {"x": None, "y": None, "v": 4}).formula(text)(points)
    assert all((points[name] == old).all() for name, old in (("x", X), ("y", Y), ("v", V)))
    return values


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -(X**2)),
        ("2^3^2", 512),
        ("2**-1 * 4", 2),
        ("8 / 4 / 2 - 1 - 1", -1),
        ("x^3 + x^4", X**3 + X**4),
        ("0 < x < 2", [0, 1, 0]),
        ("(x > 0) + (y > 0)", [1, 2, 1]),
        ("x > 0 and not y < 0 or x == 2", [0, 1, 1]),
        ("x > 0 & y > 0", [0, 1, 0]),
        ("where(x > 0, ln(x), 0)", [0, math.log(0.25), math.log(2)]),
        ("−2 × π · x²", -2 * np.pi * X**2),
        ("y⁻¹ + √(4)", 1 / Y + 2),
        ("10_000 + 1e2 + .5", 10100.5),
        ("pnorm(0) + qnorm(0.5) + gamma(5) + erf(inf)", 25.5),
        ("dnorm(1, 1, 2)", 1 / math.sqrt(8 * math.pi)),
        ("max(x, y, 1)", [1, 3, 2]),
        ("min(v) + max(v)", V.min(0) + V.max(0)),
        ("v[0] + v[-1]", V[0] + V[3]),
        ("sum(v[1:3] * x)", (V[1] + V[2]) * X),
        ("prod(v) + mean(v) + median(v)", V.prod(0) + V.mean(0) + np.median(V, 0)),
        (
            "sort(v)[1] + cumsum(v)[2] + norm(v)",
            np.sort(V, 0)[1] + V[:3].sum(0) + np.hypot.reduce(V),
        ),
        ("trim_mean(v, 1)", [2.5, 3, 1.5]),
        ("sum(seq(4) * v) + sum([x, 1])", np.arange(1, 5) @ V + X + 1),
        ("9^9^9^9", np.inf),
        ("+".join(["x"] * 4000), 4000 * X),
        ("(" * 100 + "x" + ")" * 100, X),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_value(text, expected):
    np.testing.assert_allclose(evaluate(text), np.broadcast_to(expected, 3), rtol=1e-13)


def test_a_param_may_shadow_a_constant_or_be_a_python_keyword():
    assert (evaluate("e * lambda", **{"e": 2, "lambda": 3}) == 6).all()


def test_a_named_formula_survives_being_used_twice():
    scope = Scope({}, {"x": None})
    scope.let("a", "x + 1")
    assert scope.formula("exp(a) * a")({"x": X}) == pytest.approx(np.exp(X + 1) * (X + 1))


@pytest.mark.parametrize(
    ("text", "column", "cause"),
    [
        ("2x", 2, "operator is missing"),
        ("x + z", 5, '"z" is not a variable'),
        ("exp(x", 6, '")" is missing'),
        ("0,5 * x", 2, "no commas"),
        ("exp(0,5)", 1, "Decimals take a point"),
        ("v[4]", 3, "counted from 0"),
        ("x[0]", 3, "only a vector"),
        ("v + 1", 3, "vector of 4"),
        ("sum(v * [1, 2])", 7, "vectors of 2 and 4"),
        ("trim_mean(v, 2)", 14, "from 0 to 1"),
        ("sqr(x)", 1, 'Did you mean "sqrt"'),
        ("x(1 + y)", 1, "product with *"),
        ('__import__("os")', 12, "no meaning"),
        ("x.__class__", 2, "no meaning"),
        ("(" * 101 + "x" + ")" * 101, 102, "100 deep"),
        ("-" * 5000 + "x", 102, "100 deep"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_mistake_is_pointed_at(text, column, cause):
    with pytest.raises(InputError, match=f"^column {column}: ") as caught:
        evaluate(text)
    assert cause in str(caught.value)


def _branches(children):
    unary = st.sampled_from([("exp", np.exp), ("sin", np.sin), ("abs", np.abs), ("-", np.negative)])
    binary = st.sampled_from(
        [("+", np.add), ("-", np.subtract), ("*", np.multiply), ("/", np.divide), ("<", np.less)]
    )
    return st.builds(lambda f, a: (f"({f[0]}({a[0]}))", f[1](a[1])), unary, children) | st.builds(
        lambda f, a, b: (f"({a[0]} {f[0]} {b[0]})", f[1](a[1], b[1]) * 1.0),
        binary,
        children,
        children,
    )


LEAVES = st.sampled_from([("x", X), ("y", Y), ("v[2]", V[2]), ("sum(v)", V.sum(0)), ("2.5", 2.5)])


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@settings(max_examples=300)
@given(st.recursive(LEAVES, _branches, max_leaves=15))
def test_a_random_tree_evaluates_as_numpy_does(tree):
    np.testing.assert_allclose(evaluate(tree[0]), np.broadcast_to(tree[1], 3), rtol=1e-9)


WORDS = st.sampled_from(
    [*"xyv()[],:+-*/^<=.012 ²", "sum(", "seq(", "trim_mean(", "max(", "inf", " not ", "1e999", "__"]
)


@settings(max_examples=1500)
@given(st.text(max_size=30) | st.lists(WORDS, max_size=12).map("".join))
def test_any_text_is_a_formula_or_a_clean_error(text):
    forbidden = mock.Mock(side_effect=AssertionError("a formula ran code"))
    with mock.patch.multiple(builtins, eval=forbidden, exec=forbidden, compile=forbidden):
        try:
            assert evaluate(text).shape == (3,)
        except InputError as error:
            assert str(error).startswith("column")
