"""What is known about one cell, and the strength of evidence that a warning needs."""

from typing import NamedTuple

from scipy import special

from mcpipe.analysis.accuracy import Columns, Row

SIGNIFICANCE = 1e-5
#: A fault in this share of a cell's replicates is the cell's.
TOO_MANY = 0.05


class Evidence(NamedTuple):
    row: Row
    columns: Columns
    facts: Row


def critical(dof: float) -> float:
    """So many standard errors are significant."""
    return float(-special.stdtrit(min(dof, 1e9), SIGNIFICANCE / 2))
