"""`compare`, on common random numbers or apart, and rivals."""

import math

import numpy as np
import pytest
from support import Z, agrees, checked, results, rows, run

import mcpipe

pytestmark = pytest.mark.filterwarnings("ignore::mcpipe.EstimateWarning")
APART = {"estimator": ["plain", "apart"], "estimators": {"apart": {"common": False}}}


def test_one_server_against_two():
    exact = {"servers=1": 4.1341846, "servers=2": 3.7000202}
    exact["servers=2 - servers=1"] = 3.7000202 - 4.1341846
    queue = {"compare": {"servers": [1, 2]}, "exact": exact}
    found = rows(integrands={"queue": queue}, **APART, n=400, replicates=1, checks=False)
    assert [row["quantity"] for row in found[::2]] == list(exact)
    assert all(abs(row["bias"]) < Z * row["std_error"] for row in found)
    common, apart = found[-2:]
    assert (common["evaluations"], apart["std_error"] > 10 * common["std_error"]) == (400, True)


def shortfall(rng, size, limit):
    counts = rng.poisson(2, size)
    total = np.bincount(np.arange(size).repeat(counts), rng.exponential(1, counts.sum()), size)
    return np.minimum(total, limit)


def claims(rng, size, rate):
    counts = rng.poisson(rate, size)
    return np.bincount(np.arange(size).repeat(counts), rng.exponential(1, counts.sum()), size)


def call(strike):
    return (
        math.exp(-(strike**2) / 2) / (2 * math.pi) ** 0.5 - strike * math.erfc(strike / 2**0.5) / 2
    )


PROBLEMS = {
    "formula": ({"f": "max(x - K, 0)", "over": "normal(0, 1)"}, "K", call),
    "law": ({"f": "x^2", "over": "normal(mu, 1)"}, "mu", lambda mu: 1 + mu**2),
    "limit": ({"f": "x", "over": [0, "b"]}, "b", lambda b: b**2 / 2),
    "python": ({"f": lambda x, a: x**a, "over": [0, 1]}, "a", lambda a: 1 / (a + 1)),
    "one run": (
        {"simulate": lambda rng, a: rng.gamma(a) + rng.dirichlet([1, 1])[0]},
        "a",
        lambda a: a + 0.5,
    ),
    "uneven batch": ({"simulate": claims}, "rate", lambda rate: rate),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_values_and_differences_with_honest_errors(name):
    problem, param, mean = PROBLEMS[name]
    keys = {"compare": {param: [1, 1.1, 1.2]}, "n": 100, "replicates": 100, "checks": False}
    found = rows(**problem, **keys, **APART)
    means = [mean(value) for value in (1, 1.1, 1.2)]
    expected = [*means, means[1] - means[0], means[2] - means[0]]
    for row, exact in zip(found, np.repeat(expected, 2), strict=True):
        assert (agrees(row, "mean", exact), agrees(row, "std_error_ratio", 1)) == (True, True)
    assert found[-1]["quantity"] == f"{param}=1.2 - {param}=1"
    assert found[-3]["variance"] > (1.3 if name == "uneven batch" else 10) * found[-4]["variance"]


def test_draws_of_no_known_run_are_common_while_their_shapes_agree():
    found = mcpipe.integrate(simulate=shortfall, compare={"limit": [3, 3.01]}, seed=1)
    assert found["limit=3.01 - limit=3"].std_error < found["limit=3"].std_error / 100


def test_true_values_follow_from_a_formula_of_the_param_or_from_quadrature():
    keys = {"compare": {"a": [1, 3]}, "estimator": "plain", "n": 100, "replicates": 2}
    simulated = rows(simulate=lambda rng, a: rng.random() ** a, exact="1 / (a + 1)", **keys)
    for found in (simulated, rows(f="x^a", over=[0, 1], **keys)):
        assert [row["exact"] for row in found] == pytest.approx([1 / 2, 1 / 4, -1 / 4])


def test_a_tolerance_follows_the_first_difference():
    found = mcpipe.integrate("x^a", (0, 1), compare={"a": [1, 1.1]}, tolerance=1e-4, seed=1)
    assert 8e-5 < found["a=1.1 - a=1"].std_error <= 1e-4 < found["a=1"].std_error


def test_quantities_of_several_outputs_are_compared_too():
    ratio = {"outputs": {"top": "x^(a + 1)", "bottom": "x^a"}, "quantity": "top / bottom"}
    found = mcpipe.integrate(**ratio, over=(0, 1), compare={"a": [1, 2]}, method="gauss")
    assert found["top / bottom: a=2 - a=1"].estimate == pytest.approx(3 / 4 - 2 / 3)


def test_the_store_serves_a_comparison():
    keys = {"f": "x^a", "over": [0, 1], "compare": {"a": [1, 2]}, "estimator": "plain"}
    first, again = (run(keys, replicates=count).replicates for count in (3, 5))
    assert again.query("replicate < 3").run.tolist() == first.run.tolist()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"compare": {"a": [1]}}, "two values or more"),
        ({"compare": {"a": [1, 2], "b": [1, 2]}}, "one param"),
        ({"compare": {"b": [1, 2]}, "params": {"a": 1}}, 'nothing uses the param "b"'),
        ({"params": {"a": 1}, **APART}, "needs an integrand with compare"),
        ({"f": None, "log_f": "a * x", "compare": {"a": [1, 2]}}, "does not go with compare"),
    ],
)
def test_mistakes(keys, cause):
    with pytest.raises(mcpipe.InputError, match=cause):
        checked(**{"f": "x^a", "over": [0, 1], **keys})


def crude(rng, size, level):
    return rng.exponential(1, size) > level


def tilted(rng, level, shift=0):
    return math.exp(-level - shift) * 2 * rng.random()


@pytest.mark.parametrize(
    "problem", [{"simulate": crude}, {"f": "x > level", "over": "exponential(1)"}], ids=["run", "f"]
)
def test_a_rival_races_and_combines_with_techniques(problem):
    rivals = {"rival": {"simulate": tilted}, "evenly": {"method": "sobol", "simulate": tilted}}
    found = rows(**problem, params={"level": 3}, estimators=rivals, n=500, replicates=20)
    assert [row["estimator"] for row in found] == ["plain", "rival", "evenly"]
    assert all(agrees(row, "mean", math.exp(-3)) and row["rank"] for row in found)
    assert 10 < found[1]["variance_ratio"] < found[2]["variance_ratio"]


@pytest.mark.parametrize("exact", [None, "exp(-level)"])
def test_a_rival_with_another_mean_is_flagged(exact):
    keys = {"params": {"level": 1, "shift": 0.2}, "exact": exact, "n": 500, "replicates": 20}
    found = results(simulate=crude, estimators={"rival": {"simulate": tilted}}, **keys)
    plain, rival = found.summary.to_pylist()
    assert (plain["rank"], rival["rank"], "bias" in rival["warnings"]) == (1, None, True)
