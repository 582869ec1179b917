import math

import pytest
from scipy import special
from support import rows

import mcpipe


def is_exact(f, over, exact, **settings):
    return mcpipe.integrate(f, over, **settings).estimate == pytest.approx(
        exact, rel=1e-12, abs=1e-13
    )


@pytest.mark.parametrize("panels", [1, 2])
@pytest.mark.parametrize("degree", [1, 2, 3, 4, 5, 6])
def test_newton_cotes_degree_of_exactness(degree, panels):
    last = degree + 1 - degree % 2
    rule = {"method": "newton_cotes", "degree": degree, "panels": panels}
    found = [
        is_exact(f"x^{k}", [-1, 3], (3 ** (k + 1) + (-1) ** k) / (k + 1), **rule)
        for k in range(last + 2)
    ]
    assert found == [True] * (last + 1) + [False]


def test_newton_cotes_of_high_degree_keeps_its_digits():
    assert is_exact("x^21", [0, 1], 1 / 22, method="newton_cotes", degree=20, panels=1)


@pytest.mark.parametrize(
    ("family", "weight", "over", "moment"),
    [
        ("legendre", "1", [-1, 1], lambda k: 2 / (k + 1) * (k % 2 == 0)),
        (
            "chebyshev1",
            "(1 - x^2)^-0.5",
            [-1, 1],
            lambda k: special.beta((k + 1) / 2, 0.5) * (k % 2 == 0),
        ),
        (
            "chebyshev2",
            "(1 - x^2)^0.5",
            [-1, 1],
            lambda k: special.beta((k + 1) / 2, 1.5) * (k % 2 == 0),
        ),
        ("laguerre", "exp(-x)", [0, "inf"], math.factorial),
        ("hermite", "exp(-x^2)", ["-inf", "inf"], lambda k: math.gamma((k + 1) / 2) * (k % 2 == 0)),
        (None, "1", "normal(0, 2)", lambda k: 2**k * math.prod(range(k - 1, 0, -2)) * (k % 2 == 0)),
        (None, "1", "exponential(2)", lambda k: math.factorial(k) / 2**k),
    ],
)
def test_gauss_degree_of_exactness(family, weight, over, moment):
    rule = {"method": "gauss", "family": family, "n": 3}
    assert [is_exact(f"x^{k} * {weight}", over, moment(k), **rule) for k in range(7)] == [
        True
    ] * 6 + [False]


@pytest.mark.parametrize("method", ["newton_cotes", "gauss", "adaptive_quadrature"])
def test_tensor_products_stay_within_n(method):
    found = mcpipe.integrate("x^3 * y^2", {"x": [2, 0], "y": [0, 3]}, method, n=999)
    assert found.estimate == pytest.approx(-36)
    assert found.evaluations <= 999
    assert math.isnan(found.std_error)


def test_the_adaptive_rule_follows_a_kink():
    exact, kinked = (0.3**2 + 0.7**2) / 2, {"f": "abs(x - 0.3)", "over": [0, 1]}
    adaptive, fixed = rows(**kinked, estimator=["adaptive_quadrature", "gauss"], n=1000)
    assert abs(adaptive["mean"] - exact) < 1e-3 * abs(fixed["mean"] - exact)
    assert adaptive["evaluations"] <= 1000


def test_rules_stay_outside_the_ranking():
    plain, rule = rows(integrand="sine", estimator=["plain", "gauss"], n=10)
    assert (plain["rank"], rule["rank"], rule["variance"], rule["replicates"]) == (1, None, None, 1)
    assert rule["rmse"] < 1e-12 < rule["seconds"]


