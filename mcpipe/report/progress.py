"""A progress bar on a terminal, and a plain line now and then in a pipe or a log."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mcpipe.report.markup import printable

#: Often enough to show that a run is alive, and seldom enough to keep its log short.
LINE_SECONDS = 30.0
#: Each redrawing of the bar costs CPU time, and the eye needs no more than ten a second.
_REDRAW_SECONDS = 0.1
#: The status of each piece of work under way, outermost first: a sweep, then its job.
_statuses: list[Callable[[], str]] = []


@contextmanager
def status_lines(status: Callable[[], str]) -> Iterator[None]:
    """Away from a terminal, print the status every half minute. A sleeping thread costs no CPU."""
    start, is_over = time.monotonic(), threading.Event()

    def print_lines() -> None:
        while not is_over.wait(LINE_SECONDS):
            minutes, seconds = divmod(round(time.monotonic() - start), 60)
            statuses = "; ".join(each() for each in list(_statuses))
            print(f"[{minutes}:{seconds:02}] {statuses}", file=sys.stderr, flush=True)

    _statuses.append(status)
    if len(_statuses) == 1 and not sys.stderr.isatty():
        threading.Thread(target=print_lines, daemon=True).start()
    try:
        yield
    finally:
        is_over.set()
        _statuses.remove(status)


@contextmanager
def progress_bar(name: str, total: float) -> Iterator[Callable[[float], None]]:
    """Yields a function that advances the bar by some forecast seconds."""
    if not (total and sys.stderr.isatty()):
        done = 0.0

        def count(seconds: float) -> None:
            nonlocal done
            done += seconds

        with status_lines(lambda: f"{printable(name)}: {done / (total or 1):.0%} sampled"):
            yield count
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
    )
    # No refreshing thread: its CPU time would be charged to whichever estimator is running.
    with progress.Progress(
        *columns, console=Console(stderr=True), auto_refresh=False, transient=True
    ) as bar:
        task, drawn = bar.add_task(printable(name), total=total), 0.0

        def advance(seconds: float) -> None:
            nonlocal drawn
            bar.advance(task, seconds)
            if time.monotonic() - drawn > _REDRAW_SECONDS:
                bar.refresh()
                drawn = time.monotonic()

        yield advance
