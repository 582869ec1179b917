"""The families that stand on SciPy, and SciPy's own objects."""

import math

import numpy as np
import pytest
from scipy import special, stats
from support import SEED, Z, cell, checked

import mcpipe
from mcpipe.formulas.compiler import Scope
from mcpipe.integrands.measures.distributions.reading import read_distribution

#: The mean and the variance of each, from the textbook's formulas.
MOMENTS = {
    "weibull(2, 3)": (3 * math.gamma(1.5), 9 * (1 - math.pi / 4)),
    "gumbel(1, 2)": (1 + 2 * np.euler_gamma, 4 * math.pi**2 / 6),
    "pareto(9, 2)": (18 / 8, 4 * 9 / (64 * 7)),
    "chisq(5)": (5, 10),
    "logistic(1, 2)": (1, 4 * math.pi**2 / 3),
    "laplace(1, 2)": (1, 8),
    "triangular(1, 2, 6)": (3, 21 / 18),
    **{
        f"{name}(mean=300, sd=45)": (300, 2025)
        for name in ("lognormal", "gumbel", "gamma", "weibull")
    },
    "discrete([5, 1, 5], [0.25, 0.5, 0.25])": (3, 4),
    "mixture([0.25, 0.75], normal(-4, 1), exponential(0.5))": (0.5, 10),
    "mixture([0.5, 0.5], poisson(1), poisson(5))": (3, 7),
    "scipy.gamma(3, loc=1, scale=2)": (7, 12),
    "scipy.geom(0.25)": (4, 12),
}


@pytest.mark.parametrize("text", MOMENTS)
def test_draws_and_quantiles_have_the_textbooks_moments(text):
    (mean, variance), law = MOMENTS[text], read_distribution(text, Scope())
    drawn = law.draw(np.random.default_rng([SEED, 1]), (1, 1, 40_000)).ravel()
    assert abs(drawn.mean() - mean) < Z * (variance / len(drawn)) ** 0.5
    row = cell({"f": f"(x - {mean})^2", "over": text}, n=10, replicates=1)
    assert row["exact"] == pytest.approx(variance, rel=1e-7)


def test_strength_below_load():
    over = {"R": "lognormal(mean=300, sd=30)", "F": "normal(75000, 5000)"}
    found = mcpipe.integrate("R < F / (100*pi)", over, "sobol", n=2**16, seed=1, checks=False)
    assert abs(found.estimate - 0.02919819) < 2 * Z * found.std_error < 2e-3


@pytest.mark.parametrize(
    ("law", "square"),
    [
        (stats.Normal(mu=1, sigma=2), 5),
        (2 * stats.Uniform(a=0, b=1) + 1, 13 / 3),
        (stats.Mixture([stats.Normal(mu=-2, sigma=1), stats.Normal(mu=2, sigma=1)]), 5),
        (stats.make_distribution(stats.gamma)(a=2), 6),
    ],
    ids=["normal", "moved", "mixture", "made"],
)
@pytest.mark.parametrize("method", ["plain", "sobol"])
def test_scipys_newer_objects(law, square, method):
    found = mcpipe.integrate("x^2", law, method, seed=1)
    assert abs(found.estimate - square) < 2 * Z * found.std_error < 0.3 * square


@pytest.mark.parametrize("law", ["scipy.vonmises(2)", stats.vonmises(2)], ids=["named", "object"])
def test_a_slow_quantile_is_tabulated_and_not_searched_for(law, monkeypatch):
    (it,) = checked(f="cos(x)", over=law, estimator="sobol").cells
    monkeypatch.setattr(type(stats.vonmises), "_ppf_single", None)
    x = it.problem.integrand.variables[0].distribution.from_uniform(np.arange(0.5, 1e5) / 1e5)
    assert np.cos(x).mean() == pytest.approx(special.i1(2) / special.i0(2), rel=1e-7)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("scipy.ttest_ind(1, 2)", "no univariate distribution"),
        ("scipy.os.system(1)", "no univariate distribution"),
        ("scipy.gamma()", "parameters for gamma are a, loc, scale"),
        ("scipy.gamma(-1)", "SciPy rejects"),
        ("weibull(0, 1)", "shape must be positive, not 0"),
        ("lognormal(mean=3)", r"The form is lognormal\(mean, sd\)"),
        ("triangular(0, 2, 1)", "must rise"),
        ("discrete([1, 2], [0.5, 0.6])", "must sum to 1, not 1.1"),
        ("mixture([1], normal(0, 1), t(3))", "2 weights are needed, not 1"),
        ("mixture([0.5, 0.5], bernoulli(0.5), t(3))", "discrete part"),
    ],
)
def test_mistakes(text, cause):
    with pytest.raises(mcpipe.InputError, match=cause):
        read_distribution(text, Scope())
