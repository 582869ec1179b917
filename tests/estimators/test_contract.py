"""Every estimator and valid combination: unbiased, with an honest error bar of modest width."""

import math
from itertools import product

import pytest
from support import cell

from mcpipe.config.files import catalogue

# E[exp(x) (1 + z/2)] over x in [0, 2] and a standard normal z, with all that one can offer.
INTEGRAND = {
    "f": "exp(x / 2) * (1 + sin(z) / 2 + cos(3 * x + z) / 4)",
    "over": {"x": [0, 2], "z": "normal(0, 1)"},
    "controls": {"line": {"f": "x", "mean": 1}, "square": {"f": "x^2", "integral": "8/3"}},
    "proposals": {"rising": {"x": "density(2 + x, 0, 2)"}},
    "conditional": {"f": "exp(x / 2) * (1 + cos(3 * x) * exp(-1/2) / 4)", "over": ["x"]},
}
WAVE = (math.e * (math.cos(6) / 2 + 3 * math.sin(6)) - 1 / 2) / 9.25
INTEGRAND["exact"] = 2 * (math.e - 1) + WAVE * math.exp(-0.5) / 4
PLAIN_N_VARIANCE = 3.0
#: More than the usual 4.5 standard errors, since this file makes over a thousand comparisons.
Z = 5.5

DESIGNS = {
    "independent": {},
    "strata": {"strata": 6},
    "edges": {"edges": [0.3, 1.2]},
    "neyman": {"strata": 4, "allocation": "neyman"},
    **{name: {"points": name} for name in ("latin_hypercube", "sobol", "halton")},
}
FUNCTIONS = {
    "itself": {},
    "proposal": {"proposal": "rising"},
    "conditional": {"conditional": True},
    "conditional+proposal": {"conditional": True, "proposal": "rising"},
    "self_normalize": {"proposal": "rising", "self_normalize": True},
    "darts": {"method": "hit_or_miss"},
    **{name: {"adapt": name} for name in ("vegas", "cross_entropy", "rotation")},
    "combination": {"method": "combination", "of": ["plain", "conditional", "importance"]},
}
PAIRINGS = {"single": {}, "antithetic": {"antithetic": True}}
CONTROLS = {"uncontrolled": {}, "controls": {"controls": ["line"], "fit": "cross"}}
COMBINATIONS = {
    "-".join(names): {"method": "plain"} | {k: v for part in parts for k, v in part.items()}
    for choice in product(*(d.items() for d in (DESIGNS, FUNCTIONS, PAIRINGS, CONTROLS)))
    for names, parts in [zip(*choice, strict=True)]
    if not ("combination" in names and "controls" in names)
}
VARIANTS = {
    "counts": {"method": "stratified", "counts": [100, 300, 600]},
    "grid": {"method": "stratified", "strata": 3, "stratify": ["x", "z"]},
    "uneven_pairs": {"method": "stratified", "strata": 7, "antithetic": True},
    "given": {"method": "control_variates", "coefficients": [-1, -0.2]},
    "polynomials": {"method": "control_variates", "degree": 2, "fit": "cross"},
    "wasteful": {"method": "importance", "proposal": {"x": "normal(1, 1)", "z": "t(3)"}},
    "weights": {"method": "combination", "of": ["antithetic", "control_variates"], "weight": 0.3},
    "combination_cross": {"method": "combination", "fit": "cross"},
    "scrambles": {"method": "sobol", "scrambles": 32},
}
for name in ("independent", "edges", "neyman", "sobol"):
    VARIANTS[f"{name}-bootstrap"] = {"method": "plain", "error": "bootstrap", **DESIGNS[name]}
    for fit in ("same", "pilot"):
        VARIANTS[f"{name}-{fit}"] = {"method": "control_variates", "fit": fit, **DESIGNS[name]}
VARIANTS["bootstrap-controls"] = {"method": "control_variates", "error": "bootstrap"}
RULES = ("newton_cotes", "gauss", "adaptive_quadrature")
CATALOGUE = {name: {"method": name} for name in catalogue.files("estimators") if name not in RULES}


def broken_promises(estimator, replicates=150, **size):
    row = cell(INTEGRAND, estimator, replicates=replicates, **(size or {"n": 1001}))
    assert row["status"] == "ok", row["message"]
    promises = {
        "unbiased": abs(row["bias"]) <= Z * row["bias_mcse"],
        "error matches the spread": abs(math.log(row["std_error_ratio"]))
        <= Z * row["std_error_ratio_mcse"] / row["std_error_ratio"],
        "covers": abs(row["coverage"] - 0.95) <= Z * math.sqrt(0.95 * 0.05 / replicates),
        "error bar is not wide": row["n_variance"] < 25 * PLAIN_N_VARIANCE,
        "spends n at most": row["n"] is None or 0.8 * row["n"] <= row["evaluations"] <= row["n"],
        "theory": abs(math.log(row["variance"] / (row["theory_variance"] or row["variance"])))
        <= Z * row["variance_mcse"] / row["variance"],
    }
    return [promise for promise, is_kept in promises.items() if not is_kept]


@pytest.mark.parametrize("name", [*CATALOGUE, *VARIANTS, *COMBINATIONS])
def test_contract(name):
    assert broken_promises((CATALOGUE | VARIANTS | COMBINATIONS)[name]) == []


@pytest.mark.parametrize(
    ("flaw", "promise"),
    [("shift", "unbiased"), ("narrow", "covers"), ("mirrored", "error matches the spread")],
)
def test_a_wrong_estimator_fails_it(flaw, promise):
    def wrong(integrand, n, rng):
        u = rng.random((n // 2, integrand.dim))
        y = integrand([*u, *(1 - u if flaw == "mirrored" else rng.random(u.shape))])
        error = y.std(ddof=1) / len(y) ** 0.5
        return y.mean() + error * (flaw == "shift"), error / (2 if flaw == "narrow" else 1)

    assert promise in broken_promises({"call": wrong})