@pytest.mark.parametrize(
    ("f", "exact"),
    [
        ("1 / sqrt(x)", 2),
        ("1 / sqrt(1 - x)", 2),
        ("abs(x - 0.5)^-0.5", 8**0.5),
        ("log(abs(x - 0.25))", 0.25 * math.log(0.25) + 0.75 * math.log(0.75) - 1),
        ("sin(x) / x", 0.946083070367183),
        (lambda x: 1 / math.sqrt(1 - x), 2),
    ],
)
@pytest.mark.parametrize("method", ["newton_cotes", "gauss", "adaptive_quadrature"])
@pytest.mark.filterwarnings("ignore::mcpipe.EstimateWarning")
def test_singularities_at_either_end_and_inside(f, exact, method):
    found = mcpipe.integrate(f, [0, 1], method, n=4001)
    error, claimed = abs(found.estimate - exact), found.details["error_estimate"]
    assert error <= 2 * claimed + 1e-13
    assert claimed < (1e-3 if method == "adaptive_quadrature" else 0.2)


@pytest.mark.parametrize(
    ("f", "over", "method", "code"),
    [
        ("exp(-x^2)", [0, 1e6], "gauss", "not_converged"),
        ("1 / (1 - x)", [0, 1], "adaptive_quadrature", "not_converged"),
        ("sin(2000 * x)^2 * x", [0, 1], "newton_cotes", "not_converged"),
        ("1 + 1e3 * exp(-1e9 * (x - 0.31)^2)", [0, 1], "adaptive_quadrature", "bias"),
        (lambda x: 1.0 * (abs(x - 0.31) < 1e-9), [0, 1], "gauss", "no_hits"),
    ],
)
def test_a_rule_that_is_wrong_says_so(f, over, method, code):
    with pytest.warns(mcpipe.EstimateWarning, match=code):
        assert mcpipe.integrate(f, over, method, n=1000).warnings == [code]


def test_a_rule_is_checked_by_sampling_where_there_is_no_true_value():
    floor_and_peak = "1 + 2e4 * exp(-1000 * sum((x - 0.4)^2))"
    (row,) = rows(f=floor_and_peak, over=[0, 1], dim=4, estimator="newton_cotes", n=81)
    assert (row["exact"], row["warnings"]) == (None, ["bias"])


@pytest.mark.parametrize("method", ["newton_cotes", "gauss", "adaptive_quadrature"])
def test_an_undefined_stretch_still_fails(method):
    with pytest.raises(mcpipe.RunError, match="is nan at x = -"):
        mcpipe.integrate("sqrt(x)", [-1, 1], method)


@pytest.mark.parametrize(
    ("f", "over"),
    [
        ("cos(pi * x / 2) / sqrt(x)", [0, "inf"]),
        ("sin(x^2)", [0, "inf"]),
        ("cos(x) / (1 + x)", [0, "inf"]),
        ("sin(x) / x", ["-inf", "inf"]),
        ("x / (1 + x^2)", ["-inf", "inf"]),
    ],
)
def test_an_integral_that_does_not_converge_absolutely_is_flagged(f, over):
    race = rows(f=f, over=over, estimator=["adaptive_quadrature", "gauss"], n=16_384)
    assert [row["warnings"] for row in race] == [["not_converged"]] * 2


def test_and_so_is_a_quantity_of_one():
    outputs = {"a": "cos(pi * x / 2) / sqrt(x)", "b": "exp(-x)"}
    (row,) = rows(outputs=outputs, quantity="a / b", over=[0, "inf"], estimator="gauss", n=16_384)
    assert row["warnings"] == ["not_converged"]


@pytest.mark.parametrize(
    ("f", "over", "method", "n"),
    [
        ("sin(x)", [0, "2 * pi"], "newton_cotes", 3),
        ("x", [-1, 1], "gauss", 1),
        ("(x - 1) * exp(-x)", [0, "inf"], "gauss", 100),
        ("cos(20 * x) * exp(-x^2)", ["-inf", "inf"], "adaptive_quadrature", 16_384),
        ("x^-0.75 - 4", [0, 1], "adaptive_quadrature", 16_384),
    ],
)
def test_an_integral_that_cancels_to_0_stays_quiet(f, over, method, n):
    found = mcpipe.integrate(f, over, method, n=n)
    assert (found.estimate, found.warnings) == (pytest.approx(0, abs=1e-12), [])
