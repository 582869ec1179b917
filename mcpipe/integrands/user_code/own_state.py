"""Values that a function changes by itself as it runs, such as a count of its calls or a cache.

A new process would start from their first values. So those stand in its key until the user changes
them, and a second run is served from the store.
"""

from typing import Any

from mcpipe.integrands.user_code.contents import Read

#: Each entry keeps its holder alive, so only those of the latest functions are kept.
_MOST_KEPT = 256
#: By holder and name: the holder, the digest after the last run, and the digest before the first.
_changes: dict[tuple[int, str], tuple[Any, str, str]] = {}


def note_own_change(before: Read, after: Read) -> None:
    first = without_own_changes(before).digest
    _changes[id(after.holder), after.name] = after.holder, after.digest, first
    for old in list(_changes)[:-_MOST_KEPT]:
        del _changes[old]


def without_own_changes(read: Read) -> Read:
    _, last, first = _changes.get((id(read.holder), read.name), (None, None, ""))
    return read._replace(digest=first) if read.digest == last else read
