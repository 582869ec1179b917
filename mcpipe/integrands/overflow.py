"""Overflow far out on an infinite range, where the integrand is negligible.

The logistic density exp(x) / (1 + exp(x))^2 is ∞ / ∞ from x = 710. It is taken as 0 there, since
it is negligible at the last point on the way out that can be computed.
"""

from collections.abc import Callable, Mapping

import numpy as np

from mcpipe.core.arrays import Array, are_finite
from mcpipe.errors import SamplingError
from mcpipe.integrands.faults import nan_at_faults, signals

Variables = Mapping[str, Array]
Evaluate = Callable[[Variables, int], Array]
#: A value is negligible at this share of the largest one, far below the rounding of any sum.
_NEGLIGIBLE = 1e-25
#: The first brings the largest float to about 10⁷. The second more are tried for the largest value.
_MOST_HALVINGS, _INNER_HALVINGS = 1000, 16


def with_overflow_as_zero(
    function: Evaluate, rows: int, variables: Variables, replicates: int, centres: Variables
) -> Array:
    """`centres` are the medians of the variables that have no bound. Other faults stay NaN."""
    raised = None
    try:
        values = function(variables, replicates)
    except SamplingError as error:
        if error.raised is not OverflowError:
            raise
        values, raised = _or_nan(function, rows, variables), error
        values = values[0] if rows == 1 else values
    if are_finite(values):
        return values
    table = np.atleast_2d(values)
    failed = np.flatnonzero(~np.isfinite(table).all(axis=0))
    there = _at(variables, failed)
    # Without an overflow, the value is truly undefined, as the root of a negative number is.
    if raised or signals("over", lambda: function(there, 1)):
        near, farther_in = _sizes_towards_centre(function, rows, there, centres)
        largest = np.fmax(farther_in, np.abs(np.where(np.isfinite(table), table, 0)).max(axis=1))
        is_negligible = near <= _NEGLIGIBLE * largest[:, None]
        table[:, failed] = np.where(
            is_negligible & ~np.isfinite(table[:, failed]), 0, table[:, failed]
        )
    if raised and not are_finite(values):
        raise raised
    return values


def _at(variables: Variables, places: Array) -> Variables:
    return {name: x[..., places] for name, x in variables.items()}


def _or_nan(function: Evaluate, rows: int, variables: Variables) -> Array:
    places = np.arange(next(iter(variables.values())).shape[-1])[None]
    return nan_at_faults(lambda i: np.atleast_2d(function(_at(variables, i[0]), 1)), places, rows)


def _sizes_towards_centre(
    function: Evaluate, rows: int, variables: Variables, centres: Variables
) -> tuple[Array, Array]:
    """Halve each point's distance from the centre until it has a value, and give its size there.

    Also give each row's largest size further in, on the line from the first point.
    """

    def pulled(points: Variables, shares: Array | float) -> Variables:
        moved = {name: c + shares * (points[name] - c) for name, c in centres.items()}
        return {**points, **moved}

    count = next(iter(variables.values())).shape[-1]
    sizes, left, share = np.full((rows, count), np.nan), np.arange(count), 1.0
    for _ in range(_MOST_HALVINGS):
        share /= 2
        sizes[:, left] = np.abs(_or_nan(function, rows, pulled(_at(variables, left), share)))
        if not len(left := left[~np.isfinite(sizes[:, left]).all(axis=0)]):
            break
    steps = np.arange(_INNER_HALVINGS)
    inner = pulled(_at(variables, np.zeros_like(steps)), share * 0.5**steps)
    return sizes, np.nan_to_num(np.abs(_or_nan(function, rows, inner)), posinf=0).max(axis=1)
