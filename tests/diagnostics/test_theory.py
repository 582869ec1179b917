import math

import pytest
from contract import has_theory
from support import cell


@pytest.mark.parametrize(
    ("integrand", "estimator"),
    [
        ({"f": "x^-0.5", "over": [0, 1]}, "plain"),
        ({"f": "(1 - x)^-0.75", "over": [0, 1]}, "stratified"),
        ({"f": "abs(x - 0.3)^-0.6", "over": [0, 1]}, "plain"),
        ({"f": "x", "over": "t(2)"}, "plain"),
        (
            {"f": "x", "over": "exponential(1)"},
            {"method": "importance", "proposal": "exponential(2)"},
        ),
        ({"f": "sum(x)", "over": [0, 1], "dim": 3}, "plain"),
        ({"f": "exp(0.55 * prod(x))", "over": "normal(0, 1)", "dim": 2}, "plain"),
        ("sine", "sobol"),
        ("sine", "vegas"),
    ],
    ids=str,
)
def test_it_is_absent_where_infinite_or_out_of_reach(integrand, estimator):
    assert cell(integrand, estimator, replicates=2)["theory_variance"] is None


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"antithetic": True, "strata": 6, "allocation": "neyman"},
        {"proposal": "rising", "self_normalize": True, "controls": ["line"], "fit": "cross"},
        {"degree": 3, "error": "bootstrap"},
        {"method": "hit_or_miss"},
        {"method": "hit_or_miss", "antithetic": True, "conditional": True},
        {"method": "combination", "of": ["plain", "conditional", "importance"]},
    ],
    ids=str,
)
def test_it_reaches_the_classical_techniques_in_two_dimensions(settings):
    assert has_theory({"method": "plain"} | settings)


@pytest.mark.parametrize(
    ("integrand", "estimator", "n_variance"),
    [
        ({"f": "x^-0.25", "over": [0, 1]}, "plain", 2 - 16 / 9),
        ({"f": "1e8 + x", "over": [0, 1]}, "plain", 1 / 12),
        ({"f": "x", "over": "t(3)"}, "plain", 3),
        ({"f": "x", "over": "poisson(4)"}, "plain", 4),
        ({"f": "x", "over": [0, 1]}, "antithetic", 0),
        ({"f": "x", "over": [0, 1]}, "control_variates", 0),
        (
            {"f": "x", "over": [0, 1]},
            {"method": "stratified", "edges": [0.2], "counts": [1, 1]},
            0.4112 / 6,
        ),
        (
            {"f": "x + y", "over": {"x": [0, 1], "y": [0, 1]}},
            {"method": "stratified", "strata": 2, "stratify": ["x", "y"]},
            1 / 24,
        ),
    ],
    ids=str,
)
def test_against_closed_forms(integrand, estimator, n_variance):
    row = cell(integrand, estimator, n=1000, replicates=2)
    assert 1000 * row["theory_variance"] == pytest.approx(n_variance, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("integrand", "settings", "n_variance"),
    [
        ({"f": "x", "over": [0, 1]}, {"edges": [0.2], "counts": [1, 1]}, 0.4112 / 6),
        # Half of the draws would be wasted on zeros: (½ × sd of |z|)².
        (
            {"f": "max(x, 0)", "over": "normal(0, 1)"},
            {"strata": 2, "allocation": "neyman"},
            (1 - 2 / math.pi) / 4,
        ),
    ],
)
def test_the_limit_follows_the_allocation(integrand, settings, n_variance):
    row = cell(integrand, {"method": "stratified", **settings}, replicates=2)
    assert row["theory_n_variance"] == pytest.approx(n_variance, rel=1e-6)


@pytest.mark.parametrize(
    ("f", "over", "exact"),
    [
        ("exp(-x) * x^(-0.25)", [0, "inf"], math.gamma(0.75)),
        ("exp(x) * (-x)^(-0.4)", ["-inf", 0], math.gamma(0.6)),
        ("log(x) * exp(-x)", [0, "inf"], -0.5772156649015329),
        (
            "x^(-0.25)",
            "truncate(normal(0, 1), 0, inf)",
            math.gamma(0.375) / 2**0.125 / math.pi**0.5,
        ),
        (
            "x^(-0.5) * exp(x^2 / 2 + 2 * x)",
            "truncate(normal(-2, 1), 0, 1)",
            2
            * math.exp(-2)
            / math.sqrt(math.pi / 2)
            / (math.erfc(2 / 2**0.5) - math.erfc(3 / 2**0.5)),
        ),
        ("(-x)^(-0.5)", "truncate(uniform(-1, 3), -1, 0)", 2),
        ("x^3", "normal(0, 1)", 0),
    ],
)
def test_a_true_value_keeps_its_digits_at_a_finite_end_and_at_zero(f, over, exact):
    row = cell({"f": f, "over": over}, n=100, replicates=2)
    assert row["exact"] == pytest.approx(exact, rel=1e-9, abs=0)
    assert abs(row["exact"] - exact) <= row["exact_error"]
