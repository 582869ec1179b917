"""Pieces: the amount of sampling that is done at once."""

from collections.abc import Iterator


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
