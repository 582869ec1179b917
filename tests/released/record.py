"""The cells whose keys and estimates are pinned to a release, and the script that records them.

    python tests/released/record.py ARCHIVE.zip

runs them with the mcpipe that Python finds, and packs the results. Each archive was made so from
the commit that names it, with NumPy 2.4. A released archive is never made again, so never edit
these definitions or the text of MODELS, which is part of some keys. Add new experiments instead.
"""

import shutil
import sys
import tempfile
import warnings
from contextlib import chdir
from pathlib import Path

import numpy as np
from scipy import stats

import mcpipe

MODELS = """\
import numpy as np

def bump(x, y, height):
    return height * np.exp(-x * x) * np.cos(y.sum(axis=1))

def one_at_a_time(x):
    return x * x if x > 0.5 else x

def total(x):
    return x.sum(axis=1)

def exceeds(x):
    return x.sum(axis=1) > 12

def waiting(rng, size, load):
    service, gap = rng.exponential(load, size), rng.exponential(1, size)
    return {"value": np.maximum(service - gap, 0), "cost": 1 + service, "service": service}

def jittered(integrand, n, rng, copies):
    m = n // copies
    u = rng.random((copies, m, integrand.dim))
    u[:, :, 0] = (np.arange(m) + u[:, :, 0]) / m
    means = integrand(u.reshape(copies * m, -1)).reshape(copies, m).mean(axis=1)
    return means.mean(), means.std(ddof=1) / copies**0.5, copies - 1
"""
RULES = ["newton_cotes", "gauss", "adaptive_quadrature"]
RANDOM = [
    *("plain", "mirrored", "antithetic", "combination", "conditional", "control_variates"),
    *("hit_or_miss", "importance", "stratified", "neyman", "latin_hypercube", "halton", "sobol"),
    *("vegas", "sobol_vegas", "sobol_rotation", "cross_entropy", "auto"),
]
SETTINGS = {
    "edges": {"method": "stratified", "edges": [0.3, 1.2]},
    "counts": {"method": "stratified", "counts": [1, 3, 6]},
    "grid": {"method": "stratified", "strata": 3, "stratify": ["x", "z"]},
    "given": {"method": "control_variates", "coefficients": [-1, -0.2]},
    "pilot": {"method": "control_variates", "fit": "pilot", "pilot": 0.2},
    "cross": {"method": "control_variates", "fit": "cross", "points": "sobol"},
    "neyman_cross": {"method": "neyman", "controls": ["line"], "fit": "cross"},
    "polynomials": {"method": "control_variates", "degree": 3},
    "typed_control": {"method": "antithetic", "controls": [{"f": "exp(x)"}]},
    "normalised": {"method": "importance", "self_normalize": True, "controls": ["line"]},
    "wasteful": {"method": "importance", "proposal": {"x": "normal(1, 1)", "z": "t(3)"}},
    "conditional_proposal": {"method": "conditional", "proposal": "rising", "strata": 4},
    "darts": {"method": "hit_or_miss", "height": 6, "antithetic": True},
    "weights": {"method": "combination", "of": ["antithetic", "given"], "weight": 0.3},
    "blend": {"method": "combination", "of": ["plain", "conditional", "importance"]},
    "scrambles": {"method": "sobol", "scrambles": 32, "antithetic": True},
    "bootstrap": {"method": "plain", "error": "bootstrap"},
    "bootstrap_strata": {"method": "control_variates", "error": "bootstrap", "strata": 4},
    "turned_strata": {"method": "stratified", "adapt": "rotation", "pilot": 300},
    "halton_shifted": {"method": "halton", "adapt": "cross_entropy"},
    "chosen": {"method": "auto", "candidates": ["plain", "antithetic"], "pilot": 400},
    "panels": {"method": "newton_cotes", "degree": 4, "panels": 3, "label": "panels"},
    "nodes": {"method": "gauss", "family": "hermite", "nodes": 7},
}
OFFERING = {
    "f": "exp(x / 2) * (1 + sin(z) / 2)",
    "over": {"x": [0, 2], "z": "normal(0, 1)"},
    "controls": {"line": {"f": "x", "mean": 1}, "square": {"f": "x^2", "integral": "8/3"}},
    "proposals": {"rising": {"x": "density(2 + x, 0, 2)"}},
    "conditional": {"f": "exp(x / 2)", "over": ["x"]},
}
DOMAINS = {
    "reversed": [2, -1],
    "line": ["-inf", "inf"],
    "half_line": [1, "inf"],
    "uniform": "uniform(-1, 2)",
    "normal": "normal(1, 2)",
    "exponential": "exponential(2)",
    "gamma": "gamma(2.5, 2)",
    "beta": "beta(2, 3)",
    "lognormal": "lognormal(0, 0.5)",
    "cauchy": "cauchy(0, 2)",
    "t": "t(5)",
    "poisson": "poisson(2.5)",
    "truncated": "truncate(gamma(2, 1), 0.5, 3)",
    "moved": "1 - 2 * exponential(1)",
    "density": "density(1 + x^2, 0, 2)",
    "moved_discrete": "0.5 * truncate(binomial(10, 0.3), 1, 6)",
    "scipy": stats.weibull_min(1.5),
    "scipy_discrete": stats.nbinom(3, 0.6),
}
FORMULAS = {
    "correlated": {
        "f": "abs(x[0] - x[1])",
        "over": "multivariate_normal([0, 1], [[1, 0.5], [0.5, 2]])",
    },
    "vectors": {
        "params": {"w": [[1, 2, 3]], "a": 0.5},
        "let": {"s": "cumsum(x * w)"},
        "f": "where(0 < s[1] < 2, max(s[1:]), -norm(x)^3) + sum(seq(3) * sort(x)) / 2^a",
        "over": [0, 1],
        "dim": 3,
    },
    "special": {
        "f": "min(pnorm(x, 0, 2), lgamma(3 + x), [x, 1][0]^4) * (not x == 2)",
        "over": [0, 1],
    },
}
PYTHON = {
    "bump": {
        "f": {"call": "models.bump"},
        "over": {"x": [0, 1], "y": "normal(0, 1)"},
        "dim": {"y": 3},
        "params": {"height": 2},
    },
    "pointwise": {"f": {"call": "models.one_at_a_time"}, "over": [0, 1]},
    "object": {"f": lambda x: np.sqrt(x), "over": [0, 4]},
    "event": {
        "f": {"call": "models.exceeds"},
        "over": "exponential(1)",
        "dim": 4,
        "score": {"call": "models.total"},
        "threshold": 12,
    },
}
TILL = {
    "simulate": "models.waiting",
    "params": {"load": 0.8},
    "controls": {"service": {"mean": "load"}},
}
JITTERED = {"jittered": {"call": "models.jittered", "copies": 4}}
DESIGNS = ["plain", "stratified", "neyman", "latin_hypercube", "halton", "sobol"]
FITS = {"fits": {"method": "control_variates", "fit": ["same", "pilot", "cross"]}}

