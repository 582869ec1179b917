"""The columns of every table. Released columns keep their names and types."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from mcpipe.core.arrays import Array

_TEXT, _REAL, _WHOLE, _FLAG = pa.string(), pa.float64(), pa.int64(), pa.bool_()
_REALS, _TEXTS = pa.list_(_REAL), pa.list_(_TEXT)


def _columns(kind: pa.DataType, names: str) -> list[tuple[str, pa.DataType]]:
    return [(name, kind) for name in names.split()]


def _measured(names: str) -> list[tuple[str, pa.DataType]]:
    return [(name + ending, _REAL) for name in names.split() for ending in ("", "_mcse")]


_IDENTITY = [
    *_columns(_TEXT, "cell integrand params estimator settings label"),
    ("n", _WHOLE),
    *_columns(_REAL, "budget tolerance"),
    ("seed", _WHOLE),
]
REPLICATES = pa.schema(
    [
        *_IDENTITY,
        ("replicate", _WHOLE),
        *_columns(_REAL, "estimate std_error dof"),
        ("evaluations", _WHOLE),
        *_columns(_REAL, "seconds cpu_seconds wall_seconds cost setup_seconds"),
        *_columns(_TEXT, "machine run error"),
        ("block", _WHOLE),
        *_columns(_FLAG, "converged blind_pilot"),
        ("choice", _TEXT),
        ("r_squared", _REAL),
        *_columns(_REALS, "coefficients control_offsets control_errors"),
        ("queued_seconds", _REAL),
        ("timing_revision", _WHOLE),
    ]
)
#: What timing a replicate again replaces.
TIMING = (
    *("seconds", "cpu_seconds", "wall_seconds", "queued_seconds", "setup_seconds"),
    *("machine", "run", "block", "timing_revision"),
)
SUMMARY = pa.schema(
    [
        *_IDENTITY,
        *_columns(_TEXT, "status message"),
        ("warnings", _TEXTS),
        *_columns(_WHOLE, "replicates failures rank"),
        ("tied", _FLAG),
        *_columns(_REAL, "exact exact_error"),
        *_measured("mean bias relative_bias variance sd mse rmse std_error std_error_ratio"),
        *_measured("coverage bias_eliminated_coverage evaluations seconds"),
        ("setup_seconds", _REAL),
        *_measured("efficiency variance_ratio variance_reduction relative_efficiency"),
        *_columns(_REAL, "relative_efficiency_low relative_efficiency_high"),
        *_measured("n_variance draw_rate budget_variance waste ess r_squared"),
        *_columns(_REAL, "draw_rate_limit budget_variance_limit tail_index"),
        ("controls", _TEXTS),
        *_columns(_REALS, "coefficients coefficients_mcse weights theory_coefficients"),
        *_columns(_REAL, "theory_variance theory_n_variance theory_r_squared"),
        *_columns(_REAL, "theory_within theory_between theory_evaluations level"),
        *_columns(_TEXT, "choice baseline clock machine formula"),
        *_columns(_TEXT, "integrand_label integrand_title estimator_title"),
        ("deterministic", _FLAG),
    ]
)
CURVES = pa.schema([*_columns(_TEXT, "cell kind series"), *_columns(_REALS, "x y std_error dof")])


def replicates_table(columns: Mapping[str, Array]) -> pa.Table:
    """With nulls for the columns that are not given."""
    count = len(columns["replicate"])
    arrays = [
        _array(columns[f.name], f.type) if f.name in columns else pa.nulls(count, f.type)
        for f in REPLICATES
    ]
    return pa.Table.from_arrays(arrays, schema=REPLICATES)


def relabelled(table: pa.Table, identity: Mapping[str, Any], clock: str) -> pa.Table:
    """Under the names that an experiment gives the cell, with `seconds` by its clock."""
    columns = dict(zip(table.column_names, table.columns, strict=True))
    columns["seconds"] = table["cost" if clock == "cost" else f"{clock}_seconds"]
    for name, kind in _IDENTITY:
        columns[name] = pa.repeat(pa.scalar(identity[name], kind), len(table))
    return pa.Table.from_pydict(columns, schema=REPLICATES)


def to_columns(table: pa.Table) -> dict[str, Array]:
    """The measurements as NumPy arrays, without the columns that are all null."""
    columns = {}
    for name in table.column_names[len(_IDENTITY) :]:
        if (column := table[name]).null_count == len(column):
            continue
        if column.type == _REALS:
            present = column.drop_null().combine_chunks()
            columns[name] = present.flatten().to_numpy(False).reshape(len(present), -1)
        elif name in ("machine", "run"):
            columns[name] = column.unique().to_numpy(False)
        else:
            columns[name] = (column.cast(_REAL) if column.type == _FLAG else column).to_numpy()
    return columns


def _array(values: Array, kind: pa.DataType) -> pa.Array:
    if kind != _REALS:
        return pa.array(values, kind if kind == _TEXT else None, from_pandas=True).cast(kind)
    offsets = np.arange(len(values) + 1, dtype=np.int32) * values.shape[1]
    missing = pa.array(np.isnan(values).all(axis=1))
    return pa.ListArray.from_arrays(offsets, pa.array(values.ravel()), mask=missing)
