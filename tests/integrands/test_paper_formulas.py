"""Formulas that are right on paper, and infinite ranges whose mass lies far away."""

import math

import numpy as np
import pytest
from scipy import special
from support import Z, cell, checked

import mcpipe
from mcpipe.formulas.compiler import Scope

LINE = ["-inf", "inf"]
SQUARE = {"x": [-1, 1], "y": [-1, 1]}


def is_right(exact, *problem, share=0.05, **keys):
    found = mcpipe.integrate(*problem, seed=1, **keys)
    return abs(found.estimate - exact) < Z * found.std_error < Z * share * abs(exact)


@pytest.mark.parametrize(
    ("f", "over", "exact"),
    [
        ("exp(x) * dnorm(x)", LINE, math.exp(0.5)),
        ("sqrt(1 - x^2 - y^2) * (x^2 + y^2 < 1)", SQUARE, 2 * math.pi / 3),
        ("(x > 0) / sqrt(sqrt(x)) * x", [-1, 1], 4 / 7),
        ("exp(x) / (1 + exp(x))^2", LINE, 1),
        ("x^4 * exp(x) / (exp(x) - 1)^2", [0, "inf"], 4 * math.pi**4 / 15),
        ("exp(x + y) / (1 + exp(x))^2 / (1 + exp(y))^2", {"x": LINE, "y": LINE}, 1),
        (lambda x: np.exp(x) * np.exp(-(x**2) / 2), LINE, math.sqrt(2 * math.pi * math.e)),
    ],
)
def test_what_is_undefined_only_where_it_does_not_count(f, over, exact):
    assert is_right(exact, f, over)


def test_a_python_overflow_error_far_out():
    with pytest.warns(mcpipe.EstimateWarning, match="one point at a time"):
        assert is_right(math.pi, lambda x: 1 / math.cosh(x), LINE, checks=True, n=4000)


@pytest.mark.parametrize(
    ("f", "over"),
    [
        ("sqrt(x)", [-1, 1]),
        ("sqrt(x) * exp(-x^2)", LINE),
        ("sqrt(500 - x) * exp(-x / 100)", [0, "inf"]),
        ("exp(x) / (1 + exp(x)) / (1 + x^2)", LINE),
    ],
)
def test_what_is_truly_undefined_names_a_point_and_suggests_where(f, over):
    with pytest.raises(mcpipe.RunError, match=r"is nan at x = .*where\(condition"):
        mcpipe.integrate(f, over, seed=1, n=10**5)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("sum(S[1::2])", 12),
        ("sum(S[::2])", 9),
        ("S[::-1][0]", 6),
        ("sum(S[4:0:-2])", 8),
        ("sum(S[:5:3]) + sum(S[2::])", 23),
        ("sech(S[0])", 1 / math.cosh(1)),
        ("besselj(2, S[2])", special.jv(2, 3)),
        ("factorial(S[4])", 120),
        ("logsumexp(1000 * S)", 6000),
    ],
)
def test_strides_and_functions(text, value):
    formula = Scope({}, {"S": 6}).formula(text)
    assert formula({"S": np.arange(1.0, 7)[:, None]}).item() == pytest.approx(value)


@pytest.mark.parametrize("f", ["exp(i * x)", "exp(2j * x)", lambda x: np.exp(1j * x)])
def test_complex_values_are_refused_with_a_pointer(f):
    with pytest.raises(mcpipe.InputError, match="two outputs"):
        mcpipe.integrate(f, [0, 1])


@pytest.mark.parametrize(
    ("f", "over", "exact"),
    [
        ("x * dnorm(x, 800, 1)", LINE, 800),
        (lambda x: np.exp(-((x + 31234.5) ** 2)), LINE, math.sqrt(math.pi)),
        ("x^2 / (exp(x / 1.380649e-19) - 1)", [2.1789e-18, "inf"], 1.041244e-61),
        ("exp(-x / 1e9)", [0, "inf"], 1e9),
        ("dnorm(x, -5e6, 3)", ["-inf", 7], 1),
        ("dnorm(x, 800, 1) * dnorm(y, -3000, 2)", {"x": LINE, "y": LINE}, 1),
        ("dnorm(x, 800, 1) * y * dnorm(z)", {"y": [0, 2], "x": LINE, "z": LINE}, 2),
    ],
)
def test_an_infinite_range_finds_its_mass(f, over, exact):
    assert is_right(exact, f, over, share=0.02)


@pytest.mark.parametrize("method", ["gauss", "adaptive_quadrature"])
def test_and_so_do_the_rules(method):
    assert mcpipe.integrate("x * dnorm(x, 800, 1)", LINE, method).estimate == pytest.approx(800)
    found = mcpipe.integrate("exp(-x / 1e-20)", [0, "inf"], method)
    assert found.estimate == pytest.approx(1e-20, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("f", "over", "dim"),
    [
        ("dnorm(x, 20, 1)", LINE, None),
        ("exp(-x / 300)", [0, "inf"], None),
        ("exp(-x) * x^-0.9", [0, "inf"], None),
        ("1 / x", [1, "inf"], None),
        ("exp(-sum(x^2))", LINE, 12),
    ],
)
def test_the_default_map_stays_where_it_sees_the_mass(f, over, dim):
    (variable,) = checked(f=f, over=over, dim=dim).cells[0].problem.integrand.variables
    assert variable.domain.location_scale is None


def test_the_true_value_follows_the_mass():
    row = cell(
        {"f": "x^2 / (exp(x / 1.380649e-19) - 1)", "over": [2.1789e-18, "inf"]}, replicates=5
    )
    assert row["exact"] == pytest.approx(1.041244e-61, rel=1e-6, abs=0)
