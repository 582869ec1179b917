"""A progress bar on a terminal, and a plain line now and then in a pipe or a log."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mcpipe.report.markup import printable

LINE_SECONDS = 30.0
#: What the work under way has to say, from the outermost to the innermost.
_speakers: list[Callable[[], str]] = []


@contextmanager
def speaking(status: Callable[[], str]) -> Iterator[None]:
    """Away from a terminal, print the status every half minute. A sleeping thread costs no CPU."""
    start, is_over = time.monotonic(), threading.Event()

    def speak() -> None:
        while not is_over.wait(LINE_SECONDS):
            minutes, seconds = divmod(round(time.monotonic() - start), 60)
            statuses = "; ".join(each() for each in list(_speakers))
            print(f"[{minutes}:{seconds:02}] {statuses}", file=sys.stderr, flush=True)

    _speakers.append(status)
    if len(_speakers) == 1 and not sys.stderr.isatty():
        threading.Thread(target=speak, daemon=True).start()
    try:
        yield
    finally:
        is_over.set()
        _speakers.remove(status)


@contextmanager
def progress_bar(name: str, total: float) -> Iterator[Callable[[float], None]]:
    """Yields a function that advances the bar by some forecast seconds."""
    if not (total and sys.stderr.isatty()):
        done = 0.0

        def count(seconds: float) -> None:
            nonlocal done
            done += seconds

        with speaking(lambda: f"{printable(name)}: {done / (total or 1):.0%} sampled"):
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
            if time.monotonic() - drawn > 0.1:
                bar.refresh()
                drawn = time.monotonic()

        yield advance
