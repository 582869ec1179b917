"""The calls of mcpipe that are under way in this process, on any of its threads."""

import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from mcpipe.core.process import PROCESS

#: The process and thread of each call. A forked child inherits the entries of its parent.
_calls: list[tuple[int, int]] = []
_have_overlapped = threading.Event()


@contextmanager
def entry_point() -> Iterator[None]:
    """Mark a call from outside, which leaves the process as it found it."""
    _calls.append(call := (os.getpid(), threading.get_ident()))
    try:
        with PROCESS.scope():
            PROCESS.make("warnings", _warning_filters_kept)
            if len(calling_threads()) > 1:
                _have_overlapped.set()
            yield
    finally:
        _calls.remove(call)


def calling_threads() -> set[int]:
    return {thread for process, thread in list(_calls) if process == os.getpid()}


@contextmanager
def _warning_filters_kept() -> Iterator[None]:
    """Undo what `warnings.catch_warnings` leaves behind when two threads use it at once.

    Matplotlib and Hydra use it, and it swaps the list of filters for a copy. A filter that the
    user adds meanwhile goes into the same list, and so is kept.
    """
    names = ("filters", "showwarning", "_showwarnmsg_impl")
    before = {name: vars(warnings)[name] for name in names if name in vars(warnings)}
    _have_overlapped.clear()
    try:
        yield
    finally:
        if _have_overlapped.is_set() and warnings.filters is not before["filters"]:
            vars(warnings).update(before)
