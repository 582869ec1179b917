"""Means and sums of squares per replicate and stratum, which merge without losing digits."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial, reduce
from itertools import combinations_with_replacement
from operator import add

import numpy as np

from mcpipe.core.arrays import Array

#: A column whose scatter lies outside these limits may have over- or underflowed. It is then
#: measured in a unit of its own, unless its values are of an ordinary size.
_SAFE_SCATTER, _ORDINARY_SIZE = 1e200, 1e80
#: The least unit, and that of a column of zeros, which gives way to the unit of any later values.
_LEAST_UNIT, _UNIT_OF_ZEROS = 2.0**-1000, 2.0**-1001
#: From so many columns on, one product of matrices is faster than one for each pair of columns.
_MANY_COLUMNS = 12
#: NumPy's einsum is the fastest on rows of up to so many values, for products and for sums.
#: On long rows its rounding also depends on how many rows there are.
_SHORT_FOR_PRODUCTS, _SHORT_FOR_SUMS = 31, 2048


@dataclass(frozen=True)
class Moments:
    """For k columns, `mean` has shape (replicates, strata, k), and `scatter` a further axis of k.

    `count` is one number, or one per replicate and stratum. `scatter` holds the sums of products of
    the deviations from the mean. There each column is in multiples of its `unit`, a power of two,
    so that 1e-200 can be squared. The unit is None if no column needs one.
    """

    count: Array
    mean: Array
    scatter: Array
    unit: Array | None = None

    @classmethod
    def of(cls, columns: Sequence[Array], counts: int | Array, rows: int) -> "Moments":
        """Each column holds `rows` replicates in turn, with `counts` values in each stratum."""
        count, mean, scatter = _unscaled(columns, counts, rows)
        largest = scatter.diagonal(axis1=2, axis2=3).max(axis=(0, 1)).tolist()
        units = [
            1.0 if 1 / _SAFE_SCATTER < size < _SAFE_SCATTER else _unit_of(column)
            for column, size in zip(columns, largest, strict=True)
        ]
        if set(units) == {1.0}:
            return cls(count, mean, scatter)
        if set(units) - {1.0, _UNIT_OF_ZEROS}:
            scaled = [column / unit for column, unit in zip(columns, units, strict=True)]
            _, _, scatter = _unscaled(scaled, counts, rows)
        return cls(count, mean, scatter, np.array(units))

    @property
    def units(self) -> Array:
        return np.ones(self.mean.shape[-1]) if self.unit is None else self.unit

    def __add__(self, other: "Moments") -> "Moments":
        """Chan, Golub and LeVeque's update."""
        unit = _common_unit((self, other))
        count = self.count + other.count
        share = (other.count / np.maximum(count, 1))[..., None]
        gap = other.mean - self.mean
        scaled = gap if unit is None else gap / unit
        between = (scaled * share * self.count[..., None])[..., None] * scaled[..., None, :]
        scatter = self._scatter_in(unit) + other._scatter_in(unit) + between
        return Moments(count, self.mean + gap * share, scatter, unit)

    def _scatter_in(self, unit: Array | None) -> Array:
        if unit is None:
            return self.scatter
        factor = self.units / unit
        return self.scatter * factor * factor[:, None]

    def unit_of_sum(self, slopes: Array) -> Array:
        """Give each replicate a unit for Σ slope × column. `slopes` has a row for each column."""
        units = np.where(self.units == _UNIT_OF_ZEROS, 0.0, self.units)[: len(slopes), None]
        return _power_of_two(np.abs(slopes * units).max(axis=0))

    def projected(self, matrix: Array) -> "Moments":
        """Give the moments of linear combinations of the columns. The result has no `unit`.

        `matrix` has shape (replicates, combinations, columns).
        """
        in_units = (matrix * self.units)[:, None]
        mean = (matrix[:, None] @ self.mean[..., None])[..., 0]
        return Moments(self.count, mean, in_units @ self.scatter @ in_units.swapaxes(2, 3))

    def of_sum(self, slopes: Array) -> "Moments":
        """Give the moments of Σ slope × column, with a row of `slopes` for each leading column."""
        matrix = np.zeros((slopes.shape[1], 1, self.mean.shape[-1]))
        matrix[:, 0, : len(slopes)] = slopes.T
        return self.projected(matrix)

    def rounding(self, matrix: Array) -> Array:
        """Bound the rounding error in the scatter of each such combination, where terms cancel."""
        spreads = np.sqrt(np.abs(self.scatter.diagonal(axis1=2, axis2=3)))
        in_units = np.abs(matrix * self.units)
        return np.finfo(float).eps * np.square(spreads @ in_units.swapaxes(1, 2))


