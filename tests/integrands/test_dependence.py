"""Limits and distributions that depend on earlier variables, and proposals that mix."""

import math

import numpy as np
import pytest
from scipy import special, stats
from support import Z, agrees, cell, checked

import mcpipe

NORMAL = "normal(0, 1)"
CASES = {
    "trapezium": ("x + y", {"x": [1, 2], "y": ["x", "2 * x"]}, 35 / 6),
    "tetrahedron": ("1", {"x": [0, 1], "y": [0, "1 - x"], "z": [0, "1 - x - y"]}, 1 / 6),
    "partly reversed": ("y^2", {"x": [-1, 2], "y": [0, "x"]}, 15 / 12),
    "half line": ("exp(-y)", {"x": [0, 2], "y": ["x", "inf"]}, 1 - math.exp(-2)),
    "reversed half line": ("exp(y)", {"x": [0, 1], "y": ["x", "-inf"]}, 1 - math.e),
    "normal mean": ("x > 1", {"y": "exponential(1)", "x": "normal(y, 2)"}, 0.4901383),
    "uniform end": ("x", {"y": "uniform(1, 3)", "x": "uniform(0, y)"}, 1),
    "scaled": ("x^2", {"y": "uniform(-1, 2)", "x": "1 - y * exponential(1)"}, 2),
    "gamma shape": ("x", {"y": [1, 3], "x": "gamma(y, 2)"}, 2),
    "truncated": ("y < x", {"y": NORMAL, "x": "truncate(normal(0, 1), y, inf)"}, 1),
    "by moments": ("x^2", {"y": "uniform(1, 2)", "x": "weibull(mean=y, sd=1)"}, 10 / 3),
    "binomial": ("x", {"p": "beta(2, 3)", "x": "binomial(10, p)"}, 4),
    "thinned": ("x", {"k": "poisson(3)", "x": "binomial(k, 0.5)"}, 1.5),
    "bernoulli": ("x * p", {"p": "uniform(0, 1)", "x": "bernoulli(p)"}, 1 / 3),
    "choice": ("x", {"p": "uniform(0, 1)", "x": "discrete([4, p], [p, 1 - p])"}, 2 + 1 / 6),
    "mixture": (
        "x",
        {"p": "uniform(0, 1)", "x": "mixture([p, 1 - p], normal(4, 1), normal(p, 1))"},
        13 / 6,
    ),
    "scipy": (
        "x",
        {"y": "uniform(1, 2)", "x": "scipy.rayleigh(scale=y)"},
        1.5 * (math.pi / 2) ** 0.5,
    ),
    "vector mean": (
        "x[0] * x[1]",
        {"m": NORMAL, "x": "multivariate_normal([m, 2 * m], [[1, 0.5], [0.5, 1]])"},
        2.5,
    ),
}


@pytest.mark.parametrize("method", ["plain", "sobol"])
@pytest.mark.parametrize("name", CASES)
def test_sampling(name, method):
    f, over, exact = CASES[name]
    found = mcpipe.integrate(f, over, method, seed=1, checks=False)
    assert abs(found.estimate - exact) <= 2 * Z * found.std_error + 1e-12 < 0.3 * abs(exact)


@pytest.mark.parametrize(
    "name", ["trapezium", "partly reversed", "half line", "normal mean", "scaled"]
)
def test_true_values_and_theory(name):
    f, over, exact = CASES[name]
    row = cell({"f": f, "over": over}, n=500, replicates=300)
    assert row["exact"] == pytest.approx(exact, rel=1e-6)
    assert agrees(row, "variance", row["theory_variance"])
    assert row["warnings"] == []


@pytest.mark.parametrize("method", ["gauss", "newton_cotes", "adaptive_quadrature"])
@pytest.mark.parametrize("name", ["trapezium", "tetrahedron", "partly reversed"])
def test_rules(name, method):
    f, over, exact = CASES[name]
    assert mcpipe.integrate(f, over, method, n=8000).estimate == pytest.approx(exact, rel=1e-10)


