"""The true value of an integral, where quadrature can vouch for it."""

from dataclasses import dataclass

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.errors import SamplingError
from mcpipe.integrands.integrand import Integrand
from mcpipe.integrands.measures.points import Scores
from mcpipe.integrands.reference.cubature import (
    DEFAULT_EFFORT,
    MAX_DIM,
    NotConverged,
    checked_means,
)
from mcpipe.integrands.user_code.callables import Simulator

_ACCEPTED_ERROR = 1e-5
#: Quantiles far into a tail, or next to a finite end, lose a few digits.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Reference:
    value: float
    error: float = 0.0


def reference_value(integrand: Integrand, effort: int = DEFAULT_EFFORT) -> Reference | None:
    f = integrand.f
    if isinstance(f, Simulator):
        return None
    if integrand.volume == 0:
        return Reference(0.0)

    def weighted(z: Array, _: Array | None = None) -> Array:
        variables, log_weight = integrand.measure(Scores(z))
        weight = 1.0 if log_weight is None else np.exp(log_weight)
        return (f(variables) * weight * integrand.volume)[None]

    if integrand.is_constant:
        value = weighted(np.zeros((integrand.dim, 1))).item()
        return Reference(value) if np.isfinite(value) else None
    if integrand.dim > MAX_DIM:
        return None
    try:
        means = checked_means(weighted, integrand.dim, effort=effort)
    except (NotConverged, SamplingError):
        return None
    value, error, size = means.value.item(), means.error.item(), means.size.item()
    # Nothing but zeros may mean a narrow peak that every node missed.
    if not (0 < size < np.inf and error <= _ACCEPTED_ERROR * size):
        return None
    error += _ROUNDING * size
    # A value that cannot be told from 0 is given as 0, which moves it by its own size.
    return Reference(value, error) if abs(value) > error else Reference(0.0, error + abs(value))