def pooled(parts: Sequence[Moments]) -> Moments:
    return reduce(add, parts)


def as_strata(parts: Sequence[Moments]) -> Moments:
    """Put the moments of separate samples, each of one replicate, side by side."""
    unit = _common_unit(parts)
    return Moments(
        np.array([[part.count.item() for part in parts]]),
        np.concatenate([part.mean for part in parts], axis=1),
        np.concatenate([part._scatter_in(unit) for part in parts], axis=1),
        unit,
    )


#: One fold of a sample, as the moments for each quantity in turn. It is empty until it has draws.
#: Only cross-fitting divides a sample into more folds than one.
Fold = tuple[Moments, ...]


def merged_folds(first: Sequence[Fold], second: Sequence[Fold]) -> tuple[Fold, ...]:
    pairs = zip(first, second, strict=True)
    return tuple(tuple(map(add, a, b)) if a and b else a or b for a, b in pairs)


def _power_of_two(size: Array) -> Array:
    """Round down to a power of two. Dividing by the result changes no digit."""
    return np.ldexp(0.5, np.frexp(size)[1])


def _unit_of(column: Array) -> float:
    peak = np.abs(column).max()
    if 1 / _ORDINARY_SIZE < peak < _ORDINARY_SIZE:
        return 1.0
    return float(_power_of_two(np.maximum(peak, _LEAST_UNIT))) if peak else _UNIT_OF_ZEROS


def _common_unit(parts: Sequence[Moments]) -> Array | None:
    if all(part.unit is None for part in parts):
        return None
    return np.max([part.units for part in parts], axis=0)


def _unscaled(columns: Sequence[Array], counts: int | Array, rows: int) -> tuple[Array, ...]:
    # Measured from each stratum's first value, 1e8 + x keeps its digits and a constant has
    # a variance of exactly 0.
    if isinstance(counts, int):
        origins, sums, products = _even_sums(columns, counts, rows)
    else:
        origins, sums, products = _uneven_sums(columns, counts)
    count = np.asarray(counts, dtype=float)
    offset = sums / np.maximum(count, 1)[..., None]
    return count, origins + offset, products - sums[..., None] * offset[..., None, :]


def _even_sums(columns: Sequence[Array], count: int, rows: int) -> tuple[Array, Array, Array]:
    k, strata = len(columns), len(columns[0]) // (rows * count)
    origins, sums = np.empty((2, rows * strata, k))
    centred = np.empty((k, rows * strata, count))
    is_short = count <= _SHORT_FOR_SUMS
    total = partial(np.einsum, "ij->i") if is_short else partial(np.add.reduce, axis=1)
    for i, column in enumerate(columns):
        table = column.reshape(-1, count)
        origins[:, i] = table[:, 0]
        sums[:, i] = total(np.subtract(table, table[:, :1], out=centred[i]))
    if k >= _MANY_COLUMNS:
        products = centred.transpose(1, 0, 2) @ centred.transpose(1, 2, 0)
    else:
        products = np.empty((rows * strata, k, k))
        dot = partial(np.einsum, "ij,ij->i") if count <= _SHORT_FOR_PRODUCTS else np.vecdot
        for i, j in combinations_with_replacement(range(k), 2):
            products[:, i, j] = products[:, j, i] = dot(centred[i], centred[j])
    shape = (rows, strata, k)
    return origins.reshape(shape), sums.reshape(shape), products.reshape(*shape, k)


def _uneven_sums(columns: Sequence[Array], counts: Array) -> tuple[Array, Array, Array]:
    k, filled = len(columns), counts > 0
    sizes = counts[filled]
    starts = sizes.cumsum() - sizes
    origins, sums = np.zeros((2, *counts.shape, k))
    products = np.zeros((*counts.shape, k, k))
    centred = []
    for i, column in enumerate(columns):
        origins[filled, i] = column[starts]
        centred.append(column - column[starts].repeat(sizes))
        sums[filled, i] = np.add.reduceat(centred[i], starts)
    for i, j in combinations_with_replacement(range(k), 2):
        total = np.add.reduceat(centred[i] * centred[j], starts)
        products[filled, i, j] = products[filled, j, i] = total
    return origins, sums, products
