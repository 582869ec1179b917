"""Keeping the work of the process's other threads out of an estimator's time.

A formula runs on one thread, and is timed by that thread's CPU clock. A user's function may have
threads and child processes of its own, so it is timed by the whole process's. Threads that stay
busy while the function is not running cannot be its own.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from mcpipe.core.process import has_other_calls
from mcpipe.experiment import Cell
from mcpipe.runner.clocks import Clocks
from mcpipe.runner.conditions import is_another_thread_running

#: Below this share of the timed thread's CPU time, that of the others is not worth a pause.
_NEGLIGIBLE = 0.1
#: Other threads are busy if they use this share of a core during a pause. Idle ones, such as a
#: notebook's or a Dask worker's, wake only for a moment.
_BUSY = 0.2
#: A function with threads of its own costs the short pause after every block. The long one follows
#: only if that shows activity, and outlasts a burst such as the handling of a message.
_SHORT_PAUSE, _LONG_PAUSE = 0.01, 0.1


@dataclass
class Disturbance:
    """Which times of some work are in doubt, and the share of its CPU time that is its own."""

    cpu: bool = False
    wall: bool = False
    own_share: float = 1.0

    def __or__(self, other: "Disturbance") -> "Disturbance":
        return Disturbance(self.cpu or other.cpu, self.wall or other.wall)


class OtherThreads:
    """Once they have been found busy, all later work is timed by its own thread's clock."""

    def __init__(self, clocks: Clocks) -> None:
        self._clocks, self._were_busy = clocks, False

    def clocks_for(self, cell: Cell) -> Clocks:
        counts_all = cell.method.runs_users_code and not self._were_busy
        return self._clocks if counts_all else self._clocks.of_thread

    @contextmanager
    def watching(self, cell: Cell) -> Iterator[Disturbance]:
        """What it yields is filled in when the body ends."""
        found, counted_all = Disturbance(), self.clocks_for(cell) is self._clocks
        had_other_calls, (own_before, others_before) = has_other_calls(), self._clocks.split()
        yield found
        own_after, others_after = self._clocks.split()
        own, others = own_after - own_before, others_after - others_before
        if others <= _NEGLIGIBLE * own:
            return
        # Another call of mcpipe might be pausing too, and so look idle.
        if self._were_busy or had_other_calls or has_other_calls() or self._stay_busy():
            self._were_busy = True
            # The function's own threads, if it has any, are now left out as well.
            found.cpu, found.wall = cell.method.runs_users_code, True
            found.own_share = own / (own + others) if counted_all and own else 1.0

    def _stay_busy(self) -> bool:
        # On a loaded machine, a busy thread may get no core during the short pause.
        is_active = self._are_busy_during(_SHORT_PAUSE) or is_another_thread_running()
        return is_active and self._are_busy_during(_LONG_PAUSE)

    def _are_busy_during(self, seconds: float) -> bool:
        _, before = self._clocks.split()
        self._clocks.sleep(seconds)
        return self._clocks.split()[1] - before > _BUSY * seconds
