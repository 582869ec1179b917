"""The layout of stratified sampling: a grid of boxes, and the points in each."""

from dataclasses import dataclass

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.estimators.core.layout import Evaluate, Groups, Layout
from mcpipe.estimators.core.streams import Streams, piece_length, piece_starts, uniform
from mcpipe.integrands.measures.points import Uniforms


@dataclass(frozen=True)
class Boxes(Layout):
    """`lows` and `widths` have shape (axes, strata).

    `shares`, of shape (1 or replicates, strata), divides the points. Without it every stratum gets
    the same number.
    """

    dim: int
    axes: tuple[int, ...]
    lows: Array
    widths: Array
    volumes: Array
    shares: Array | None

    @property
    def probabilities(self) -> Array:
        return self.volumes

    @property
    def step(self) -> int:
        return len(self.volumes)

    @property
    def is_even(self) -> bool:
        return self.shares is None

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
                table = u[axis].reshape(streams.rows, -1)
                table *= width.repeat(count)
                table += low.repeat(count)
            else:
                table = u[axis].reshape(-1, self.step, count)
                table *= width[:, None]
                table += low[:, None]
        return Uniforms(u, streams.rows)

    def _uneven(self, streams: Streams, counts: Array) -> Uniforms:
        u = streams.coordinates(uniform, self.dim, int(counts[0].sum()))
        for axis, low, width in zip(self.axes, self.lows, self.widths, strict=True):
            u[axis] *= np.tile(width, streams.rows).repeat(counts.ravel())
            u[axis] += np.tile(low, streams.rows).repeat(counts.ravel())
        return Uniforms(u, streams.rows)
