"""Means and sums of squares per replicate and stratum, which merge without losing digits."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from itertools import combinations_with_replacement

import numpy as np

from mcpipe.core.arrays import Array

_NO_SCALE = 2.0**-1000


@dataclass(frozen=True)
class Moments:
    """For k columns, `mean` has shape (replicates, strata, k), and `scatter` a further axis of k.

    `count` is one number, or one per replicate and stratum. In `scatter` the first column is in
    multiples of `unit`, a power of two, so that the square of 1e-200 does not vanish.
    """

    count: Array
    mean: Array
    scatter: Array
    unit: float = 1.0

    @classmethod
    def of(cls, columns: list[Array], counts: int | Array, rows: int) -> "Moments":
        moments = cls._unscaled(columns, counts, rows)
        if 1e-200 < moments.scatter[..., 0, 0].max() < 1e200:
            return moments
        peak = float(np.abs(columns[0]).max())
        if peak == 0:
            return cls(moments.count, moments.mean, moments.scatter, _NO_SCALE)
        if 1e-80 < peak < 1e80:
            return moments
        unit = max(2.0 ** np.floor(np.log2(peak)), _NO_SCALE)
        scaled = cls._unscaled([columns[0] / unit, *columns[1:]], counts, rows)
        return cls(moments.count, moments.mean, scaled.scatter, unit)

    @classmethod
    def _unscaled(cls, columns: list[Array], counts: int | Array, rows: int) -> "Moments":
        # Measured from each stratum's first value, 1e8 + x keeps its digits and a constant has
        # a variance of exactly 0.
        if isinstance(counts, int):
            origins, sums, products = _even_sums(columns, counts, rows)
        else:
            origins, sums, products = _uneven_sums(columns, counts)
        count = np.asarray(counts, dtype=float)
        offset = sums / np.maximum(count, 1)[..., None]
        return cls(count, origins + offset, products - sums[..., None] * offset[..., None, :])

    def __add__(self, other: "Moments") -> "Moments":
        """Chan, Golub and LeVeque's update."""
        unit = max(self.unit, other.unit)
        count = self.count + other.count
        share = (other.count / np.maximum(count, 1))[..., None]
        gap = other.mean - self.mean
        scaled = in_units(gap, unit)
        between = (scaled * share * self.count[..., None])[..., None] * scaled[..., None, :]
        scatter = self.scatter_in(unit) + other.scatter_in(unit) + between
        return Moments(count, self.mean + gap * share, scatter, unit)

    def scatter_in(self, unit: float) -> Array:
        if unit == self.unit:
            return self.scatter
        factor = in_units(np.ones(self.mean.shape[-1]), unit / self.unit)
        return self.scatter * factor * factor[:, None]


def in_units(values: Array, unit: float) -> Array:
    """Express the first column, along the last axis, in multiples of `unit`."""
    if unit == 1:
        return values
    return np.concatenate([values[..., :1] / unit, values[..., 1:]], axis=-1)


def merged(parts: Iterable[Moments | None]) -> Moments | None:
    total = None
    for part in parts:
        if part is not None:
            total = part if total is None else total + part
    return total


#: The moments of each fold of a sample; None for one that has no draws yet.
Folds = tuple[Moments | None, ...]


def merged_folds(first: Folds, second: Folds) -> Folds:
    return tuple(merged(pair) for pair in zip(first, second, strict=True))


def _even_sums(columns: list[Array], count: int, rows: int) -> tuple[Array, Array, Array]:
    k, strata = len(columns), len(columns[0]) // (rows * count)
    origins, sums = np.empty((2, rows * strata, k))
    products = np.empty((rows * strata, k, k))
    dot = np.vecdot if count >= 32 else partial(np.einsum, "ij,ij->i")
    # einsum is the faster on short rows. On long ones its rounding depends on how many there are.
    total = partial(np.add.reduce, axis=1) if count > 2048 else partial(np.einsum, "ij->i")
    centred = []
    for i, column in enumerate(columns):
        table = column.reshape(-1, count)
        origins[:, i] = table[:, 0]
        centred.append(table - table[:, :1])
        sums[:, i] = total(centred[i])
    for i, j in combinations_with_replacement(range(k), 2):
        products[:, i, j] = products[:, j, i] = dot(centred[i], centred[j])
    shape = (rows, strata, k)
    return origins.reshape(shape), sums.reshape(shape), products.reshape(*shape, k)


def _uneven_sums(columns: list[Array], counts: Array) -> tuple[Array, Array, Array]:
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
