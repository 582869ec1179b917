"""Listing the store, and pruning what no experiment's folder refers to."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mcpipe.store.cells import Store
from mcpipe.store.files import read_parquet


@dataclass(frozen=True)
class Entry:
    """A stored cell. `first` is its first row, under the names that it had when it was run."""

    key: str
    first: dict[str, Any]
    replicates: int
    size: int
    used_by: list[str]


def entries(output: Path) -> list[Entry]:
    users: dict[str, list[str]] = {}
    for path in sorted(output.glob("*/summary.parquet")):
        for key in set(read_parquet(path)[0]["cell"].to_pylist()):
            users.setdefault(key, []).append(path.parent.name)
    store, found = Store(output), []
    for key in store.keys():  # noqa: SIM118
        if parts := store.read(key):
            size = sum(path.stat().st_size for path in (store.root / key).iterdir())
            first, count = parts[0][1].slice(0, 1).to_pylist()[0], sum(len(s) for s, _ in parts)
            found.append(Entry(key, first, count, size, users.get(key, [])))
    return found


def prune(output: Path, unused: list[Entry]) -> None:
    store = Store(output)
    for name in [*(entry.key for entry in unused), "_damaged"]:
        store.remove(name)
