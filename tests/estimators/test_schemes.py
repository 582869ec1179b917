"""Multilevel Monte Carlo and subset simulation."""

import numpy as np
import pytest
from contract import IN_LEVELS, RARE
from scipy import integrate, stats
from support import Z, agrees, cell, checked, rows

import mcpipe

NORMAL = "normal(0, 1)"


def euler(rng, size, steps, coarser):
    def payoff(z):
        count = z.shape[1]
        return np.square(np.prod(1 + 0.3 * z / count**0.5, axis=1))

    z = rng.standard_normal((size, steps))
    if coarser is None:
        return payoff(z)
    summed = z.reshape(size, coarser, -1).sum(axis=2) / (steps / coarser) ** 0.5
    return {"value": payoff(z), "coarse": payoff(summed)}


SIMULATED = {"simulate": euler, "levels": {"steps": [1, 4, 16]}, "exact": (1 + 0.09 / 16) ** 16}


def test_giles_call():
    plain, row = rows(
        integrand="euler_call", estimator=["plain", "multilevel"], n=2000, replicates=20
    )
    # The finest level lies about 0.0006 below the limit.
    assert abs(row["mean"] - 10.450584) < Z * row["mean_mcse"] + 0.001
    assert row["level_variances"] == pytest.approx([161, 4.44, 1.06, 0.272, 0.069], rel=0.15)
    assert np.dot(row["level_draws"], row["level_costs"]) <= row["evaluations"] <= 2000
    shares = np.array(row["level_draws"]) / np.sqrt(
        np.divide(row["level_variances"], row["level_costs"])
    )
    assert shares.max() < 1.4 * shares.min()
    assert plain["std_error"] > 6 * row["std_error"]


@pytest.mark.parametrize("estimator", ["plain", "multilevel"])
def test_a_simulator_in_levels(estimator):
    row = cell(SIMULATED, estimator, n=500, replicates=100)
    assert agrees(row, "bias", 0) and agrees(row, "std_error_ratio", 1)


def test_a_ratio_and_a_log_in_levels():
    path = {key: IN_LEVELS[key] for key in ("levels", "over", "dim")}
    exact, f = 1.5 * (1 + 0.09 / 8) ** 8, IN_LEVELS["f"]
    ratio = {"outputs": {"a": f, "b": "x"}, "quantity": "a / b", "exact": 2 * exact}
    for form in (ratio, {"log_f": f"log({f}) - 900", "exact": np.log(exact) - 900}):
        row = cell(path | form, "multilevel", n=2000, replicates=60)
        assert agrees(row, "bias", 0) and agrees(row, "std_error_ratio", 1)


@pytest.mark.parametrize(
    ("integrand", "method"), [(IN_LEVELS, {}), (IN_LEVELS, {"points": "sobol"}), (RARE, {})]
)
def test_a_tolerance_and_a_budget(integrand, method):
    method = {"method": "subset" if integrand is RARE else "multilevel", **method}
    row = cell(integrand, method, tolerance=0.01, relative=True, replicates=8)
    assert row["std_error"] <= 0.0102 * row["mean"] and row["warnings"] == []
    assert abs(row["bias"]) < Z * row["std_error"]
    row = cell(integrand, method, budget="200 ms", replicates=2)
    assert row["status"] == "ok" and abs(row["bias"]) < 3 * Z * row["std_error"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"levels": {"steps": [4, 2]}}, "rise from coarse to fine"),
        ({"levels": {"steps": [2, 3]}}, "cannot be summed in equal groups"),
        ({"levels": {"steps": [1, 2], "other": [1, 2]}}, "names one param"),
        ({"params": {"steps": 8}}, "also among the params"),
    ],
)
def test_mistaken_levels(change, message):
    with pytest.raises(mcpipe.InputError, match=f"levels: .*{message}"):
        checked(integrands={"it": IN_LEVELS | change})


def test_a_simulator_that_gives_no_coarse_value():
    with pytest.raises(mcpipe.InputError, match='must return "value" and "coarse"'):
        mcpipe.integrate(
            simulate=lambda rng, size, steps: rng.random(size),
            levels={"steps": [1, 2]},
            method="multilevel",
        )


@pytest.mark.parametrize(("method", "lack"), [("subset", "an event"), ("multilevel", "no levels")])
def test_they_are_skipped_without_what_they_need(method, lack):
    row = cell("gauss_1_3", method)
    assert row["status"] == "skipped" and lack in row["message"]


def beyond_parabola(squares):
    return stats.norm.sf(3 + 0.02 * squares) * stats.chi2.pdf(squares, 99)


@pytest.mark.parametrize(
    ("f", "exact"),
    [
        ("sum(x) > 47.53", stats.norm.sf(4.753)),
        ("sum(x^2) > 180", stats.chi2.sf(180, 100)),
        ("x[0] - 0.02 * sum(x[1:]^2) > 3", integrate.quad(beyond_parabola, 20, 220, epsabs=0)[0]),
    ],
)
def test_subset_reaches_one_in_a_million_in_100_dimensions(f, exact):
    integrand = {"f": f, "over": NORMAL, "dim": 100, "exact": exact}
    row = cell(integrand, "subset", n=20_000, replicates=20, checks=False)
    assert agrees(row, "bias", 0) and row["sd"] < 0.6 * exact


def test_subset_weighs_the_integrand_within_the_event():
    loss = {"f": "max(x - 3, 0)", "over": NORMAL, "score": "x", "threshold": 3}
    row = cell(loss | {"exact": "dnorm(3) - 3 * pnorm(-3)"}, "subset", n=5000, replicates=50)
    assert agrees(row, "bias", 0)
    assert "0 where the score falls short" in cell(loss | {"f": "x^2"}, "subset")["message"]


def test_subset_says_when_it_does_not_arrive():
    row = cell({"f": "x > 30", "over": NORMAL}, "subset", n=2000, replicates=2)
    assert "no_hits" in row["warnings"] and "stopped short" in row["message"]
