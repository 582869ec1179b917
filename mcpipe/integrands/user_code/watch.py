"""Checking, before results are saved, that their key still describes the code and data that ran."""

from contextlib import suppress
from pathlib import Path

from mcpipe.integrands.user_code.code import UserCode
from mcpipe.integrands.user_code.contents import Read
from mcpipe.integrands.user_code.own_state import as_in_new_process, digest_of_all, note_own_change
from mcpipe.integrands.user_code.sources import file_digest


class Watch:
    """Make it once the function has been warmed up, which shows what it changes by itself.

    Source files need no watching, since a module runs from the text that was hashed.
    """

    def __init__(self, code: UserCode) -> None:
        self._code = code
        self._stamps = {path: _stamp(path, digest) for path, digest in code.files}
        self._first = {_place(read): read for read in code.contents.reads}
        started_from = as_in_new_process(code.contents.reads, code.data)
        self._started_from = {_place(read): read for read in started_from}
        self._whole = digest_of_all(started_from, code.data)
        self._own = {_place(now) for first, now in self._changes() if self._may_be_own(first, now)}

    def changed_file(self) -> str | None:
        """A file that was edited and then restored counts too."""
        changed = (
            path for path, stamp in self._stamps.items() if not stamp or _stamp(path) != stamp
        )
        return next(changed, None)

    def changed_value(self) -> str | None:
        changes = self._changes()
        for _, now in changes:
            if _place(now) in self._own:
                note_own_change(self._started_from[_place(now)], now, self._whole)
        return next((now.name for _, now in changes if _place(now) not in self._own), None)

    def _changes(self) -> list[tuple[Read, Read]]:
        pairs = ((self._first.get(_place(now), now), now) for now in self._code.read().reads)
        return [(first, now) for first, now in pairs if first.digest != now.digest]

    def _may_be_own(self, first: Read, now: Read) -> bool:
        """The function may change an object in place. Only code that assigns a name rebinds it."""
        return first.value is now.value or now.name in self._code.contents.assigned


def _place(read: Read) -> tuple[int, str]:
    return id(read.holder), read.name


def _stamp(path: str, digest: str | None = None) -> tuple[int, ...] | None:
    """Give what any write to a file changes, or None if it is gone or has another `digest`."""
    with suppress(OSError):
        status = Path(path).stat()
        if digest is None or file_digest(Path(path)) == digest:
            return status.st_mtime_ns, status.st_ctime_ns, status.st_size
    return None