#: The experiments that the first release could run.
FIRST = {
    "catalogue": {
        "integrand": ["gauss_1_3", "absolute_difference", "bridge", "asian_call", "binomial_tail"],
        "estimator": [*RANDOM, *RULES],
        "n": 2000,
    },
    "settings": {"integrands": {"it": OFFERING}, "estimators": SETTINGS, "n": 1001},
    "domains": {
        "integrands": {
            name: {"f": "exp(-x^2)", "over": domain} for name, domain in DOMAINS.items()
        },
        "estimator": ["plain", "antithetic"],
        "n": 300,
    },
    "formulas": {"integrands": FORMULAS, "estimator": ["plain", "sobol"], "n": 500, "seed": 0},
    "python": {
        "integrands": PYTHON,
        "estimator": ["plain", "sobol", "cross_entropy", "jittered"],
        "estimators": JITTERED,
        "n": 1000,
    },
    "simulators": {
        "integrand": ["till", "ruin"],
        "integrands": {"till": TILL},
        "estimator": ["plain", "fits", "auto"],
        "estimators": FITS,
        "jobs": [{"n": 400}, {"budget": 3000, "clock": "cost"}, {"tolerance": 0.03}],
    },
    "tolerances": {
        "integrand": "damped",
        "estimator": [*DESIGNS, "control_variates", "vegas", "jittered"],
        "estimators": JITTERED,
        "tolerance": 0.002,
        "relative": True,
        "rule": ["sequential", "two_stage"],
    },
    # Replicates beyond the first batch, and replicates of many pieces.
    "many": {"integrand": "gauss_1_3", "estimator": DESIGNS, "n": 10_000, "replicates": 30},
    "large": {
        "integrand": ["absolute_difference", "ruin"],
        "estimator": [*DESIGNS, "fits", "sobol_rotation"],
        "estimators": FITS,
        "n": 300_000,
        "replicates": 1,
    },
    "huge": {"integrand": "keister", "estimator": DESIGNS, "n": 2**20, "replicates": 1},
}

