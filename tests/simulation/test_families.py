"""A steered generator has NumPy's laws, shapes, types and complaints."""

import numpy as np
import pytest
from scipy import stats

from mcpipe.integrands.simulation.counts import binomial_quantile, poisson_quantile
from mcpipe.integrands.simulation.families import FAMILIES
from mcpipe.integrands.simulation.generator import SteeredGenerator
from mcpipe.integrands.simulation.places import Places
from mcpipe.integrands.simulation.sources import RunSource

PARAMETERS = {
    **dict.fromkeys(("random", "standard_normal", "standard_exponential", "standard_cauchy"), ()),
    **dict.fromkeys(("normal", "lognormal", "gumbel", "logistic", "laplace"), (0.3, 0.7)),
    **dict.fromkeys(("exponential", "standard_gamma", "chisquare", "weibull"), (1.7,)),
    **dict.fromkeys(("rayleigh", "pareto", "power", "standard_t", "poisson"), (2.6,)),
    **dict.fromkeys(("uniform", "gamma", "beta"), (0.8, 2.5)),
    "integers": (-2, 7),
    "triangular": (1, 2, 5),
    "binomial": (12, 0.3),
    "geometric": (0.2,),
}


def inverting():
    """On common numbers, the padding too goes through the inversion."""
    pads = np.random.default_rng(1)
    return SteeredGenerator(pads.bit_generator, RunSource(Places(""), {}, pads, is_common=True))


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.name)
def test_it_has_numpys_law_and_types(family):
    parameters, count = PARAMETERS[family.name], 20_000
    ours, theirs = (getattr(rng, family.name) for rng in (inverting(), np.random.default_rng(2)))
    reference = theirs(*parameters, count)
    as_arrays = [np.full(count, each) for each in parameters]
    one_by_one = np.array([ours(*parameters) for _ in range(3000)])
    for drawn in (ours(*parameters, size=count), ours(*as_arrays, size=count), one_by_one):
        assert drawn.dtype == reference.dtype
        assert stats.ks_2samp(drawn, reference, method="asymp").pvalue > 1e-5
    if family.mean:
        assert abs(reference.mean() - family.mean(*parameters)) < 4.5 * stats.sem(reference)
    assert type(ours(*parameters)) is type(theirs(*parameters))
    for size in ((), 0, (2, 3), np.int64(2)):
        assert np.shape(ours(*parameters, size=size)) == np.shape(theirs(*parameters, size=size))


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.normal([0, 1, 2], [[1], [2]]),
        lambda rng: rng.random(3, dtype=np.float32),
        lambda rng: rng.random(out=np.empty(4)),
        lambda rng: rng.integers(5, size=3, dtype=np.uint8),
        lambda rng: rng.integers(1, 1, endpoint=True),
        lambda rng: rng.integers(2**62),
        lambda rng: rng.choice(["a", "b"], 4, p=[0.2, 0.8]),
        lambda rng: rng.choice(9, 3, replace=False),
        lambda rng: rng.permutation(5),
        lambda rng: rng.dirichlet([1, 2]),
        lambda rng: rng.multivariate_normal([0, 1], np.eye(2), 3),
        lambda rng: rng.binomial([0, 3, 3], [0.5, 0, 1]),
        lambda rng: rng.geometric(1),
        lambda rng: stats.gamma(2).rvs(5, random_state=rng),
        lambda rng: np.random.default_rng(rng).spawn(2)[1].poisson(0),
    ],
)
def test_other_calls_give_what_numpy_gives(draw):
    ours, theirs = np.asarray(draw(inverting())), np.asarray(draw(np.random.default_rng(0)))
    assert (ours.shape, ours.dtype) == (theirs.shape, theirs.dtype)


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.exponential(-1),
        lambda rng: rng.normal(0, [1, -1]),
        lambda rng: rng.normal([0, 1], size=3),
        lambda rng: rng.binomial(3, 1.2),
        lambda rng: rng.poisson(np.nan),
        lambda rng: rng.integers(3, 3),
        lambda rng: rng.random(2.5),
    ],
)
def test_a_mistake_gets_numpys_own_complaint(draw):
    with pytest.raises((ValueError, TypeError)) as theirs:
        draw(np.random.default_rng(0))
    with pytest.raises(theirs.type) as ours:
        draw(inverting())
    assert str(ours.value) == str(theirs.value)


def test_counts_are_exact_quantiles():
    rng = np.random.default_rng(0)
    u = np.append(rng.random(500), [1e-12, 1 - 1e-12])
    mean, n, p = rng.lognormal(1, 3, 502), rng.integers(0, 300, 502), rng.random(502)
    assert poisson_quantile(u, mean).tolist() == stats.poisson.ppf(u, mean).tolist()
    assert poisson_quantile(u, 4.0).tolist() == stats.poisson.ppf(u, 4).tolist()
    assert binomial_quantile(u, n, p).tolist() == stats.binom.ppf(u, n, p).tolist()
    assert [binomial_quantile(x, 20, 0.4) for x in u.tolist()] == stats.binom.ppf(
        u, 20, 0.4
    ).tolist()
