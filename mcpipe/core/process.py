"""Changes to the whole process, such as to `sys.path`, that last only while mcpipe is at work.

Calls may overlap, on several threads or one inside another. So a change is made once, and undone
when the last call ends.
"""

import os
import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any


class Changes:
    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._calls = 0
        self._made: set[Hashable] = set()
        self._undoing = ExitStack()

    @contextmanager
    def scope(self) -> Iterator[None]:
        with self._lock:
            self._calls += 1
        try:
            yield
        finally:
            with self._lock:
                self._calls -= 1
                if not self._calls:
                    self._made.clear()
                    self._undoing.close()

    def make(self, name: Hashable, change: Callable[[], AbstractContextManager[Any]]) -> None:
        """Enter a context until the last scope ends, unless that of this name is in force."""
        with self._lock:
            if name not in self._made:
                self._undoing.enter_context(change())
                self._made.add(name)


#: Each call of `integrate`, of `run` or of the command is a scope of this.
PROCESS = Changes()
#: The process and thread of each such call. A forked child inherits the entries of its parent.
_calls: list[tuple[int, int]] = []


@contextmanager
def calling() -> Iterator[None]:
    _calls.append(call := (os.getpid(), threading.get_ident()))
    try:
        yield
    finally:
        _calls.remove(call)


def calling_threads() -> set[int]:
    """Give the threads of this process that are inside a call of mcpipe."""
    return {thread for process, thread in list(_calls) if process == os.getpid()}


def has_other_calls() -> bool:
    return bool(calling_threads() - {threading.get_ident()})
