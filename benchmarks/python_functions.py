"""How often sound Python functions get a warning, and how often faulty ones go unnoticed."""

# These functions use the global generator on purpose.
# ruff: noqa: NPY002

import warnings

import numpy as np
from harness import check, finish
from scipy import integrate, optimize, special, stats

import mcpipe

SEEDS = 40
ACCUSATIONS = {"repeated_values", "dependent_values", "outside_randomness", "coupled_points"}


def queue(rng, size):
    wait = np.zeros(size)
    for _ in range(30):
        wait = np.maximum(wait + rng.exponential(0.8, size) - rng.exponential(1, size), 0)
    return wait


def epidemic(rng, size):
    """Runs are listed in the order in which they end."""
    ill, well, sizes = np.ones(size, int), np.full(size, 50), []
    while len(ill):
        ill = rng.binomial(well, 1 - 0.97**ill)
        well = well - ill
        sizes.extend(50 - well[ill == 0])
        well, ill = well[ill > 0], ill[ill > 0]
    return sizes


def claims(rng, size):
    counts = rng.poisson(3, size)
    return np.bincount(np.arange(size).repeat(counts), rng.lognormal(0, 1, counts.sum()), size)


def by_component(rng, size):
    first = rng.binomial(size, 0.3)
    return np.concatenate([rng.normal(2, 1, first), rng.exponential(1, size - first)])


def chain(rng, size, memory=0.3):
    from scipy.signal import lfilter

    return lfilter([1], [1, -memory], rng.normal(size=size))


def kepler(x):
    return optimize.newton(lambda e: e - x[:, 0] * np.sin(e) / 2 - x[:, 1], x[:, 1] + 0.1)


def logistic_growth(x):
    solved = integrate.solve_ivp(lambda _, y: x[:, 0] * y * (1 - y), (0, 3), x[:, 1], rtol=1e-5)
    return solved.y[:, -1]


def network(x):
    weights = np.random.default_rng(0).normal(size=(2, 64)).astype(np.float32)
    return np.tanh(x.astype(np.float32) @ weights).mean(axis=1)


SQUARE = {"over": (0, 1), "dim": 2}
SOUND = {
    **{each.__name__: {"simulate": each} for each in (queue, epidemic, claims, by_component)},
    "rare event": {"simulate": lambda rng, size: rng.normal(size=size) > 2.2},
    "die": {"simulate": lambda rng, size: rng.integers(1, 7, size)},
    "scipy": {"simulate": lambda rng, size: stats.t(5).rvs(size, random_state=rng)},
    **{each.__name__: {"f": each, **SQUARE} for each in (kepler, logistic_growth, network)},
    "softmax": {"f": lambda x: special.softmax(5 * x, axis=1)[:, 0], **SQUARE},
}
FAULTY = {
    "chain": {"simulate": chain},
    "resampled": {"simulate": lambda rng, size: rng.normal(size=size // 4 + 1).repeat(4)[:size]},
    "one parameter a call": {"simulate": lambda rng, size: rng.poisson(rng.gamma(50, 0.1), size)},
    "running maximum": {"simulate": lambda rng, size: np.maximum.accumulate(rng.random(size))},
    "own seed": {"simulate": lambda rng, size: np.random.RandomState(1).rand(size) < 0.01},
    "standardised": {"f": lambda x: np.exp(stats.zscore(x[:, 0])), **SQUARE},
    "ranked": {"f": lambda x: x[:, 1] * (stats.rankdata(x[:, 0]) > 100), **SQUARE},
    "shared noise": {
        "f": lambda x: np.random.poisson(3 + x[:, 0]) * np.random.uniform(),
        **SQUARE,
    },
}


def codes(keys, seed):
    try:
        return set(mcpipe.integrate(**keys, n=2000 + 100 * seed, seed=seed).warnings)
    except mcpipe.InputError as error:
        return {code for code in ACCUSATIONS if code in str(error)} or {str(error)}


def share(problems, is_wrong):
    wrong = {k: sum(is_wrong(codes(v, seed)) for seed in range(SEEDS)) for k, v in problems.items()}
    print({name: count for name, count in wrong.items() if count})
    return 100 * sum(wrong.values()) / SEEDS / len(problems)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    check("% of runs of sound functions with any warning", share(SOUND, bool), high=1)
    unnoticed = share(FAULTY, lambda found: not found & ACCUSATIONS - {"outside_randomness"})
    check("% of runs of faulty functions that go unnoticed", unnoticed, high=1)
    finish()
