"""What a design provides, and the size of the pieces that all of them work in."""

from collections.abc import Callable, Iterator
from typing import Protocol

from mcpipe.arrays import Array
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

    def groups(self, evaluate: Evaluate, streams: Streams, steps: int) -> Iterator[Groups]: ...


def piece_size(dim: int) -> int:
    """Points per piece: enough to hide the interpreter's time, few enough to stay in cache."""
    return max(1, 2**17 // dim)


def piece_sizes(count: int, dim: int, width: int = 1) -> Iterator[int]:
    """Split `count` items, of `width` points each, into pieces."""
    size = max(1, piece_size(dim) // width)
    return (min(size, count - start) for start in range(0, count, size))
