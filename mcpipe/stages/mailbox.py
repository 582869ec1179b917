"""A folder through which jobs in other processes tell the sweep that they are done."""

import pickle
import shutil
import threading
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle

from mcpipe.errors import RunError
from mcpipe.store.files import write_atomically, writing

_POLL_SECONDS = 0.5


@dataclass(frozen=True)
class Mailbox:
    folder: Path

    def post(self, number: int, content: Any) -> None:
        # The launcher delivers it too, only later.
        with suppress(RunError):
            write_atomically(self.folder / f"{number}.pickle", cloudpickle.dumps(content))


@contextmanager
def watched(parent: Path, deliver: Callable[[int, Any], None]) -> Iterator[Mailbox]:
    """Deliver from another thread until the block ends. Only this user can write to the folder."""
    folder, is_over = parent.absolute() / f".jobs-{uuid.uuid4().hex}", threading.Event()
    with writing(folder):
        folder.mkdir(mode=0o700)

    def watch() -> None:
        while not is_over.wait(_POLL_SECONDS):
            for path in sorted(folder.glob("*.pickle")):
                deliver(int(path.stem), pickle.loads(path.read_bytes()))
                path.unlink()

    try:
        with ThreadPoolExecutor(1) as thread:
            watching = thread.submit(watch)
            try:
                yield Mailbox(folder)
            finally:
                is_over.set()
            watching.result()
    finally:
        shutil.rmtree(folder, ignore_errors=True)
