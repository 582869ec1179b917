import pytest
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
