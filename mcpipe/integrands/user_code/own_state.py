"""Values that a function changes by itself as it runs, such as a count of its calls or a cache.

A new process would start from their first values. So those stand in its key, and a second run is
served from the store. That ends once anything else in the key changes, since a cache may then be
out of date.
"""

import hashlib
from collections.abc import Sequence
from typing import Any, NamedTuple

from mcpipe.integrands.user_code.contents import Read

#: Paths of files, each with its digest.
Files = Sequence[tuple[str, str]]
#: Each change keeps its holder alive, so only those of the latest functions are kept.
_MOST_KEPT = 256


class _Change(NamedTuple):
    """The digests of a value before its first run and after its last, and of all that ran."""

    holder: Any
    first: str
    last: str
    whole: str


_changes: dict[tuple[int, str], _Change] = {}


def digest_of_all(reads: Sequence[Read], files: Files) -> str:
    values = [(read.name, read.digest) for read in reads]
    return hashlib.sha256(repr((values, [digest for _, digest in files])).encode()).hexdigest()


def note_own_change(first: Read, last: Read, whole: str) -> None:
    _changes[id(last.holder), last.name] = _Change(last.holder, first.digest, last.digest, whole)
    for old in list(_changes)[:-_MOST_KEPT]:
        del _changes[old]


def before_own_change(read: Read) -> Read:
    change = _changes.get((id(read.holder), read.name))
    return read._replace(digest=change.first) if change and change.last == read.digest else read


def as_in_new_process(reads: list[Read], files: Files) -> list[Read]:
    """Undo the function's own changes, if it made them from just these other values and files."""
    undone = list(map(before_own_change, reads))
    whole = digest_of_all(undone, files)
    changed = (read for read, first in zip(reads, undone, strict=True) if first is not read)
    is_same = all(_changes[id(read.holder), read.name].whole == whole for read in changed)
    return undone if is_same else reads
