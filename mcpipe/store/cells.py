"""The store: a folder per cell, named by its key, that any number of runs may share.

A cell's replicates lie in parts named `<first>-<stop>.parquet`, which never overlap. Parts are
joined by writing the larger one first, so a crash leaves at worst a part that another contains,
and the next reader removes it.
"""

import io
import json
import logging
import re
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from filelock import FileLock

from mcpipe.core.arrays import Array
from mcpipe.diagnostics.notes import Note
from mcpipe.errors import InputError
from mcpipe.experiment import Cell
from mcpipe.store.files import (
    FORMAT,
    Damaged,
    read_parquet,
    require_known_format,
    to_parquet,
    write_atomically,
    writing,
)
from mcpipe.store.migration import migrated
from mcpipe.store.schemas import REPLICATES, TIMING

log = logging.getLogger("mcpipe")
_PART = re.compile(r"(\d+)-(\d+)\.parquet")
_KEY = re.compile(r"[0-9a-f]{24}")


class Store:
    def __init__(self, output: Path) -> None:
        self.root = output / "store"
        self._lock = FileLock(self.root / ".lock")

    def require_writable(self, results: Path) -> None:
        """Find out before sampling whether the store and a folder of results can be written."""
        for folder in (self.root, results):
            try:
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder, prefix=".").close()
            except (OSError, ValueError) as error:
                cause = getattr(error, "strerror", error)
                raise InputError(f"output: cannot write to {folder}: {cause}.") from None

    @contextmanager
    def locked(self) -> Iterator[None]:
        """The system releases the lock if its holder is killed."""
        with writing(self.root), self._lock:
            yield

    def read(self, key: str) -> list[tuple[range, pa.Table]]:
        """The cell's parts, in order. Damaged ones are set aside, and so count as missing."""
        if not (self.root / key).is_dir():
            return []
        with self.locked():
            parts = [(span, self._read_part(key, span)) for span in self._spans(key)]
        return [(span, table) for span, table in parts if table is not None]

    def write(self, key: str, table: pa.Table, replace: bool = False) -> None:
        """Add consecutive replicates.

        Unless `replace` is set, one that is already stored keeps its estimate, and also its time
        if that is of the same revision.
        """
        new = _span_of(table)
        with self.locked():
            overlapping = [s for s in self._spans(key) if s.start < new.stop and new.start < s.stop]
            old = [(s, t) for s in overlapping if (t := self._read_part(key, s)) is not None]
            if replace:
                self._join(key, [(new, table), *old])
            else:
                kept = [(span, _retimed(stored, table)) for span, stored in old]
                self._join(key, [*kept, (new, table)])

    def compact(self, key: str) -> None:
        """Join the cell's first parts into one file, as far as they have no gap."""
        with self.locked():
            if len(self._spans(key)) < 2:
                return
            joined: list[tuple[range, pa.Table]] = []
            for span, table in self.read(key):
                if not joined or span.start == joined[-1][0].stop:
                    joined.append((span, table))
            if len(joined) > 1:
                self._join(key, joined)

    def note(self, key: str, name: str) -> dict[str, Any] | None:
        path = self.root / key / f"_{name}.json"
        try:
            document = json.loads(path.read_bytes())
            require_known_format(path, document["format"])
            return dict(document["content"])
        except (FileNotFoundError, NotADirectoryError):
            return None
        except InputError:
            raise
        except (ValueError, KeyError, TypeError):
            self._set_aside(path, f"{path} is damaged")
            return None

    def write_note(self, key: str, name: str, content: dict[str, Any]) -> None:
        document = json.dumps({"format": FORMAT, "content": content})
        write_atomically(self.root / key / f"_{name}.json", document.encode())

    def checkpoint(self, key: str, replicate: int) -> dict[str, Array]:
        """Read what is done of a long replicate; nothing if it has not begun."""
        path = self.root / key / f"_replicate-{replicate}.npz"
        try:
            with np.load(io.BytesIO(path.read_bytes())) as arrays:
                return dict(arrays)
        except (FileNotFoundError, NotADirectoryError):
            return {}
        except (zipfile.BadZipFile, ValueError, EOFError):
            self._set_aside(path, f"{path} is damaged")
            return {}

    def write_checkpoint(self, key: str, replicate: int, arrays: dict[str, Any]) -> None:
        """With no arrays, remove it."""
        path, content = self.root / key / f"_replicate-{replicate}.npz", io.BytesIO()
        if arrays:
            np.savez(content, **arrays)
            write_atomically(path, content.getvalue())
        else:
            with writing(path):
                path.unlink(missing_ok=True)

    def keys(self) -> list[str]:
        return sorted(path.name for path in self.root.glob("*") if _KEY.fullmatch(path.name))

    def remove(self, name: str) -> None:
        with self.locked():
            shutil.rmtree(self.root / name, ignore_errors=True)

    def _path(self, key: str, span: range) -> Path:
        return self.root / key / f"{span.start:09d}-{span.stop:09d}.parquet"

    def _spans(self, key: str) -> list[range]:
        names = (_PART.fullmatch(path.name) for path in (self.root / key).glob("*.parquet"))
        found = sorted((int(name[1]), -int(name[2])) for name in names if name)
        spans: list[range] = []
        for span in (range(start, -stop) for start, stop in found):
            if spans and span.stop <= spans[-1].stop:
                self._path(key, span).unlink()
            else:
                spans.append(span)
        return spans

    def _read_part(self, key: str, span: range) -> pa.Table | None:
        path = self._path(key, span)
        try:
            table = migrated(read_parquet(path)[0], REPLICATES)
            if len(table) != len(span) or not table.schema.equals(REPLICATES):
                raise Damaged(f"{path} does not hold the replicates that its name says")
        except Damaged as error:
            self._set_aside(path, str(error))
            return None
        return table

    def _set_aside(self, path: Path, why: str) -> None:
        aside = self.root / "_damaged" / f"{path.parent.name}-{path.name}.damaged"
        with writing(aside), suppress(FileNotFoundError):
            aside.parent.mkdir(exist_ok=True)
            path.replace(aside)
            log.warning("%s. It was moved to %s, and will be computed again.", why, aside.parent)

    def _join(self, key: str, parts: list[tuple[range, pa.Table]]) -> None:
        """Write one part for the whole stretch. Where parts overlap, the earlier listed wins."""
        edges = sorted({edge for span, _ in parts for edge in (span.start, span.stop)})
        pieces = []
        for start, stop in pairwise(edges):
            span, table = next(part for part in parts if start in part[0])
            pieces.append(table.slice(start - span.start, stop - start))
        whole = range(edges[0], edges[-1])
        write_atomically(self._path(key, whole), to_parquet(pa.concat_tables(pieces)))
        for span in {span for span, _ in parts} - {whole}:
            self._path(key, span).unlink(missing_ok=True)


