"""Interpolating a function on [0, 1] by Legendre polynomials, from its values at Gauss's nodes."""

from functools import cache

import numpy as np
from scipy import special

from mcpipe.core.arrays import Array


@cache
def nodes(count: int) -> Array:
    return special.roots_sh_legendre(count)[0]


def coefficients(values: Array) -> Array:
    """Take a row of values for each function. The first coefficient is the polynomial's mean."""
    return values @ _interpolation(values.shape[-1])


@cache
def to_powers(count: int) -> Array:
    """Give the matrix whose row k holds the coefficients of Pₖ by the powers of u - 1/2."""
    rows = [np.polynomial.legendre.leg2poly(unit) for unit in np.eye(count)]
    return np.array([np.pad(row, (0, count - len(row))) for row in rows]) * 2.0 ** np.arange(count)


@cache
def _interpolation(count: int) -> Array:
    return np.linalg.inv(np.polynomial.legendre.legvander(2 * nodes(count) - 1, count - 1)).T
