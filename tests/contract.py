"""The promises that every estimator must keep, on an integrand that offers every kind of hint."""

import math

from support import cell, checked

from mcpipe.estimators.adaptation.base import Adaptation
from mcpipe.estimators.designs.point_set import PointSet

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
#: More than the usual 4.5 standard errors, since over a thousand comparisons are made.
Z = 5.5


def has_theory(estimator):
    """Quadrature reaches two dimensions, of a target that is the same in every replicate."""
    experiment = checked(integrands={"it": INTEGRAND}, estimators={"it": estimator}, estimator="it")
    techniques = getattr(experiment.cells[0].method.recipe, "techniques", None)
    if not techniques or any(isinstance(each, Adaptation | PointSet) for each in techniques):
        return False
    # Paired darts keep their own coordinate, which makes three unless z is integrated out.
    names = {each.name for each in techniques}
    return "conditional" in names or not {"darts", "antithetic"} <= names


def broken_promises(estimator, replicates=150):
    row = cell(INTEGRAND, estimator, replicates=replicates, n=1001)
    assert row["status"] == "ok", row["message"]
    promises = {
        "unbiased": abs(row["bias"]) <= Z * row["bias_mcse"],
        "error matches the spread": abs(math.log(row["std_error_ratio"]))
        <= Z * row["std_error_ratio_mcse"] / row["std_error_ratio"],
        "covers": abs(row["coverage"] - 0.95) <= Z * math.sqrt(0.95 * 0.05 / replicates),
        "error bar is not wide": row["n_variance"] < 25 * PLAIN_N_VARIANCE,
        "spends n at most": 0.8 * row["n"] <= row["evaluations"] <= row["n"],
        "has theory": (row["theory_variance"] is not None) == has_theory(estimator),
    }
    if row["theory_variance"] is not None:
        gap = abs(math.log(row["variance"] / row["theory_variance"]))
        promises["theory is right"] = gap <= Z * row["variance_mcse"] / row["variance"]
    return [promise for promise, is_kept in promises.items() if not is_kept]
