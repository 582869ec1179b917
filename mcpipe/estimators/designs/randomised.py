"""What Sobol, Halton and Latin hypercube points share: a whole point set is one group."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.estimators.designs.base import Evaluate, Groups, piece_length, piece_starts
from mcpipe.estimators.points import Cube
from mcpipe.estimators.streams import Streams


@dataclass(frozen=True)
class RandomisedSet(ABC):
    """Independent randomisations of a set of `step` evenly spread points.

    The points of one set are not independent, so the error bar comes from the sets' means alone.
    """

    dim: int
    step: int
    #: Whether the target prefers normal scores, for a design that can make them cheaply.
    scores: bool = False
    weights: ClassVar[Array] = np.ones(1)
    most_dimensions: ClassVar[int]
    default_sets: ClassVar[int] = 8

    @classmethod
    def size_within(cls, points: int, dim: int) -> int:
        """The largest usable size of a set, up to `points`."""
        return points

    @abstractmethod
    def pieces(self, streams: Streams, sets: int) -> Iterator[Cube]:
        """Successive stretches of new sets: each holds that stretch of one set after another."""

    @property
    def requests(self) -> int:
        """By default, one to randomise the sets and one for each piece."""
        return 1 + len(piece_starts(self.step, self.dim))

    def chunks(self, steps: int) -> int:
        return len(piece_starts(steps, self.dim, self.step))

    def groups(self, evaluate: Evaluate, streams: Streams, steps: int, chunk: int) -> Groups:
        sets = piece_length(piece_starts(steps, self.dim, self.step), chunk)
        sums: Array | float = 0.0
        for piece in self.pieces(streams, sets):
            by_set = (column.reshape(streams.rows * sets, -1) for column in evaluate(piece))
            sums = sums + np.array([column.sum(axis=1) for column in by_set])
        return list(np.divide(sums, self.step)), sets
