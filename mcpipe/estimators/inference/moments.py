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

    `count` is one number, or one per replicate and stratum. In `scatter` the first `outputs`
    columns are in multiples of `unit`, a power of two, so that 1e-200 can be squared.
    """

    count: Array
    mean: Array
    scatter: Array
    unit: float = 1.0
    outputs: int = 1

    @classmethod
    def of(
        cls, columns: list[Array], counts: int | Array, rows: int, outputs: int = 1
    ) -> "Moments":
        count, mean, scatter = cls._unscaled(columns, counts, rows)
        if 1e-200 < scatter[..., :outputs, :outputs].max() < 1e200:
            return cls(count, mean, scatter, 1.0, outputs)
        peak = float(np.abs(columns[:outputs]).max())
        if peak == 0 or 1e-80 < peak < 1e80:
            return cls(count, mean, scatter, 1.0 if peak else _NO_SCALE, outputs)
        unit = max(2.0 ** np.floor(np.log2(peak)), _NO_SCALE)
        scaled = [*(column / unit for column in columns[:outputs]), *columns[outputs:]]
        return cls(count, mean, cls._unscaled(scaled, counts, rows)[2], unit, outputs)

    @staticmethod
    def _unscaled(columns: list[Array], counts: int | Array, rows: int) -> tuple[Array, ...]:
        # Measured from each stratum's first value, 1e8 + x keeps its digits and a constant has
        # a variance of exactly 0.
        if isinstance(counts, int):
            origins, sums, products = _even_sums(columns, counts, rows)
        else:
            origins, sums, products = _uneven_sums(columns, counts)
        count = np.asarray(counts, dtype=float)
        offset = sums / np.maximum(count, 1)[..., None]
        return count, origins + offset, products - sums[..., None] * offset[..., None, :]

    def __add__(self, other: "Moments") -> "Moments":
        """Chan, Golub and LeVeque's update."""
        unit = max(self.unit, other.unit)
        count = self.count + other.count
        share = (other.count / np.maximum(count, 1))[..., None]
        gap = other.mean - self.mean
        scaled = in_units(gap, unit, self.outputs)
        between = (scaled * share * self.count[..., None])[..., None] * scaled[..., None, :]
        scatter = self.scatter_in(unit) + other.scatter_in(unit) + between
        return Moments(count, self.mean + gap * share, scatter, unit, self.outputs)

    def scatter_in(self, unit: float) -> Array:
        if unit == self.unit:
            return self.scatter
        factor = in_units(np.ones(self.mean.shape[-1]), unit / self.unit, self.outputs)
        return self.scatter * factor * factor[:, None]

    def projected(self, slopes: Array) -> "Moments":
        """Put one sum of the outputs in their place. `slopes` has shape (outputs, replicates)."""
        matrix = projection(slopes, self.mean.shape[-1])[:, None]
        mean, scatter = matrix @ self.mean[..., None], matrix @ self.scatter @ matrix.swapaxes(2, 3)
        return Moments(self.count, mean[..., 0], scatter, self.unit)


def projection(slopes: Array, columns: int) -> Array:
    """Give each replicate's matrix from the columns to Σ slope × output, and the other columns."""
    outputs, replicates = slopes.shape
    matrix = np.tile(np.eye(columns)[outputs - 1 :], (replicates, 1, 1))
    matrix[:, 0, :outputs] = slopes.T
    return matrix


def in_units(values: Array, unit: float, outputs: int = 1) -> Array:
    """Express the first columns, along the last axis, in multiples of `unit`."""
    if unit == 1:
        return values
    return np.concatenate([values[..., :outputs] / unit, values[..., outputs:]], axis=-1)


def as_strata(parts: list[Moments]) -> Moments:
    """Put the moments of separate samples, each of one replicate, side by side."""
    unit = max(part.unit for part in parts)
    return Moments(
        np.array([[part.count.item() for part in parts]]),
        np.concatenate([part.mean for part in parts], axis=1),
        np.concatenate([part.scatter_in(unit) for part in parts], axis=1),
        unit,
        parts[0].outputs,
    )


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
