"""Strata: a grid of boxes in the unit cube, and the points that each of them gets."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.core.identity import Canonical, tagged
from mcpipe.errors import InputError, suggestion
from mcpipe.estimators.core.design import Evaluate, Groups, Layout
from mcpipe.estimators.core.streams import Streams, piece_length, piece_starts, uniform
from mcpipe.estimators.core.technique import Request
from mcpipe.integrands.measures.points import Uniforms


def stratified_axes(request: Request) -> tuple[int, ...]:
    """Give the coordinates that the setting `stratify` names, or else the first."""
    if "stratify" not in request.settings:
        return (0,)
    names, known = request.settings["stratify"], dict[str, range]()
    for variable, place, _ in request.integrand.measure.factors:
        known[variable.name] = own = range(place.start, place.stop)
        known |= {f"{variable.name}[{i}]": own[i : i + 1] for i in range(variable.length or 0)}
    if unknown := [name for name in names if name not in known]:
        hint = suggestion(unknown[0], known)
        raise InputError(f'stratify: "{unknown[0]}" is not a variable. {hint}')
    return tuple(sorted({axis for name in names for axis in known[name]}))


@dataclass(frozen=True)
class Strata:
    """Each of `axes` is cut at `cuts`, which run from 0 to 1. The default is the whole cube.

    The draws are allocated by `counts`, by Neyman's rule, or else in proportion to the volumes.
    """

    axes: tuple[int, ...] = (0,)
    cuts: tuple[float, ...] = (0.0, 1.0)
    counts: tuple[int, ...] = ()
    neyman: bool = False

    def canonical(self) -> Canonical:
        allocation = {"counts": self.counts or None, "neyman": self.neyman or None}
        return tagged("Strata", axes=self.axes, cuts=self.cuts, **allocation)

    @property
    def number(self) -> int:
        return (len(self.cuts) - 1) ** len(self.axes)

    @cached_property
    def boxes(self) -> "Boxes":
        cuts = np.array(self.cuts)
        index = np.indices([len(cuts) - 1] * len(self.axes)).reshape(len(self.axes), -1)
        widths = np.diff(cuts)[index]
        volumes = widths.prod(axis=0)
        shares = np.array(self.counts or volumes, dtype=float)[None]
        is_even = np.allclose(shares, shares.mean(), rtol=1e-9, atol=0)
        return Boxes(0, self.axes, cuts[index], widths, volumes, None if is_even else shares)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "boxes"}

    def neyman_shares(self, sd: Array, pilot_steps: float) -> Array:
        """Return pₛ σₛ, from the `sd` of a pilot with m = `pilot_steps` points in each stratum.

        Such a pilot can miss an sd of about σ̄ / √m, where σ̄ = Σ pₛ σₛ. So σₛ is at least half that.
        """
        typical = (sd * self.boxes.volumes).sum(axis=-1, keepdims=True)
        floor = typical / (2 * np.sqrt(pilot_steps))
        return np.where(typical > 0, np.maximum(sd, floor), 1.0) * self.boxes.volumes

    def corners(self, dim: int) -> Array:
        """Give the lower and upper corners of the strata, with shape (2, dim, strata)."""
        corners = np.array([0.0, 1.0]).repeat(dim * self.number).reshape(2, dim, -1)
        corners[:, list(self.axes)] = self.boxes.lows, self.boxes.lows + self.boxes.widths
        return corners

    def ideal_shares(self, sd: Array) -> Array:
        """Give each stratum's share of a large n, knowing their true standard deviations."""
        if self.neyman and sd.any():
            # A stratum with σₛ = 0 needs no share, but the variance formula divides by it.
            return np.maximum(shares := self.boxes.volumes * sd, 1e-12 * shares.sum())
        return np.ones(self.number) if self.boxes.shares is None else self.boxes.shares[0]

    def ideal_counts(self, sd: Array, steps: int, pilot_steps: int) -> Array:
        """Give each stratum's number of groups, if a pilot found the true standard deviations."""
        boxes = self.boxes
        if self.neyman:
            boxes = replace(boxes, shares=self.neyman_shares(sd[None], pilot_steps))
        return boxes.counts(steps)[0]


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
        """Split into pieces: by steps if all the counts are equal, and otherwise by points."""
        if self.shares is None:
            return piece_starts(steps, self.dim, self.step)
        return piece_starts(steps * self.step, self.dim)

    def _even(self, streams: Streams, count: int) -> Uniforms:
        u = streams.coordinates(uniform, self.dim, self.step * count)
        for axis, low, width in zip(self.axes, self.lows, self.widths, strict=True):
            table = u[axis].reshape(streams.rows, -1)
            table *= width.repeat(count)
            table += low.repeat(count)
        return Uniforms(u, streams.rows)

    def _uneven(self, streams: Streams, counts: Array) -> Uniforms:
        u = streams.coordinates(uniform, self.dim, int(counts[0].sum()))
        for axis, low, width in zip(self.axes, self.lows, self.widths, strict=True):
            u[axis] *= np.tile(width, streams.rows).repeat(counts.ravel())
            u[axis] += np.tile(low, streams.rows).repeat(counts.ravel())
        return Uniforms(u, streams.rows)