def test_gauss_takes_a_dependent_distribution_and_half_line():
    for name in ("half line", "reversed half line", "uniform end"):
        f, over, exact = CASES[name]
        assert mcpipe.integrate(f, over, "gauss", n=900).estimate == pytest.approx(exact, rel=1e-8)


def test_a_vector_may_depend_on_a_number_or_on_a_vector():
    over = {"m": NORMAL, "s": "normal(m, 1)", "x": "normal(s, 1)"}
    found = mcpipe.integrate("sum(x)^2", over, dim={"s": 3, "x": 3}, seed=1, checks=False)
    assert abs(found.estimate - 15) < Z * found.std_error


@pytest.mark.filterwarnings("ignore::mcpipe.EstimateWarning")
@pytest.mark.parametrize(
    "over",
    [
        {"x": (0, 1), "y": (0, lambda x: np.sqrt(x)), "z": (0, lambda x, y: x + y)},
        {"x": (0, 1), "y": (lambda t: 0, math.sqrt), "z": (lambda y: y - y, lambda a, b: a + b)},
    ],
)
def test_limits_that_are_functions(over):
    found = mcpipe.integrate(lambda x, y, z: x * 0 + 1, over, "sobol", n=2048, seed=1, checks=False)
    assert found.estimate == pytest.approx(0.4 + 0.25, rel=2e-3)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"over": {"y": [0, "x"], "x": [0, 1]}}, 'over.y: this uses "x", so list x before y'),
        ({"over": {"y": "normal(x, 1)", "x": [0, 1]}}, "list x before y"),
        ({"over": {"y": "normal(y, 1)"}}, "this uses y itself"),
        ({"over": {"x": [0, 1], "y": [0, "xx"]}}, 'Did you mean "x"'),
        (
            {"over": {"x": [0, 1], "y": "normal(x, 1)"}, "dim": {"x": 3}},
            "a vector of 3, but y has 1",
        ),
        ({"over": {"y": (0, lambda x: x)}}, "first variable's limits"),
        (
            {"over": {"x": [0, 1], "y": [0, 1]}, "proposals": {"p": {"x": "normal(y, 1)"}}},
            "list y before x",
        ),
        (
            {
                "over": {"y": NORMAL},
                "proposals": {"p": {"mixture": ["t(3)", {}], "weights": [1, 1]}},
            },
            "sum to 1, not 2",
        ),
    ],
)
def test_mistakes_are_named(keys, cause):
    with pytest.raises(mcpipe.InputError, match=cause):
        checked(f="y", **keys)


@pytest.mark.parametrize(
    ("domain", "message"),
    [
        (
            "normal(0, x)",
            "distribution of y is undefined: in normal(mean, sd), sd must be positive, not -",
        ),
        ("bernoulli(x)", "p must lie between 0 and 1, not "),
        ([0, "sqrt(x)"], "a limit of y is nan at x = -"),
    ],
)
def test_a_parameter_that_leaves_its_range_fails_the_cell(domain, message):
    row = cell({"f": "y", "over": {"x": NORMAL, "y": domain}}, replicates=2)
    assert row["status"] == "failed"
    assert message in row["message"]
    assert " at x = " in row["message"]


def test_edges_on_a_dependent_variable_are_skipped_with_the_reason():
    trapezium = {"f": "x + y", "over": {"x": [1, 2], "y": ["x", "2 * x"]}}
    row = cell(trapezium, {"method": "stratified", "edges": [2], "stratify": "y"})
    assert (row["status"], "one distribution for y" in row["message"]) == ("skipped", True)


