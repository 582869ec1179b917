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
from mcpipe.integrands.reference.landmarks import landmarks
from mcpipe.integrands.reference.resolution import Resolution

_ACCEPTED_ERROR = 1e-5
#: Quantiles far into a tail, or next to a finite end, lose a few digits.
_ROUNDING = 1e-12
#: A node's score is rounded too, which matters where the mass is very dense.
_NODE_ROUNDING = 2e-15


@dataclass(frozen=True)
class Reference:
    """`highest` is the largest value that plain sampling must draw, to see all the mass."""

    value: float
    error: float = 0.0
    highest: float = 0.0


@dataclass
class _Highest:
    """Tracks the largest value at the nodes where there is a fair density of mass."""

    value: float = 0.0
    density: float = 0.0

    def note(self, z: Array, values: Array) -> None:
        sizes = np.nan_to_num(np.abs(values), posinf=0)
        densities = sizes * np.exp(-0.5 * np.square(z).sum(axis=0))
        self.density = max(self.density, densities.max(initial=0))
        self.value = max(self.value, sizes[densities > 0.01 * self.density].max(initial=0))


def reference_value(
    integrand: Integrand, effort: int = DEFAULT_EFFORT, quantity: int = 0
) -> Reference | None:
    if integrand.is_simulator:
        return None
    if not integrand.quantities:
        return _of_output(integrand, 0, effort)
    wanted = integrand.quantities[quantity]
    outputs = [
        _of_output(integrand, i, effort) if name in wanted.formula.variables else Reference(0.0)
        for i, name in enumerate(wanted.outputs)
    ]
    if None in outputs:
        return None
    values, errors = np.array([(each.value, each.error) for each in filter(None, outputs)]).T
    value, error, _ = wanted.with_bound(values, errors)
    # The bound is only to first order, and an offset rounds the value once more.
    error = 2 * error + 1e-15 * abs(value)
    if not np.isfinite([value, error]).all():
        return None
    return Reference(value, error) if abs(value) > error else Reference(0.0, error + abs(value))


def _of_output(integrand: Integrand, row: int, effort: int) -> Reference | None:
    if integrand.volume == 0:
        return Reference(0.0)
    highest, resolution = _Highest(), Resolution(integrand.measure)

    def weighted(z: Array, _: Array | None = None) -> Array:
        values = np.atleast_2d(integrand.weighted(integrand.measure(Scores(z))))[row]
        values = resolution.masked(z, values)
        highest.note(z, values)
        return values[None]

    if integrand.is_constant:
        value = weighted(np.zeros((integrand.dim, 1))).item()
        return Reference(value) if np.isfinite(value) else None
    if integrand.dim > MAX_DIM:
        return None
    try:
        marks = landmarks(integrand, integrand.measure)
        means = checked_means(weighted, integrand.dim, effort=effort, landmarks=marks)
    except (NotConverged, SamplingError):
        return None
    value, error, size = means.value.item(), means.error.item(), means.size.item()
    # Nothing but zeros may mean a narrow peak that every node missed.
    if not (0 < size < np.inf and error <= _ACCEPTED_ERROR * size):
        return None
    error += _ROUNDING * size + _NODE_ROUNDING * float(highest.density)
    # A value that cannot be told from 0 is given as 0, which moves it by its own size.
    if abs(value) <= error:
        value, error = 0.0, error + abs(value)
    return Reference(value, error, float(highest.value))
