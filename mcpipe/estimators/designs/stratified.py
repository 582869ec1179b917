"""Stratified sampling."""

from dataclasses import dataclass, replace

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.estimators.designs.base import Evaluate, Groups, piece_length, piece_starts
from mcpipe.estimators.points import Uniforms
from mcpipe.estimators.recipe import Strata
from mcpipe.estimators.streams import Streams, uniform


@dataclass(frozen=True)
class Stratified:
    """Cut the cube into boxes, sample each on its own, and weight their means by their volumes.

    With counts in proportion to the volumes this removes the variance between boxes, so it never
    hurts. `lows` and `widths` have shape (axes, strata). `shares`, of shape (1 or replicates,
    strata), divides the points; without it every stratum gets the same number.
    """

    dim: int
    axes: tuple[int, ...]
    lows: Array
    widths: Array
    weights: Array
    shares: Array | None
    requests = 1

    @classmethod
    def of(cls, strata: Strata, dim: int) -> "Stratified":
        cuts = np.array(strata.cuts)
        index = np.indices([len(cuts) - 1] * len(strata.axes)).reshape(len(strata.axes), -1)
        widths = np.diff(cuts)[index]
        weights = widths.prod(axis=0)
        shares = np.array(strata.counts or weights, dtype=float)[None]
        even = np.allclose(shares, shares.mean(), rtol=1e-9, atol=0)
        return cls(dim, strata.axes, cuts[index], widths, weights, None if even else shares)

    @property
    def step(self) -> int:
        return len(self.weights)

    def neyman(self, sd: Array, pilot: float) -> "Stratified":
        """Shares in proportion to volume × sd, which minimise the variance.

        A pilot of m points in a stratum can miss variation of about 1/√m of the typical sd, so no
        stratum is taken to have less.
        """
        typical = (sd * self.weights).sum(axis=-1, keepdims=True)
        sd = np.where(typical > 0, np.maximum(sd, typical / (2 * np.sqrt(pilot))), 1.0)
        return replace(self, shares=sd * self.weights)

    def counts(self, steps: int) -> Array:
        """Points per stratum: in proportion to the shares, but two each if there are that many."""
        if self.shares is None:
            return np.full((1, self.step), steps)
        least, total = min(steps, 2), steps * self.step
        extra = np.maximum(self.shares / self.shares.sum(axis=1, keepdims=True) * total - least, 0)
        running = extra.cumsum(axis=1)
        running *= (total - least * self.step) / np.maximum(running[:, -1:], 1e-300)
        return least + np.diff(np.rint(running).astype(int), prepend=0)

    def chunks(self, steps: int) -> int:
        return len(self._starts(steps))

    def groups(self, evaluate: Evaluate, streams: Streams, steps: int, chunk: int) -> Groups:
        starts = self._starts(steps)
        start, length = starts[chunk], piece_length(starts, chunk)
        if self.shares is None:
            return evaluate(self._even(streams, length)), length
        ends = np.broadcast_to(self.counts(steps).cumsum(axis=1), (streams.rows, self.step))
        counts = np.diff(ends.clip(start, start + length), prepend=start)
        return evaluate(self._uneven(streams, counts)), counts

    def _starts(self, steps: int) -> range:
        """Even strata are cut into pieces of whole steps, and uneven ones into runs of points."""
        if self.shares is None:
            return piece_starts(steps, self.dim, self.step)
        return piece_starts(steps * self.step, self.dim)

    def _even(self, streams: Streams, count: int) -> Uniforms:
        u = streams.coordinates(uniform, self.dim, self.step * count)
        for axis, low, width in zip(self.axes, self.lows, self.widths, strict=True):
            # NumPy is slow along a short last axis, so few draws per stratum go a row at a time.
            if count < 256:
                boxes, low, width = (
                    u[axis].reshape(streams.rows, -1),
                    low.repeat(count),
                    width.repeat(count),
                )
            else:
                boxes, low, width = (
                    u[axis].reshape(-1, self.step, count),
                    low[:, None],
                    width[:, None],
                )
            boxes *= width
            boxes += low
        return Uniforms(u, streams.rows)

    def _uneven(self, streams: Streams, counts: Array) -> Uniforms:
        u = streams.coordinates(uniform, self.dim, int(counts[0].sum()))
        for axis, low, width in zip(self.axes, self.lows, self.widths, strict=True):
            u[axis] *= np.tile(width, streams.rows).repeat(counts.ravel())
            u[axis] += np.tile(low, streams.rows).repeat(counts.ravel())
        return Uniforms(u, streams.rows)
