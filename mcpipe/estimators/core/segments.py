"""Segments: the halves of a replicate's chunks, the halves of those, and so on.

Sums are always taken half by half. So segments can be computed in any process and in any order,
and at any depth, and still add up to the same bits.
"""

from typing import NamedTuple


class Segment(NamedTuple):
    """One of the 2^depth equal parts of a replicate. The default is all of it."""

    depth: int = 0
    number: int = 0

    def chunks(self, count: int) -> range:
        """Its share of `count` chunks, which may be none."""
        return range(
            self.number * count // 2**self.depth, (self.number + 1) * count // 2**self.depth
        )

    @property
    def halves(self) -> tuple["Segment", "Segment"]:
        return Segment(self.depth + 1, 2 * self.number), Segment(
            self.depth + 1, 2 * self.number + 1
        )

    @property
    def parent(self) -> "Segment":
        return Segment(self.depth - 1, self.number // 2)

    def contains(self, other: "Segment") -> bool:
        return (
            other.depth >= self.depth
            and other.number // 2 ** (other.depth - self.depth) == self.number
        )


WHOLE = Segment()
