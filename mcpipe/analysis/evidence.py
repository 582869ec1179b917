"""What is known about one cell, and the strength of evidence that a warning needs."""

from typing import NamedTuple

from scipy import special

from mcpipe.analysis.accuracy import NORMAL_DOF, Columns, Row

#: A grid makes hundreds of tests, and a false warning costs a cell its rank.
SIGNIFICANCE = 1e-5
#: A cell is warned of a fault that this share of its replicates have.
FAULTY_SHARE = 0.05


class Evidence(NamedTuple):
    """A cell's row of the summary, the columns of its replicates, and its diagnostics."""

    row: Row
    columns: Columns
    facts: Row


def critical_value(dof: float) -> float:
    """Return the critical value of a two-sided t test."""
    return float(-special.stdtrit(min(dof, NORMAL_DOF), SIGNIFICANCE / 2))
