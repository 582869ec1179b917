"""What every call from outside has in common: `integrate`, `run`, a figure, the command, a job."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from mcpipe.core.exits import c_exit_guarded, os_exit_guarded
from mcpipe.core.process import PROCESS, calling, has_other_calls

_have_overlapped = threading.Event()


@contextmanager
def entry_point() -> Iterator[None]:
    """Leave the process as it was, and do not let a user's function end it unnoticed."""
    with calling(), PROCESS.scope():
        for change in (_warning_filters_kept, os_exit_guarded, c_exit_guarded):
            PROCESS.make(change, change)
        if has_other_calls():
            _have_overlapped.set()
        yield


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
