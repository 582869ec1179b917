"""What a design provides, and the size of the pieces that all of them work in."""

from collections.abc import Callable, Iterator
from typing import Protocol

from mcpipe.core.arrays import Array
from mcpipe.estimators.points import Points
from mcpipe.estimators.streams import Streams

#: The columns of a target's sample at some points.
Evaluate = Callable[[Points], list[Array]]
#: Those columns per group, in order of replicate and then stratum, with the number of groups in
#: each stratum: one number for all, or an array of shape (replicates, strata).
Groups = tuple[list[Array], int | Array]


class Design(Protocol):
    @property
    def weights(self) -> Array:
        """The probability of each stratum."""

    @property
    def step(self) -> int:
        """The fewest points that it can add: one group in every stratum."""

    @property
    def requests(self) -> int:
        """How many requests for random numbers a chunk makes, so that chunks can be skipped."""

    def chunks(self, steps: int) -> int:
        """Count the chunks of so many steps: the stretches that can be computed on their own."""

    def groups(self, evaluate: Evaluate, streams: Streams, steps: int, chunk: int) -> Groups:
        """Draw and evaluate one of those chunks."""


def piece_size(dim: int) -> int:
    """Points per piece: enough to hide the interpreter's time, few enough to stay in cache."""
    return max(1, 2**17 // dim)


def piece_starts(count: int, dim: int, width: int = 1) -> range:
    """Split `count` items, of `width` points each, into pieces, and give the first item of each."""
    return range(0, count, max(1, piece_size(dim) // width))


def piece_length(starts: range, index: int) -> int:
    return min(starts.step, starts.stop - starts[index])


def piece_sizes(count: int, dim: int, width: int = 1) -> Iterator[int]:
    starts = piece_starts(count, dim, width)
    return (piece_length(starts, index) for index in range(len(starts)))
