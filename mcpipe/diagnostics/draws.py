"""What a replicate's own values say about it. This costs no evaluation, and is not timed."""

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.diagnostics.tails import effective_draws, tail_index

#: So many of a cell's replicates are judged one by one. Among more, their spread tells the rest.
INSPECTED = 200
#: Of each, the first so many values are kept.
KEPT_VALUES = 2**17
_LEAST_FOR_TAIL = 500


def inspected(values: Array, is_whole: bool) -> dict[str, Array]:
    """Give columns of the table of replicates. `values` has a row for each replicate."""
    found = {"effective_share": effective_draws(values) / values.shape[1]}
    if is_whole:
        found["largest_value"] = np.abs(values).max(axis=1)
    else:
        # The values that were not kept may have had the hits.
        found["effective_share"][found["effective_share"] == 0] = np.nan
    if values.shape[1] >= _LEAST_FOR_TAIL:
        found["tail_index"] = np.array([tail_index(row) for row in values], dtype=float)
    return found
