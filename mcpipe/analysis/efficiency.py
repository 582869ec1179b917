"""Efficiency, 1 / (variance × time): ratios to the baseline, their intervals, and the ranking."""

from collections.abc import Iterable
from operator import itemgetter

import numpy as np
from scipy import special

from mcpipe.analysis.accuracy import Row
from mcpipe.analysis.warnings import UNRELIABLE_VARIANCE, is_disqualified
from mcpipe.core.grouping import grouped

RACE = ("integrand", "integrand_label", "params", "n", "budget", "tolerance", "seed", "clock")
#: How much a machine's speed is taken to differ from one run to another.
_DRIFT = 0.1
#: The largest wall time over CPU time that load explains: relative to rivals, and outright.
_MOST_WALL_OVER_RIVALS, _MOST_WALL_OVER_CPU = 3, 10


def races(rows: Iterable[Row]) -> list[list[Row]]:
    """The groups of cells that are ranked against each other."""
    return list(grouped(rows, itemgetter(*RACE)).values())


def compare(race: list[Row], baseline: str | None) -> None:
    """Add efficiencies, ratios and ranks to the rows of one race."""
    _flag_off_cpu([row for row in race if row["clock"] == "cpu" and "wall_over_cpu" in row])
    timed = [row for row in race if np.isfinite(row.get("sd", np.nan)) and row["seconds"] > 0]
    if not timed:
        return
    base = next((row for row in timed if row["estimator"] == baseline), None)
    reference = base or timed[0]
    for row in timed:
        if row["clock"] != "cost" and len(_machines(row, reference)) > 1:
            row["warnings"].append("mixed_machines")
    measurable = [row for row in timed if "no_hits" not in row["warnings"]]
    for row in measurable:
        if not row["sd"] or "variance" in row:
            row["efficiency"] = float(np.exp(-_log_inefficiency(row)))
            row["efficiency_mcse"] = row["efficiency"] * _relative_variance(row) ** 0.5
    if base and (known := _with_known_variance(base)):
        for row in measurable:
            row |= _ratios(row, known)
    trusted = [
        row
        for row in measurable
        if not is_disqualified(row) and (row["clock"] == "cost" or _same_processor(row, reference))
    ]
    trusted.sort(key=lambda row: (_log_inefficiency(row), row["seconds"]))
    for rank, row in enumerate(trusted, start=1):
        row["rank"] = rank
        row["tied"] = rank > 1 and not relative_efficiency(trusted[0], row)[1] > 1
    if trusted:
        trusted[0]["tied"] = any(row["tied"] for row in trusted)


def _with_known_variance(base: Row) -> Row | None:
    """Where the baseline's draws do not show its variance, theory may."""
    if not UNRELIABLE_VARIANCE & set(base["warnings"]):
        return base
    if not base.get("theory_variance"):
        return None
    return base | {"sd": base["theory_variance"] ** 0.5, "sd_mcse": 0.0}


def _flag_off_cpu(race: list[Row]) -> None:
    """Flag the cells that do most of their work where the CPU clock cannot see it.

    A busy machine slows every cell by the wall clock, so a cell is judged against its rivals.
    Where the system tells the time spent queueing for a core, a whole race can be flagged too.
    """
    for alike in grouped(race, lambda row: row["queued_share"] is None).values():
        least = np.fmin.reduce([row["wall_over_cpu"] for row in alike], initial=np.inf)
        limit = _MOST_WALL_OVER_RIVALS * max(least, 1)
        if alike[0]["queued_share"] is not None:
            limit = min(limit, _MOST_WALL_OVER_CPU)
        for row in alike:
            if row["wall_over_cpu"] > limit:
                row["warnings"].append("off_cpu")


def _machines(*rows: Row) -> set[str]:
    return {machine for row in rows for machine in row["machine"].split("; ")}


def _same_processor(*rows: Row) -> bool:
    """Nodes of a cluster with the same processor get the warning, but keep their ranks."""
    return len({machine.split(": ", 1)[-1] for machine in _machines(*rows)}) == 1


def _log_inefficiency(row: Row) -> float:
    return float(2 * np.log(row["sd"]) + np.log(row["seconds"]))


def _variance_error(row: Row) -> float:
    """Give the relative error of the variance."""
    return 2 * row["sd_mcse"] / row["sd"] if row["sd"] else 0.0


def _relative_variance(row: Row) -> float:
    """Give the squared relative error of variance × time."""
    return (
        _variance_error(row) ** 2 + float(np.nan_to_num(row["seconds_mcse"] / row["seconds"])) ** 2
    )


def _relative_variances(row: Row, base: Row) -> list[float]:
    """Give the same for both sides of a ratio. Drift cancels only between cells of one run."""
    is_other_run = row["clock"] != "cost" and row["runs"] != base["runs"]
    return [_relative_variance(each) + is_other_run * _DRIFT**2 for each in (base, row)]


def relative_efficiency(row: Row, base: Row) -> tuple[float, float, float]:
    """The ratio and its interval.

    Each product is taken as a scaled chi-square with the same relative variance, which makes the
    ratio an F variable. That is exact for normal estimates and a steady clock.
    """
    ratio = float(np.exp(_log_inefficiency(base) - _log_inefficiency(row)))
    dofs = [2 / max(variance, 1e-8) for variance in _relative_variances(row, base)]
    tail = (1 - row["level"]) / 2
    return ratio, ratio / special.fdtri(*dofs, 1 - tail), ratio / special.fdtri(*dofs, tail)


def _ratios(row: Row, base: Row) -> Row:
    if row["cell"] == base["cell"]:
        ratio = low = high = variance_ratio = 1.0
        error = variance_error = 0.0
    else:
        ratio, low, high = relative_efficiency(row, base)
        error = sum(_relative_variances(row, base)) ** 0.5
        evaluations = np.divide(base["evaluations"], row["evaluations"])
        variance_ratio = float(np.divide(base["sd"], row["sd"]) ** 2 * evaluations)
        variance_error = float(np.hypot(_variance_error(row), _variance_error(base)))
    share = float(np.divide(1, variance_ratio))
    return {
        "baseline": base["label"],
        "relative_efficiency": ratio,
        "relative_efficiency_mcse": ratio * error,
        "relative_efficiency_low": low,
        "relative_efficiency_high": high,
        "variance_ratio": variance_ratio,
        "variance_ratio_mcse": variance_ratio * variance_error,
        "variance_reduction": 1 - share,
        "variance_reduction_mcse": share * variance_error,
    }
