"""A run is judged on its own draws and map, and a true value by the estimators that dispute it."""

import numpy as np
import pytest
from support import cell, results, rows

import mcpipe
from mcpipe.diagnostics import references
from mcpipe.integrands.reference.value import Reference

pytestmark = pytest.mark.filterwarnings("ignore::mcpipe.EstimateWarning")

NORMAL, LINE = "normal(0, 1)", ["-inf", "inf"]
MEANS = dict(enumerate([4, 4, 2, 5, 2, 3, 2, 3, 2, 2], start=1))
PERT = {
    "f": "t1 + t10 + max(t2 + t4, t2 + t5 + t9, t3 + t6 + t9, t3 + t7 + t9, t3 + t8) > 70",
    "over": {f"t{i}": f"exponential(1 / {mean})" for i, mean in MEANS.items()},
}


def slowed(factors):
    proposal = {f"t{i}": f"exponential(1 / {k * MEANS[i]})" for i, k in factors.items()}
    return {"method": "importance", "proposal": proposal}


@pytest.mark.parametrize("replicates", [1, 20])
def test_a_proposal_for_one_path_of_a_network_hides_most_of_its_variance(replicates):
    row = cell(PERT, slowed(dict.fromkeys([1, 2, 4, 10], 4)), n=200_000, replicates=replicates)
    # The true standard error is 9.76e-7. A run that drew the rare weights needs no warning.
    assert (row["warnings"], row["rank"]) == (["missed_mass"], None) or row["sd"] > 6.5e-7


def test_a_proposal_for_all_its_paths_does_not():
    factors = dict.fromkeys(MEANS, 1.5) | dict.fromkeys([1, 2, 4], 4)
    assert cell(PERT, slowed(factors), n=200_000, replicates=1)["warnings"] == []


def test_a_proposal_that_reaches_one_of_two_regions():
    both_sides = {"f": "abs(sum(x)) > 8", "over": NORMAL, "dim": 4}
    row = cell(both_sides, {"method": "importance", "proposal": "normal(2, 1)"}, replicates=1)
    assert (row["warnings"], row["rank"]) == (["missed_mass"], None)


def test_the_seeds_that_had_few_hits_are_the_ones_that_are_warned():
    rare = {"f": "sum(x) > 2 * qnorm(0.999)", "over": NORMAL, "dim": 4}
    found = [mcpipe.integrate(**rare, seed=seed) for seed in range(30)]
    hits = np.array([round(each.estimate * 10_000) for each in found])
    assert ["no_hits" in each.warnings for each in found] == (hits < 10).tolist()
    assert 0 < np.mean(hits < 10) < 1


@pytest.mark.parametrize("dim", [1, 4])
def test_a_lognormal_has_hits_and_a_finite_variance(dim):
    lognormal = {"f": f"exp(2 * sum(x) / sqrt({dim}) - 2)", "over": NORMAL, "dim": dim}
    found = [mcpipe.integrate(**lognormal, seed=seed).warnings for seed in range(10)]
    assert found.count([]) >= 8


def test_each_replicate_records_what_its_own_draws_show():
    each = results(f="3 * (x < 0.01)", over=[0, 1], estimator="plain", n=5000, replicates=210)
    each = each.replicates.to_pandas()
    assert np.allclose(each.effective_share[:200], each.estimate[:200] / 3)
    assert set(each.largest_value[:200]) == {3}
    assert each.effective_share[200:].isna().all()


@pytest.mark.parametrize("method", ["plain", "sobol", "mixture", "auto", "gauss"])
def test_without_checks_a_function_is_hardly_called_beyond_n(method):
    sizes = []

    def counted(x):
        sizes.append(len(x))
        return np.exp(x)

    checked = mcpipe.integrate(counted, [0, 1], method, n=1000, seed=1)
    assert 2000 < sum(sizes) < 40_000
    sizes.clear()
    bare = mcpipe.integrate(counted, [0, 1], method, n=1000, seed=1, checks=False)
    assert bare.evaluations <= sum(sizes) <= 1020
    assert (bare.estimate, bare.warnings) == (checked.estimate, [])


def test_without_checks_there_is_no_true_value_but_own_draws_still_warn():
    pole = cell({"f": "x^-0.8", "over": [0, 1]}, checks=False, replicates=5)
    assert (pole["exact"], pole["theory_variance"], pole["warnings"]) == (
        None,
        None,
        ["heavy_tail"],
    )
    assert cell("normal_tail", checks=False, replicates=5)["warnings"] == ["no_hits"]


@pytest.mark.parametrize("wrong", [1.5, 2.0, 1e65])
def test_estimators_that_agree_against_quadrature_withdraw_its_value(wrong, monkeypatch):
    monkeypatch.setattr(references, "reference_value", lambda *_: Reference(wrong, 1e-12, 3.0))
    for row in rows(f="exp(x)", over=[0, 1], estimator=["plain", "antithetic"], replicates=20):
        assert row["exact"] is row["bias"] is row["coverage"] is row["theory_variance"] is None
        assert (row["warnings"], row["rank"] > 0) == ([], True)
        assert "withdrawn" in row["message"]


def test_a_declared_value_is_never_withdrawn():
    found = rows(f="exp(x)", over=[0, 1], exact=2, estimator=["plain", "antithetic"], replicates=20)
    assert all(row["exact"] == 2 and "bias" in row["warnings"] for row in found)


def far_peak(x):
    return (np.exp(-(x**2) / 2) + np.exp(-((x - 3e5) ** 2) / 2)) / np.sqrt(2 * np.pi)


def test_the_one_estimator_that_finds_a_far_peak_is_believed():
    wide = {"method": "importance", "proposal": "uniform(-10, 300010)"}
    keys = {"estimators": {"wide": wide}, "n": 10**6, "replicates": 20}
    plain, wide = rows(f=far_peak, over=LINE, **keys)
    assert (wide["exact"], wide["warnings"], wide["rank"]) == (None, [], 1)
    assert (plain["warnings"], plain["rank"]) == (["missed_mass"], None)


def test_estimators_that_miss_the_same_peak_do_not_outvote_quadrature():
    keys = {"estimator": ["antithetic", "sobol"], "n": 100, "replicates": 20}
    for row in rows(f="dnorm(x) + dnorm(x, 8000, 1)", over=LINE, **keys):
        assert row["exact"] == pytest.approx(2)
        assert "missed_mass" in row["warnings"]