LATER_SETTINGS = {
    "order_2": {"method": "sobol", "order": 2},
    "product": {"method": "lattice", "adapt": "product"},
    "sobol_subspace": {"method": "sobol", "adapt": "subspace"},
    "sobol_mixture": {"method": "sobol", "adapt": "mixture"},
    "levels_on_sobol": {"method": "multilevel", "points": "sobol"},
}
WEIGHTED = {
    "normalised": SETTINGS["normalised"],
    "normalised_given": SETTINGS["normalised"] | {"coefficients": -0.5},
    "normalised_pilot": SETTINGS["normalised"] | {"fit": "pilot"},
    "normalised_sobol": {"method": "sobol", "proposal": "rising", "self_normalize": True},
    "bootstrap_sobol": {"method": "sobol", "error": "bootstrap"},
}
RATIO = {key: OFFERING[key] for key in ("over", "controls", "proposals")} | {
    "outputs": {"top": f"x * {OFFERING['f']}", "bottom": OFFERING["f"], "other": "x > z"},
    "quantity": ["top / bottom", "other", "log(bottom) - other^2"],
}
STATEMENTS = {
    "limits": {"f": "x + y", "over": {"x": [1, 2], "y": ["x", "2 * x"]}},
    "laws": {"f": "x > 1", "over": {"y": "exponential(1)", "x": "normal(y, 2)"}},
    "far": {"f": "x * dnorm(x, 800, 1)", "over": ["-inf", "inf"]},
    "log": {"log_f": "x - 1000", "over": [0, 1]},
    "mixed_law": {"f": "x^2", "over": "mixture([0.3, 0.7], normal(-4, 1), gamma(2, 1))"},
    "mixed_proposal": {
        "f": "max(a, b) > 3",
        "over": {"a": "normal(0, 1)", "b": "normal(0, 1)"},
        "proposals": {"either": {"mixture": [{"a": "normal(3, 1)"}, {"b": "t(3)"}, {}]}},
    },
}
EXPERIMENTS = FIRST | {
    "later_methods": {
        "integrand": ["genz_product_peak", "asian_call", "steel_rod", "euler_call"],
        "estimator": [
            *("lattice", "lattice_subspace", "mixture", "multilevel", "subset", "auto"),
            *LATER_SETTINGS,
        ],
        "estimators": LATER_SETTINGS,
        "n": 12_000,
        "replicates": 2,
    },
    "later_tolerances": {
        "integrand": ["normal_tail", "euler_call"],
        "estimator": ["mixture", "multilevel", "subset", "auto"],
        "tolerance": 0.05,
        "relative": True,
        "replicates": 2,
    },
    "weighted": {"integrands": {"it": OFFERING}, "estimators": WEIGHTED, "n": 1001},
    "statements": {
        "integrands": STATEMENTS,
        "estimator": ["plain", "antithetic", "importance", "lattice", "gauss"],
        "n": 500,
    },
    "quantities": {
        "integrands": {"it": RATIO},
        "estimator": [*DESIGNS, "fits", "given", "vegas", "gauss", *WEIGHTED],
        "estimators": FITS | WEIGHTED | {"given": SETTINGS["given"]},
        "n": 2000,
    },
}


def run(name):
    """Run one of the experiments in the working folder."""
    Path("models.py").write_text(MODELS, newline="\n")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mcpipe.EstimateWarning)
        experiment = {"name": name, "replicates": 3} | EXPERIMENTS[name]
        return mcpipe.run(experiment, stage="run", workers=1)


if __name__ == "__main__":
    archive = Path(sys.argv[1]).resolve().with_suffix("")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for each in EXPERIMENTS:
            print(each, run(each).summary.status.value_counts().to_dict())
        shutil.make_archive(archive, "zip", ".", "results")
