"""Disputes between the cells of one integrand, and between them and its automatic true value.

Quadrature and sampling both go wrong by missing a part of the integral. An unbiased estimate can
hardly be far too large, so one that has found more than the others is the one to believe.
"""

from itertools import combinations, islice

import numpy as np

from mcpipe.analysis.accuracy import Row
from mcpipe.analysis.evidence import critical
from mcpipe.analysis.warnings import ABOUT_TIME

#: The warnings that a wrong true value would cause.
_ABOUT_EXACT = {"bias", "coverage"}
_FROM_EXACT = ("exact", "bias", "relative_bias", "mse", "rmse", "coverage", "theory_")
#: A lone witness must have found this much more. Evenly spread points can be a few percent off,
#: all to one side, where one jump is their whole error.
_MUCH_MORE = 1.25
_SURE_HITS = 100


def settle(rows: list[Row]) -> None:
    """`rows` are the measured cells of one integrand."""
    witnesses = [row for row in {row["cell"]: row for row in rows}.values() if _is_sound(row)]
    if rows[0]["exact_error"] is not None and (against := _against_exact(witnesses)):
        _withdraw_exact(rows, against)
    if rows[0]["exact"] is not None:
        for row in (r for r in rows if r["is_unbiased"] and "bias" in r["warnings"]):
            if not _has_seen_enough(row):
                _accuse(row, "Quadrature has found a narrow peak where the draws seldom go.")
    elif witnesses:
        most = max(witnesses, key=lambda row: abs(row["mean"]) - _reach(row))
        for row in witnesses:
            if _MUCH_MORE * (abs(row["mean"]) + _reach(row)) < abs(most["mean"]) - _reach(most):
                _accuse(row, f"The estimator {most['label']} finds {most['mean']:.6g}.")


def _accuse(row: Row, sentence: str) -> None:
    row["warnings"] = list(dict.fromkeys(["missed_mass", *row["warnings"]]))
    _say(row, sentence)


def _is_sound(row: Row) -> bool:
    has_other_fault = row["failures"] or set(row["warnings"]) - _ABOUT_EXACT - ABOUT_TIME
    return row["is_unbiased"] and not has_other_fault and row["mean_mcse"] > 0


def _reach(row: Row) -> float:
    """The mean is almost surely within this of what the cell converges to."""
    return critical(row["mean_dof"]) * row["mean_mcse"]


def _against_exact(witnesses: list[Row]) -> list[Row]:
    """Find two estimators that agree against it, or one that has found much more."""
    dissenting = [row for row in witnesses if "bias" in row["warnings"]]
    for first, second in combinations(filter(_has_seen_enough, dissenting), 2):
        error = np.hypot(first["mean_mcse"], second["mean_mcse"])
        if first["method"] != second["method"] and abs(first["mean"] - second["mean"]) < 4 * error:
            return [first, second]
    with_more = (
        r for r in dissenting if abs(r["mean"]) - _reach(r) > _MUCH_MORE * abs(r["exact"]) > 0
    )
    return list(islice(with_more, 1))


def _has_seen_enough(row: Row) -> bool:
    """Estimators can agree on too small a value, by missing a peak that quadrature has found."""
    gap, draws = abs(row["bias"]), row["evaluations"] * row["replicates"]
    expected_hits = draws * gap / row["exact_highest"] if row["exact_highest"] else np.inf
    return abs(row["mean"]) > abs(row["exact"]) or expected_hits > _SURE_HITS


def _withdraw_exact(rows: list[Row], against: list[Row]) -> None:
    names = " and ".join(row["label"] for row in against)
    sentence = (
        f"Quadrature gave the true value {rows[0]['exact']:.6g}, but {against[0]['mean']:.6g} was "
        f"found by {names}. So the true value and the theory are withdrawn."
    )
    for row in rows:
        row |= {key: None for key in row if key.startswith(_FROM_EXACT)}
        if not row["deterministic"]:
            row["warnings"] = [code for code in row["warnings"] if code not in _ABOUT_EXACT]
        _say(row, sentence)


def _say(row: Row, sentence: str) -> None:
    row["message"] = " ".join(filter(None, [row["message"], sentence]))
