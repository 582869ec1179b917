"""Where a steered generator's draws come from: a point's coordinates first, and then padding.

The padding is pseudo-random. One source serves a function of one run, where every draw is that
run's. The other serves a batch simulator, and steers only the draws whose run is known.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf, prod
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from mcpipe.core.arrays import Array
from mcpipe.integrands.simulation.families import Family
from mcpipe.integrands.simulation.generator import MOST_REQUESTS, Endless
from mcpipe.integrands.simulation.places import Places
from mcpipe.integrands.simulation.tilts import Tilt, untilted

#: Padding is made in blocks that double from this size.
_FIRST_PADDING = 32
_NO_VALUES = np.empty(0)


class Stream:
    """The draws of one place. `values` has base variables, of which the run has `used` some."""

    __slots__ = ("calls", "family", "name", "pads", "steered", "tilts", "total", "used", "values")

    def __init__(self, name: str, family: Family, steered: Array | None) -> None:
        self.name, self.family, self.steered = name, family, steered
        self.values, self.used = _NO_VALUES, 0
        self.calls: float = 0
        #: The sum of its centred draws.
        self.total: Any = 0.0
        self.tilts: list[Tilt] = []
        self.pads: Generator | None = None


@dataclass(frozen=True)
class Tilting:
    """A mixture: each run takes one of the `components`, which has a tilt for some streams by name.

    A tilt could make a run go on for ever, so none applies after `most_requests`.
    """

    components: tuple[Mapping[str, Tilt], ...]
    shares: tuple[float, ...]
    most_requests: int = MOST_REQUESTS

    def log_weight(self, log_ratios: Array) -> Array:
        """Give log p / q for the mixture q, from a row of it for each component."""
        return -np.logaddexp.reduce(np.log(self.shares)[:, None] - log_ratios)


@dataclass
class TiltRecord:
    """For a pilot: by stream, its tilt and the statistics of its draws, each with its run."""

    tilts: dict[str, Tilt] = field(default_factory=dict)
    draws: dict[str, list[tuple[Any, ...]]] = field(default_factory=dict)


@dataclass
class BaseSource:
    """`steered` has, by stream, the base variables with shape (draws, runs).

    If it `is_common`, a further pass over the runs gets the same padding. If it `sums`, it keeps
    each stream's sum of centred draws.
    """

    places: Places
    steered: Mapping[str, Array]
    pads: Generator
    is_common: bool = False
    sums: bool = False
    tilting: Tilting | None = None
    component: int = 0
    record: TiltRecord | None = None
    streams: dict[tuple[str, Family, str], Stream] = field(default_factory=dict)
    requests: int = 0
    other_draws: int = 0
    log_ratio: Any = 0.0

    def restart(self) -> None:
        """Go back to the first draw of every stream."""
        self.requests, self.log_ratio = 0, 0.0
        for stream in self.streams.values():
            stream.used, stream.calls, stream.total = 0, 0, 0.0

    def count_other(self, draws: int) -> None:
        self.other_draws += draws
        self.requests += 1
        if self.requests > MOST_REQUESTS:
            raise Endless

    def stream(self, family: Family, child: str, frame: Any) -> Stream:
        """Count a request, and give the stream that it is of."""
        self.requests += 1
        if self.requests > MOST_REQUESTS:
            raise Endless
        key = self.places.of(frame), family, child
        return self.streams.get(key) or self._new_stream(*key)

    def _new_stream(self, place: str, family: Family, child: str) -> Stream:
        name = f"{family.name} at {place}" + (f" of child {child[1:]}" if child else "")
        stream = self.streams[place, family, child] = Stream(name, family, self.steered.get(name))
        if self.tilting:
            stream.tilts = [each.get(name) or untilted(family) for each in self.tilting.components]
        return stream

    def tilted(
        self, stream: Stream, base: Any, parameters: tuple[Any, ...], runs: Any
    ) -> tuple[Any, Any]:
        """Give the draws, and their log p / q for each component. `runs` says whose each is."""
        assert self.tilting is not None
        own = stream.tilts[self.component]
        if self.requests > self.tilting.most_requests:
            return stream.family.quantile(base, *parameters), np.array(
                [0 * base] * len(stream.tilts)
            )
        drawn, statistics = own.draw(stream.family, base, parameters)
        if self.record:
            self.record.tilts[stream.name] = own
            self.record.draws.setdefault(stream.name, []).append((runs, *statistics))
        return drawn, np.array([tilt.log_ratio(*statistics) for tilt in stream.tilts])


@dataclass
class RunSource(BaseSource):
    run: int = 0
    _known: dict[tuple[Any, ...], Stream] = field(default_factory=dict)

    def start(self, run: int) -> None:
        self.run = run
        for stream in self.streams.values():
            stream.values = _NO_VALUES if stream.steered is None else stream.steered[:, run]

    def _new_stream(self, place: str, family: Family, child: str) -> Stream:
        stream = super()._new_stream(place, family, child)
        stream.values = _NO_VALUES if stream.steered is None else stream.steered[:, self.run]
        return stream

    def number(self, family: Family, parameters: tuple[Any, ...], child: str, frame: Any) -> Any:
        # Most places are known by two frames, and so spare the walk along the stack.
        key = id(frame.f_code), frame.f_lasti, id(frame.f_back.f_code), family, child
        if (stream := self._known.get(key)) and self.requests < MOST_REQUESTS:
            self.requests += 1
        else:
            stream = self.stream(family, child, frame)
            if not stream.used and self.places.is_innermost(frame):
                self._known[key] = stream
        used = stream.used
        stream.used = used + 1
        if used >= len(stream.values):
            self._pad(stream)
        if self.tilting:
            drawn, log_ratio = self.tilted(stream, stream.values.item(used), parameters, self.run)
            self.log_ratio += log_ratio
        else:
            drawn = family.quantile(stream.values.item(used), *parameters)
        if self.sums and family.mean:
            stream.total += drawn - family.mean(*parameters)
        return drawn

    def array(
        self,
        family: Family,
        parameters: tuple[Any, ...],
        shape: tuple[int, ...],
        child: str,
        frame: Any,
    ) -> Any:
        stream = self.stream(family, child, frame)
        used = stream.used
        stream.used = used + prod(shape)
        if used >= len(stream.values) and not (self.is_common or self.tilting):
            drawn = getattr(self.pads, family.name)(*parameters, shape)
        else:
            if stream.used > len(stream.values):
                self._pad(stream)
            base = stream.values[used : used + prod(shape)].reshape(shape).copy()
            if self.tilting:
                drawn, log_ratios = self.tilted(stream, base, parameters, self.run)
                self.log_ratio += log_ratios.reshape(len(log_ratios), -1).sum(axis=1)
            else:
                drawn = family.quantile(base, *parameters)
        if self.sums and family.mean:
            stream.total += np.sum(drawn - family.mean(*parameters))
        return drawn

    def _pad(self, stream: Stream) -> None:
        count = max(2 * stream.used - len(stream.values), _FIRST_PADDING)
        stream.values = np.append(stream.values, getattr(self.pads, stream.family.base)(count))


class Owners(NamedTuple):
    """Which run each entry of a stream's arrays belongs to, in its first `most_calls`.

    One `axis` has `each` entries for every run. A run's entries lie together if `are_adjacent`, as
    for `reshape(size, k)`, and otherwise a whole batch apart.
    """

    axis: int
    each: int
    are_adjacent: bool
    most_calls: float

    def view(self, shape: tuple[int, ...], runs: int) -> tuple[int, int, int] | None:
        """Give the shape (before, runs, after) of the same array, if it is as expected."""
        if len(shape) <= self.axis or shape[self.axis] != self.each * runs:
            return None
        before, after = prod(shape[: self.axis]), prod(shape[self.axis + 1 :])
        if self.are_adjacent:
            return before, runs, after * self.each
        return before * self.each, runs, after


def arranged(by_run: Array, view: tuple[int, int, int], shape: tuple[int, ...]) -> Array:
    """Lay out an array of shape (draws, runs) as the simulator expects it, perhaps as a view."""
    before, runs, after = view
    return by_run.reshape(before, after, runs).swapaxes(1, 2).reshape(shape)


@dataclass
class BatchSource(BaseSource):
    """`shapes` are those of the first pass, among its requests whose runs are not known."""

    owners: Mapping[str, Owners] = field(default_factory=dict)
    runs: int = 0
    seed: bytes = b""
    steered_draws: int = 0
    shapes: list[tuple[int, ...]] = field(default_factory=list)
    _matching: int | None = None
    _passes: int = 0

    def restart(self) -> None:
        super().restart()
        self._matching, self._passes = 0, self._passes + 1
        for stream in self.streams.values():
            stream.pads = None

    def number(self, family: Family, parameters: tuple[Any, ...], child: str, frame: Any) -> Any:
        return self.array(family, parameters, (), child, frame)

    def array(
        self,
        family: Family,
        parameters: tuple[Any, ...],
        shape: tuple[int, ...],
        child: str,
        frame: Any,
    ) -> Any:
        stream = self.stream(family, child, frame)
        owners = self.owners.get(stream.name)
        view = (
            owners.view(shape, self.runs) if owners and stream.calls < owners.most_calls else None
        )
        # Once a stream's shape has surprised, its later entries may belong to other runs.
        stream.calls += 1 if view else inf
        if view is None:
            return self._unowned(stream, parameters, shape)
        first, stream.used = stream.used, stream.used + view[0] * view[2]
        steered = _NO_VALUES if stream.steered is None else stream.steered[first : stream.used]
        self.steered_draws += steered.size
        self.other_draws += prod(shape) - steered.size
        if not (len(steered) or self.is_common or self.tilting):
            drawn = getattr(self.pads, family.name)(*parameters, shape)
        else:
            if missing := stream.used - first - len(steered):
                pads = getattr(self._pads_of(stream), family.base)((missing, self.runs))
                steered = np.vstack([steered, pads]) if len(steered) else pads
            # The model may write to its draws, which the next version needs as they were.
            base = arranged(steered.copy() if self.is_common else steered, view, shape)
            drawn = self._inverted(stream, base, parameters, view)
        if self.sums and family.mean:
            stream.total += (drawn - family.mean(*parameters)).reshape(view).sum(axis=(0, 2))
        return drawn

    def _inverted(
        self, stream: Stream, base: Array, parameters: tuple[Any, ...], view: tuple[int, int, int]
    ) -> Array:
        if not self.tilting:
            return stream.family.quantile(base, *parameters)
        runs = np.broadcast_to(np.arange(self.runs)[:, None], view).reshape(base.shape)
        drawn, log_ratios = self.tilted(stream, base, parameters, runs)
        self.log_ratio += log_ratios.reshape(-1, *view).sum(axis=(1, 3))
        return drawn

    def _unowned(self, stream: Stream, parameters: tuple[Any, ...], shape: tuple[int, ...]) -> Any:
        """Share draws between versions only while all such requests have had the same shapes.

        After that, one version's run could get the draws of another run of the other.
        """
        family = stream.family
        self.other_draws += prod(shape)
        if self.is_common and self._matching is not None:
            if self._passes == 1:
                self.shapes.append(shape)
            if self.shapes[self._matching : self._matching + 1] == [shape]:
                self._matching += 1
                base = getattr(self._pads_of(stream), family.base)(shape)
                return family.quantile(base, *parameters)
            self._matching = None
        return getattr(self.pads, family.name)(*parameters, shape)

    def _pads_of(self, stream: Stream) -> Generator:
        if not self.is_common:
            return self.pads
        stream.pads = stream.pads or generator_from(self.seed + stream.name.encode())
        return stream.pads


def generator_from(key: bytes) -> Generator:
    return np.random.default_rng(int.from_bytes(hashlib.blake2b(key, digest_size=16).digest()))
