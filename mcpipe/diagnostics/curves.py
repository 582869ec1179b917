"""The curves that some figures need, which only the sampling stage can compute."""

from typing import Any

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.diagnostics.slopes import slopes_of
from mcpipe.estimators.designs.independent import IndependentPoints
from mcpipe.estimators.estimator import Allowance, Estimator
from mcpipe.estimators.influence import Influence
from mcpipe.estimators.ledger import Ledger
from mcpipe.estimators.montecarlo import MonteCarlo
from mcpipe.estimators.streams import Streams
from mcpipe.estimators.target import FunctionTarget

#: Series by name, each with lists "x" and "y", and perhaps "std_error" and "dof".
Curves = dict[str, dict[str, list[Any]]]


def _series(**columns: Array | list[float]) -> dict[str, list[Any]]:
    return {name: np.asarray(values, dtype=float).tolist() for name, values in columns.items()}


def running(estimator: Estimator, n: int, streams: Streams, quantity: int) -> Curves:
    """One further replicate's estimate as its evaluations mount up to n."""
    ledger = Ledger()
    run = estimator.start(streams, ledger, Allowance(n, parts=32))
    first = ledger.evaluations + max(run.least, 10)
    rows = []
    for goal in np.unique(np.geomspace(min(first, n), n, 150).round().astype(int)):
        if goal - ledger.evaluations >= run.step:
            run = run.extended(int(goal) - ledger.evaluations)
            if found := run.result():
                result = found.each[quantity]
                rows.append((ledger.evaluations, *result.estimate, *result.std_error, *result.dof))
    x, y, std_error, dof = np.reshape(rows, (-1, 4)).T
    return {"estimate": _series(x=x, y=y, std_error=std_error, dof=dof)}


def control(estimator: Estimator, n: int, streams: Streams, quantity: int) -> Curves:
    """The integrand against each declared control, at a few hundred draws."""
    if not isinstance(estimator, MonteCarlo) or not any(
        t.control_names for t in estimator.techniques
    ):
        return {}
    base = estimator.stack.base
    if base.quantities:
        base = Influence(base, slopes_of(estimator, n, streams, quantity))
    arrays = base(IndependentPoints(base.dim, estimator.stack.form).points(streams, 300)).arrays
    return {
        base.columns[i].name: _series(x=arrays[i] + base.columns[i].centre, y=arrays[0])
        for i in base.controls
    }


def proposal(estimator: Estimator, n: int, streams: Streams, quantity: int) -> Curves:
    """In one dimension: f p, the proposal's density q, and their ratio."""
    base = estimator.stack.base if isinstance(estimator, MonteCarlo) else None
    if not isinstance(base, FunctionTarget) or not base.measure.proposal:
        return {}
    if base.integrand.dim > 1 or base.outputs > 1:
        return {}
    ((variable, _, drawn_from),) = base.measure.factors
    if not drawn_from.is_fixed:
        # A blend's density is known, and its range is that of the variable.
        drawn_from = variable.distribution
    low, high = variable.distribution.support
    if variable.distribution.discrete or not np.isfinite([low, high]).all():
        low, high = np.clip(drawn_from.ppf(np.array([1e-3, 1 - 1e-3])), low, high)
    x = low + (high - low) * np.arange(0.5, 400) / 400
    x = (
        np.unique(variable.distribution.ppf(variable.distribution.cdf(x)))
        if drawn_from.discrete
        else x
    )
    variables = {variable.name: variable.shaped(x[None])}
    g = base.integrand.values(variables) * np.exp(variable.log_density(x)) * base.measure.volume
    q = np.exp(base.measure.log_preference(variables) + variable.distribution.logpdf(x))
    g = np.ravel(g)
    ratio = np.where(q > 0, g / q, np.nan)
    return {
        "integrand": _series(x=x, y=g),
        "density": _series(x=x, y=q),
        "ratio": _series(x=x, y=ratio),
    }


CURVES = {"running": running, "control": control, "proposal": proposal}