class Memory:
    """Stands in for the store, for results that must not be served again."""

    def __init__(self) -> None:
        self._parts: dict[str, list[tuple[range, pa.Table]]] = {}
        self._notes: dict[tuple[str, str], dict[str, Any]] = {}

    def read(self, key: str) -> list[tuple[range, pa.Table]]:
        return sorted(self._parts.get(key, []), key=lambda part: part[0].start)

    def write(self, key: str, table: pa.Table, replace: bool = False) -> None:
        self._parts.setdefault(key, []).append((_span_of(table), table))

    def absorb(self, other: "Memory") -> None:
        """Take in another job's cells. Of one that both ran, keep the longer."""
        self._notes |= other._notes
        for key, parts in other._parts.items():
            both = (parts, self._parts.get(key, []))
            self._parts[key] = max(both, key=lambda own: sum(len(span) for span, _ in own))

    def compact(self, key: str) -> None:
        """There are no files to join."""

    def note(self, key: str, name: str) -> dict[str, Any] | None:
        return self._notes.get((key, name))

    def write_note(self, key: str, name: str, content: dict[str, Any]) -> None:
        self._notes[key, name] = content

    def checkpoint(self, key: str, replicate: int) -> dict[str, Array]:
        return {}

    def write_checkpoint(self, key: str, replicate: int, arrays: dict[str, Any]) -> None:
        """No later run could take it up."""


class Cells:
    """Where each cell is kept. One whose code cannot be identified is kept for this run alone."""

    def __init__(self, store: Store | None, memory: Memory | None = None) -> None:
        self.memory = memory or Memory()
        self.store = store or self.memory

    def of(self, cell: Cell) -> Store | Memory:
        return self.store if cell.method.storable else self.memory

    def note(self, note: Note) -> dict[str, Any] | None:
        return (self.store if note.is_storable else self.memory).note(*note.address)

    def write_note(self, note: Note, content: dict[str, Any]) -> None:
        (self.store if note.is_storable else self.memory).write_note(*note.address, content)


def _retimed(stored: pa.Table, new: pa.Table) -> pa.Table:
    """Give stored replicates the times of the `new` ones, where those are of a later revision."""
    rows = stored["replicate"].to_numpy() - _span_of(new).start
    is_later = (rows >= 0) & (rows < len(new))
    revisions = new["timing_revision"].to_numpy()[rows[is_later]]
    is_later[is_later] = revisions > stored["timing_revision"].to_numpy()[is_later]
    source = np.where(is_later, len(stored) + rows, np.arange(len(stored)))
    for name in TIMING:
        column = pa.chunked_array([*stored[name].chunks, *new[name].chunks]).take(source)
        stored = stored.set_column(stored.column_names.index(name), name, column)
    return stored


def _span_of(table: pa.Table) -> range:
    first = table["replicate"][0].as_py()
    return range(first, first + len(table))


def gaps(spans: list[range], count: int) -> list[range]:
    """The stretches of replicates below `count` that the sorted `spans` leave out."""
    starts, stops = [0, *(s.stop for s in spans)], [*(s.start for s in spans), count]
    return [gap for a, b in zip(starts, stops, strict=True) if (gap := range(a, min(b, count)))]