@pytest.mark.parametrize("points", ["independent", "sobol"])
@pytest.mark.parametrize("defence", [[], [{}]])
def test_a_mixture_of_whole_proposals(points, defence):
    either = {"f": "max(a, b) > 4", "over": {"a": NORMAL, "b": NORMAL}}
    proposal = {"mixture": [{"a": "normal(4, 1)"}, {"b": "normal(4, 1)"}, *defence]}
    row = cell(
        either, {"method": "importance", "proposal": proposal, "points": points}, replicates=30
    )
    assert agrees(row, "mean", 6.334148e-5)
    assert (row["sd"] < 0.04 * row["mean"], row["warnings"]) == (True, [])


def test_a_mixed_proposal_has_the_variance_of_its_whole_density():
    tails = {"f": "abs(x) > 3", "over": NORMAL}
    x = np.linspace(3, 12, 200_001)
    q = 0.45 * stats.norm.pdf(x, 3) + 0.45 * stats.norm.pdf(x, -3) + 0.1 * stats.norm.pdf(x)
    variance = 2 * np.trapezoid(stats.norm.pdf(x) ** 2 / q, x) - (2 * special.ndtr(-3)) ** 2
    whole = {"mixture": ["normal(3, 1)", "normal(-3, 1)", {}], "weights": [0.45, 0.45, 0.1]}
    for proposal in (
        whole,
        "mixture([0.45, 0.45, 0.1], normal(3, 1), normal(-3, 1), normal(0, 1))",
    ):
        row = cell(tails, {"method": "importance", "proposal": proposal}, n=500, replicates=300)
        assert row["theory_n_variance"] == pytest.approx(variance, rel=1e-5)
        assert agrees(row, "n_variance", variance)


def test_a_mixture_with_a_gap_is_flagged_unless_it_is_defensive():
    def codes(*more):
        proposal = {"mixture": ["uniform(0, 0.4)", "uniform(0.6, 1)", *more]}
        return cell("exp_0_1", {"method": "importance", "proposal": proposal}, replicates=5)[
            "warnings"
        ]

    assert ("support" in codes(), codes({})) == (True, [])


def test_a_proposal_may_depend_on_an_earlier_variable():
    far = {"f": "x > 9", "over": {"y": "exponential(1)", "x": "normal(y, 1)"}}
    proposal = {"y": "exponential(0.12)", "x": "normal(y + 1, 1)"}
    row = cell(far, {"method": "importance", "proposal": proposal}, replicates=20)
    assert agrees(row, "mean", special.ndtr(-9) + math.exp(-8.5) * special.ndtr(8))


@pytest.mark.parametrize(
    ("law", "proposal", "mean"),
    [
        ("2 * (round(x) + poisson(1))", "2 * poisson(2)", 3.0),
        ("2 * poisson(1 + x)", "2 * poisson(2)", 3.0),
        ("0.1 * poisson(1 + x)", "0.1 * poisson(3 + x)", 0.15),
        ("x + poisson(1)", "x + poisson(2 + x)", 1.5),
        ("x + bernoulli(x)", "x + bernoulli(0.5)", 1.0),
    ],
)
def test_a_discrete_law_that_is_moved_keeps_its_probabilities(law, proposal, mean):
    over = {"x": "uniform(0, 1)", "y": law}
    found = mcpipe.integrate("y", over, "importance", proposal={"y": proposal}, seed=1)
    assert abs(found.estimate - mean) < 4.5 * found.std_error < 0.15 * mean


@pytest.mark.parametrize(
    ("law", "cause"),
    [
        ("truncate(x + poisson(1), 1, 3)", "cannot be truncated"),
        ("mixture([0.5, 0.5], x + poisson(1), normal(0, 1))", "a discrete part mixes only"),
    ],
)
def test_a_discrete_law_that_is_moved_is_not_taken_for_a_continuous_one(law, cause):
    with pytest.raises(mcpipe.RunError, match=rf"{cause}.* at x = [01]\.$"):
        mcpipe.integrate("y == 1", {"x": "bernoulli(0.5)", "y": law}, seed=1)
