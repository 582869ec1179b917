"""Listing the store, and pruning what no experiment's folder refers to."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mcpipe.store.cells import DAMAGED, Store
from mcpipe.store.files import writing
from mcpipe.store.parquet import Damaged, ParquetReader
from mcpipe.store.replicates import CODED
from mcpipe.store.results import read_files
from mcpipe.store.schemas import SUMMARY

log = logging.getLogger("mcpipe")


@dataclass(frozen=True)
class StoredCell:
    """`first` is its first row, under the names that it had when it was run."""

    key: str
    first: dict[str, Any]
    replicates: int
    size: int
    is_used: bool


def stored_cells(output: Path) -> list[StoredCell]:
    used = set()
    for path in output.glob("*/summary.parquet"):
        content = read_files(path.parent, [path.name])[path.name]
        used |= set(ParquetReader(content, SUMMARY, path).table(["cell"])["cell"].to_pylist())
    store, found = Store(output), []
    for key in store.cell_keys():
        if parts := store.parts(key):
            size = sum(path.stat().st_size for path in (store.root / key).iterdir())
            (first,) = next(parts[0].batches()).slice(0, 1).to_pylist()
            count = sum(len(part.span) for part in parts)
            found.append(StoredCell(key, first, count, size, key in used))
    return found


def prune(output: Path, unused: list[StoredCell]) -> None:
    """Remove those cells and the damaged files.

    An earlier mcpipe could set a sound part aside. Such a part goes back to its cell.
    """
    store = Store(output)
    for cell in unused:
        store.remove(cell.key)
    for path in (store.root / DAMAGED).glob("*.parquet.damaged"):
        try:
            with writing(path):
                table = ParquetReader(path.read_bytes(), CODED, path).table()
        except Damaged:
            continue
        store.write(path.name.partition("-")[0], table)
        log.warning("%s was not damaged, and is back in the store.", path)
    store.remove(DAMAGED)
