"""Nodes that land exactly on a singularity."""

from collections.abc import Callable

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.integrands.faults import nan_at_faults

#: A node is moved these shares of the way towards the inside of the domain. A pole t^-k differs
#: by a factor of 1000^k between the two, and a function with a limit by less than the last share.
_NEAR, _FARTHER, _SAME_LIMIT = 1e-12, 1e-9, 0.01


def values_and_poles(
    evaluate: Callable[[Array], Array], rows: int, nodes: Array, inside: Array
) -> tuple[Array, Array]:
    """Give `rows` values at each node, and t |f(t)| at a tiny distance t from any that is a pole.

    Where the integrand fails at a node but not beside it, a 0/0 gets its limit. A pole counts as 0,
    which is right in the limit if it is integrable (Davis and Rabinowitz, 1984). An integrand that
    fails beside the node too raises its error.
    """
    values = nan_at_faults(evaluate, nodes, rows)
    poles = np.zeros_like(values)
    if (failed := np.isnan(values[0])).any():
        at = nodes[:, failed]
        near, farther = (evaluate(at + share * (inside - at)) for share in (_NEAR, _FARTHER))
        has_limit = np.abs(near - farther) <= _SAME_LIMIT * np.abs(near)
        values[:, failed] = np.where(has_limit, near, 0)
        poles[:, failed] = np.where(has_limit, 0, np.abs(near) * _NEAR)
    return values, poles


def inner_point(dim: int) -> Array:
    """A point of the unit cube that lies on no diagonal and at no round number."""
    return 0.25 + 0.5 * (np.sqrt(2) * np.arange(1, dim + 1)[:, None] % 1)
