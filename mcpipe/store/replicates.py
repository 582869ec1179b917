"""Tables of replicates, from NumPy's arrays and back. A cell may have millions of rows."""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa

from mcpipe.core.arrays import Array
from mcpipe.store.schemas import FLAG, IDENTITY, REAL, REALS, REPLICATES, TEXT, TIMING

_CODED_TEXT = pa.dictionary(pa.int32(), TEXT)
#: The replicates' schema with its text dictionary-encoded, so that it is not held in every row.
CODED = pa.schema([(f.name, _CODED_TEXT if f.type == TEXT else f.type) for f in REPLICATES])
#: The columns that depend neither on an experiment's names for the cell nor on its clock.
OWN_COLUMNS = [name for name in REPLICATES.names[len(IDENTITY) :] if name != "seconds"]
#: The columns of which a summary needs only the distinct values.
DISTINCT = ("machine", "run", "setup_seconds", "numpy")


def from_arrays(columns: Mapping[str, Any]) -> pa.Table:
    """A single value stands for the whole column, and a column that is not given is null."""
    count = len(columns["replicate"])
    return pa.Table.from_arrays(
        [_array(columns.get(name), CODED.field(name).type, count) for name in OWN_COLUMNS],
        OWN_COLUMNS,
    )


def labelled(table: pa.Table, identity: Mapping[str, Any], clock: str) -> pa.Table:
    """Add the names that an experiment gives the cell, and `seconds` by its clock."""
    columns = dict(zip(table.column_names, table.columns, strict=True))
    columns["seconds"] = table[_column_of(clock)]
    for name, _ in IDENTITY:
        columns[name] = _array(identity[name], CODED.field(name).type, len(table))
    return pa.Table.from_pydict(columns, schema=CODED)


def to_arrays(tables: Iterable[pa.Table], count: int, clock: str) -> dict[str, Array]:
    """Gather `count` rows for a summary, leaving out the columns that are all null.

    Nulls become NaN or None. Those in DISTINCT give their distinct values.
    """
    arrays: dict[str, Array] = {}
    start = 0
    for table in tables:
        for name in OWN_COLUMNS:
            column = table[name]
            if column.null_count == len(column) or name in ("replicate", "timing_revision"):
                continue
            if name in DISTINCT:
                found = np.array(column.drop_null().unique().to_pylist())
                arrays[name] = np.union1d(arrays.get(name, found), found)
                continue
            values = _numpy(column.combine_chunks())
            if name not in arrays:
                missing = None if values.dtype == object else np.nan
                arrays[name] = np.full((count, *values.shape[1:]), missing)
            arrays[name][start : start + len(table)] = values
        start += len(table)
    return arrays | ({"seconds": arrays[name]} if (name := _column_of(clock)) in arrays else {})


def span_of(table: pa.Table) -> range:
    first = table["replicate"][0].as_py()
    return range(first, first + len(table))


def retimed(stored: pa.Table, new: pa.Table) -> pa.Table:
    """Give stored replicates the `new` times, where theirs are disturbed or of an older revision.

    Under a budget, an estimate follows from its time, and so is replaced with it.
    """
    rows = stored["replicate"].to_numpy() - span_of(new).start
    is_retimed = (rows >= 0) & (rows < len(new))
    revisions = new["timing_revision"].to_numpy()[rows[is_retimed]]
    is_later = revisions > stored["timing_revision"].to_numpy()[is_retimed]
    # Whatever disturbs the CPU time disturbs the wall time too.
    is_retimed[is_retimed] = is_later | stored["wall_disturbed"].to_numpy()[is_retimed]
    source = np.where(is_retimed, len(stored) + rows, np.arange(len(stored)))
    for name in stored.column_names if new["budget"][0].is_valid else TIMING:
        column = pa.chunked_array([*stored[name].chunks, *new[name].chunks]).take(source)
        stored = stored.set_column(stored.column_names.index(name), name, column)
    return stored


def _column_of(clock: str) -> str:
    return "cost" if clock == "cost" else f"{clock}_seconds"


def _array(values: Any, kind: pa.DataType, count: int) -> pa.Array:
    if not np.ndim(values):
        # Rounding the length up to a power of two lets blocks of any size share the array.
        return _constant(values, kind, 1 << (count - 1).bit_length()).slice(0, count)
    if kind == _CODED_TEXT:
        return pa.array(values, TEXT, from_pandas=True).dictionary_encode()
    if kind == REALS:
        offsets = np.arange(count + 1, dtype=np.int32) * values.shape[1]
        missing = pa.array(np.isnan(values).all(axis=1))
        return pa.ListArray.from_arrays(offsets, pa.array(values.ravel()), mask=missing)
    return pa.array(values, from_pandas=True).cast(kind)


@lru_cache(maxsize=32)
def _constant(value: Any, kind: pa.DataType, count: int) -> pa.Array:
    """Repeat a value. Most columns are constant, and the cache lets blocks share their memory."""
    if value is None:
        return pa.nulls(count, kind)
    if kind == _CODED_TEXT:
        return pa.DictionaryArray.from_arrays(np.zeros(count, np.int32), [value], safe=False)
    return pa.repeat(pa.scalar(value, kind), count)


def _numpy(column: pa.Array) -> Array:
    if column.type == _CODED_TEXT:
        texts = np.array([*column.dictionary.to_pylist(), None], dtype=object)
        return texts[column.indices.fill_null(-1).to_numpy()]
    if column.type != REALS:
        return (column.cast(REAL) if column.type == FLAG else column).to_numpy(False)
    present = column.drop_null()
    rows = present.flatten().to_numpy(False).reshape(len(present), -1)
    values = np.full((len(column), rows.shape[1]), np.nan)
    values[column.is_valid().to_numpy(False)] = rows
    return values
