"""A user's function that ends the process must not look like a run that went well.

`sys.exit` raises an exception, which the function's caller reports. `os._exit` and C's `exit`,
which a Fortran STOP calls, raise none. So they are intercepted while a call is under way.
"""

import atexit
import ctypes
import os
import signal
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import NoReturn

from mcpipe.core.process import calling_threads

_PACKAGE = Path(__file__).parents[1]
_FAILED = 1
#: Saying that C code has exited needs Python's lock, which a thread that waits for that code may
#: hold. So an alarm ends the process after this many seconds.
_SECONDS_TO_REPORT = 5
_real_exit = os._exit


class ProcessExit(SystemExit):
    """Raised in place of ending the process. If nothing catches it, the exit status is 1."""


def _guarded_exit(status: int) -> NoReturn:
    """In a forked child, or once the calls have ended, this is `os._exit` itself."""
    threads, thread = calling_threads(), threading.current_thread()
    if thread.ident in threads:
        raise ProcessExit(f"os._exit({status}) would have ended the process.")
    # This may be a thread of the function's own, whose exception would reach nobody.
    if threads and status == 0 and thread is not threading.main_thread():
        _report("A thread called os._exit(0)")
        status = _FAILED
    _real_exit(status)


@contextmanager
def os_exit_guarded() -> Iterator[None]:
    """Replace `os._exit`, also in the modules that have imported it by that name."""
    modules = (each for each in list(sys.modules.values()) if issubclass(type(each), ModuleType))
    # Unlike `vars`, this does not make a lazy module load.
    namespaces = (object.__getattribute__(module, "__dict__") for module in modules)
    holders = [names for names in namespaces if names.get("_exit") is _real_exit]
    for names in holders:
        names["_exit"] = _guarded_exit
    try:
        yield
    finally:
        for names in holders:
            if names.get("_exit") is _guarded_exit:
                names["_exit"] = _real_exit


@contextmanager
def c_exit_guarded() -> Iterator[None]:
    """Have C's `exit` say what happened, and end with status 1.

    The handler must be gone before Python shuts down, even if a daemon thread is still in a call.
    """
    if (handler := _exit_handler()) and threading.main_thread().is_alive():
        handler.add()
    try:
        yield
    finally:
        if handler:
            handler.remove()


class _ExitHandler:
    """A handler that is registered as a shared library's would be, so that it can be removed."""

    def __init__(self, libc: ctypes.CDLL) -> None:
        self._libc, self._process = libc, 0
        self._callback = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(self._on_exit)
        self._handle = ctypes.c_void_p(id(self))
        atexit.register(self.remove)

    def add(self) -> None:
        self._process = os.getpid()
        # Handlers run in reverse order.
        register = self._libc["__cxa_atexit"]
        register(self._callback, None, self._handle)
        register(self._libc.alarm, ctypes.c_void_p(_SECONDS_TO_REPORT), self._handle)

    def remove(self) -> None:
        """Removing handlers runs them, so the user's own alarm is set again afterwards."""
        self._process = 0
        timer = signal.getitimer(signal.ITIMER_REAL)
        self._libc["__cxa_finalize"](self._handle)
        signal.setitimer(signal.ITIMER_REAL, *timer)

    def _on_exit(self, _: object) -> None:
        if self._process == os.getpid():
            _report("Compiled code called exit, as a STOP in Fortran does,")
            signal.alarm(0)
            # The other handlers write out what C and Fortran have printed, which may be the cause.
            self._libc["__cxa_finalize"](None)
            self._libc.fflush(None)
            _real_exit(_FAILED)


@cache
def _exit_handler() -> _ExitHandler | None:
    """Only glibc is known to remove a handler. musl, for one, would call it after Python's end."""
    libc = ctypes.CDLL(None) if sys.platform == "linux" else None
    return _ExitHandler(libc) if libc and hasattr(libc, "gnu_get_libc_version") else None


def _report(cause: str) -> None:
    """Print the cause, and the innermost line of this thread that is not mcpipe's."""
    frames = [f for f in traceback.extract_stack() if not Path(f.filename).is_relative_to(_PACKAGE)]
    where = "".join(traceback.format_list(frames[-1:]))
    with suppress(Exception):  # either stream may be closed
        print(f"{cause} before mcpipe had finished.\n{where}", end="", file=sys.stderr, flush=True)
        sys.stdout.flush()
