"""From what replicates gave to their columns in the table of replicates."""

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.runner.clocks import TIMING_REVISION, machine
from mcpipe.runner.stopping import Finished

#: Columns of the table of replicates. NaN and None stand for null.
Columns = dict[str, Array]
#: Some replicates, with their results or with the reason why they failed.
Outcome = tuple[range, Finished | str]


def tabulate(outcomes: list[Outcome], wanted: range) -> Columns:
    """Make the columns of the `wanted` replicates, which the outcomes cover."""
    first, count = outcomes[0][0].start, outcomes[-1][0].stop - outcomes[0][0].start
    columns: Columns = {"estimate": np.full(count, np.nan), "evaluations": np.zeros(count, int)}
    for rows, outcome in outcomes:
        for name, values in _values(outcome).items():
            if name not in columns:
                shape = (count, *values.shape[1:])
                columns[name] = np.full(shape, None if values.dtype == object else np.nan)
            columns[name][rows.start - first : rows.stop - first] = values
    columns = {k: v[wanted.start - first : wanted.stop - first] for k, v in columns.items()}
    errors = columns.get("error", np.full(len(wanted), None))
    if (undefined := ~np.isfinite(columns["estimate"]) & ~errors.astype(bool)).any():
        errors[undefined] = "the estimate is 0 / 0 or overflows. Perhaps every draw was wasted."
        columns["estimate"][undefined], columns["error"] = np.nan, errors
    return columns | {"replicate": np.arange(wanted.start, wanted.stop)}


def timing_columns(block: range, setup_seconds: float) -> Columns:
    """Say where and how the replicates of one block were timed."""
    return {
        "machine": np.full(len(block), machine(), dtype=object),
        "block": np.full(len(block), block.start),
        "setup_seconds": np.full(len(block), setup_seconds),
        "timing_revision": np.full(len(block), TIMING_REVISION),
    }


def _values(outcome: Finished | str) -> Columns:
    if isinstance(outcome, str):
        return {"error": np.array([outcome], dtype=object)}
    estimates = outcome.estimates
    # `auto` may choose differently each time, so its candidates' details do not form columns.
    chosen = estimates.details.get("choice")
    values = {
        "estimate": estimates.estimate,
        "std_error": estimates.std_error,
        "dof": estimates.dof,
        "evaluations": np.array([outcome.evaluations]),
        **(estimates.details if chosen is None else {"choice": chosen}),
        **outcome.details,
    }
    if outcome.cost is not None:
        values["cost"] = outcome.cost
    if (times := outcome.times) is not None:
        values |= {"cpu_seconds": np.array([times.cpu]), "wall_seconds": np.array([times.wall])}
    return values
