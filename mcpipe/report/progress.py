"""A progress bar on a terminal, and nothing in a pipe."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mcpipe.report.markup import printable


@contextmanager
def progress_bar(name: str, total: float) -> Iterator[Callable[[float], None]]:
    """Yields a function that advances the bar by some forecast seconds."""
    if not (total and sys.stderr.isatty()):
        yield lambda seconds: None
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
