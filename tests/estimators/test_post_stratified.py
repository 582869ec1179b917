import numpy as np
import pytest
from support import agrees, cell, rows

import mcpipe


def test_it_is_the_mean_of_the_strata_means():
    seen = []

    def f(x, y):
        seen.append((x, y))
        return np.exp(x) * y

    over, keys = {"x": (0, 1), "y": (0, 1)}, {"n": 999, "seed": 1, "checks": False}
    found = mcpipe.integrate(f, over, "post_stratified", strata=3, stratify=["x", "y"], **keys)
    ((x, y),) = (each for each in seen if len(each[0]) == 999)
    stratum = np.floor(3 * x) + 3 * np.floor(3 * y)
    assert found.estimate == pytest.approx(
        np.mean([f(x, y)[stratum == s].mean() for s in range(9)])
    )


def test_it_has_the_variance_of_proportional_strata():
    own = {"post_stratified": {"strata": [2, 4, 10]}}
    found = rows(integrand="gauss_1_3", estimators=own, estimator="post_stratified", n=2000)
    for row, n_variance in zip(found, [0.02040302, 0.006444399, 0.001083052], strict=True):
        assert row["theory_n_variance"] == pytest.approx(n_variance, rel=1e-5)
        assert agrees(row, "n_variance", n_variance) and agrees(row, "std_error_ratio", 1)
        assert row["warnings"] == []


@pytest.mark.parametrize(
    ("strata", "reason"), [(50, "at least 1,000 evaluations"), (300, "256 strata at most")]
)
def test_too_many_strata_are_skipped(strata, reason):
    row = cell("sine", {"method": "post_stratified", "strata": strata}, n=500)
    assert row["status"] == "skipped" and reason in row["message"]
