"""Writing files whole or not at all, so that everyone who shares their folder can use them."""

import logging
import os
import stat
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

import pyarrow as pa
from filelock import FileLock, Timeout

from mcpipe.errors import RunError

log = logging.getLogger("mcpipe")
#: A run holds the lock only to read or write a few files, so a longer wait is worth a message.
_SILENT_WAIT_SECONDS = 1.0


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure to write into a message."""
    try:
        yield
    except OSError as error:
        cause = error.strerror or str(error)
        if isinstance(error, PermissionError) and path.is_file() and is_writable(path.parent):
            cause = "another program seems to have it open. Close it there, and run this again"
        raise RunError(f"cannot write {path}: {cause}. What was stored before is safe.") from None


def is_writable(folder: Path) -> bool:
    return os.access(folder, os.W_OK, effective_ids=os.access in os.supports_effective_ids)


def make_folder(folder: Path) -> None:
    if not folder.is_dir():
        if folder.parent != folder:
            make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        share(folder)


def share(path: Path) -> None:
    """In a folder that a group may write to, let that group use what is new, whatever the umask.

    A folder with the sticky bit, such as /tmp, is open to all users, and is left out.
    """
    with suppress(OSError):
        parent, mode = path.parent.stat(), path.stat().st_mode
        if (
            os.name == "posix"
            and parent.st_mode & stat.S_IWGRP
            and not parent.st_mode & stat.S_ISVTX
        ):
            os.chown(path, -1, parent.st_gid)
            path.chmod(stat.S_IMODE(mode) | (mode & stat.S_IRWXU) >> 3)


def write_atomically(path: Path, content: bytes | pa.Buffer, sync: bool = False) -> None:
    """With `sync`, the file is on the disk, and not just in its cache, when this returns."""
    # pandas skips names that start with a dot, and DuckDB's *.parquet skips this ending.
    temporary = path.with_name(f".{uuid.uuid4().hex}.tmp")
    with writing(path):
        try:
            make_folder(path.parent)
            with temporary.open("wb") as file:
                file.write(content)
                if sync:
                    file.flush()
                    os.fsync(file.fileno())
            share(temporary)
            temporary.replace(path)
        except BaseException:
            with suppress(OSError):
                temporary.unlink()
            raise
    if sync:
        # Windows, and some network file systems, cannot sync a folder.
        with suppress(OSError), ExitStack() as stack:
            stack.callback(os.close, descriptor := os.open(path.parent, os.O_RDONLY))
            os.fsync(descriptor)


@contextmanager
def locked(store: Path) -> Iterator[None]:
    """Hold the store's lock, which the system releases if its holder is killed.

    On a file system without locks, the file itself is the lock, and may outlive its holder.
    A store that cannot be written is read without the lock.
    """
    with ExitStack() as stack:
        if is_writable(store):
            lock = _lock(store.absolute())
            with writing(store):
                try:
                    lock.acquire(timeout=_SILENT_WAIT_SECONDS)
                except Timeout:
                    log.warning(
                        "Waiting for another run to release the lock %s. If no other run is "
                        "using this store, delete that file.",
                        lock.lock_file,
                    )
                    lock.acquire()
            stack.callback(lock.release)
            share(store / ".lock")
        yield


@cache
def _lock(store: Path) -> FileLock:
    """Keep one lock object for each store, which makes the lock reentrant."""
    return FileLock(store / ".lock")
