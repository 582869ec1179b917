"""Reasons not to trust a cell. Each test asks for evidence that chance almost never gives."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from mcpipe.analysis.accuracy import ROUNDING, Columns, Row
from mcpipe.diagnostics.tails import tail_index

_SIGNIFICANCE = 1e-5
_TOO_MANY = 0.05
_NOISY = 0.25

ADVICE = {
    "no_hits": "Too few draws land where the integrand matters, so the variance and the error "
    "bar mean little. Raise n, or use a proposal: vegas finds one for a peak, and cross_entropy "
    "for a rare event.",
    "heavy_tail": "The values have so heavy a tail that the variance is probably infinite. Use a "
    "proposal with heavier tails, or remove the pole by a change of variable.",
    "support": "The proposal never visits part of the region where the integrand is not zero, so "
    "the estimate is biased. Use a wider proposal.",
    "control_mean": "The draws contradict the declared mean of a control, so the estimate is "
    "biased. Correct the mean, or leave it out to have it found by quadrature.",
    "bias": "The estimates differ from the true value by more than chance allows. Check exact, "
    "and for fitted controls at small n use fit: cross.",
    "coverage": "The intervals hold the true value less often than their level says. Raise n "
    "before you quote an error bar.",
    "not_converged": "Some replicates reached max_n before the tolerance. Raise max_n or the "
    "tolerance, or use a better estimator.",
    "noisy_timing": "The time varied a lot from block to block, or other programs held it up. "
    "Close them, and time it again with rerun=true.",
    "off_cpu": "It takes far longer by the wall clock than by the CPU clock, as work on a GPU or "
    "a server does, so its efficiency is overstated. Use clock: wall.",
    "mixed_machines": "These times, or the baseline's, come from more than one machine. Time "
    "them all on one with rerun=true.",
}
#: These concern the time alone.
ABOUT_TIME = {"noisy_timing", "off_cpu", "mixed_machines"}
#: These cast doubt on the estimate or its variance, and cost the cell its rank.
DISQUALIFYING = {"no_hits", "heavy_tail", "support", "control_mean", "bias", "not_converged"}


class Evidence(NamedTuple):
    row: Row
    columns: Columns
    facts: Row


def warnings(evidence: Evidence) -> list[str]:
    if evidence.row["deterministic"]:
        return []
    found = [code for code, test in _TESTS.items() if test(evidence)]
    # Without a usable variance, the tests that rest on it only repeat the same news.
    if "heavy_tail" in found and not _is_blank(evidence):
        found = [code for code in found if code != "no_hits"]
    if {"no_hits", "heavy_tail"} & set(found):
        return [code for code in found if code not in ("bias", "coverage")]
    return found


def _no_hits(evidence: Evidence) -> bool:
    row, columns, facts = evidence
    if facts["constant"]:
        return False
    if np.mean(columns.get("blind_pilot", 0.0)) >= _TOO_MANY:
        return True
    # For a rare event, n / kurtosis is the expected number of hits.
    kurtosis, count = facts.get("kurtosis") or 0, len(columns["estimate"])
    hits = row["evaluations"] / kurtosis if kurtosis > 200 else np.inf
    is_settled = count >= 100 and row["sd_mcse"] < 0.1 * row["sd"]
    # Below its summit a peak's values are as uneven as a heavy tail's, so it needs many hits.
    needed = 30 if hits < 0.5 or facts.get("is_bounded") else 3
    if hits * count < needed and not is_settled:
        return True
    return _is_blank(evidence)


def _is_blank(evidence: Evidence) -> bool:
    """Whether many replicates report a standard error of 0 although they are not exact."""
    row, columns, facts = evidence
    estimates = columns["estimate"]
    flat = columns.get("std_error", np.nan) <= ROUNDING * np.abs(estimates)
    if row["exact"] is not None:
        allowed = 1e-9 * abs(row["exact"]) + (row["exact_error"] or 0) + 1e-15 * (not row["exact"])
        wrong = np.abs(estimates - row["exact"]) > allowed
    else:
        wrong = not facts.get("can_be_exact")
    return bool(np.mean(flat & wrong) >= _TOO_MANY)


def _heavy_tail(evidence: Evidence) -> bool:
    if "theory_n_variance" in evidence.facts or evidence.facts.get("is_bounded"):
        return False
    index = evidence.facts.get("tail_index")
    if "tail_index" not in evidence.facts:
        index = tail_index(evidence.columns["estimate"])
    return index is not None and index >= 0.495


def _support(evidence: Evidence) -> bool:
    row, missed = evidence.row, evidence.facts.get("missed_mass", 0.0)
    return missed > max(1e-3 * (row.get("mean_mcse") or 0.0), 1e-12 * abs(row["mean"]))


def _critical(dof: float) -> float:
    return float(-special.stdtrit(min(dof, 1e9), _SIGNIFICANCE / 2))


def _control_mean(evidence: Evidence) -> bool:
    row, columns, _ = evidence
    if "control_offsets" not in columns or "dof" not in columns:
        return False
    offset = np.abs(columns["control_offsets"].mean(axis=0))
    error = np.sqrt(np.nanmean(np.square(columns["control_errors"]), axis=0))
    allowed = 1.2 * _critical(np.nansum(columns["dof"])) / len(columns["control_offsets"]) ** 0.5
    # Stopping by a budget or a tolerance shifts every mean a little, a correct control's too.
    allowed = max(allowed, 0.25 * (row["n"] is None))
    # A control that never varied, such as a rare event, says nothing about its mean.
    return bool(((offset > error * allowed) & (error > 0)).any())


def _bias(evidence: Evidence) -> bool:
    row, columns, _ = evidence
    if row.get("bias") is None or np.isnan(sd := row["sd"]):
        return False
    count = len(columns["estimate"])
    dof = count - 1.0
    if count < 30 and "dof" in columns:
        sd, dof = max(sd, row.get("std_error", 0)), max(dof, min(30, np.nansum(columns["dof"])))
    # Under a tenth of the sd, a bias adds less than 1% to the mean squared error.
    allowed = sd * max(_critical(dof or 30) / count**0.5, 0.1)
    return abs(row["bias"]) > allowed + (row["exact_error"] or 0) + 1e-12 * abs(row["mean"])


def _coverage(evidence: Evidence) -> bool:
    row, count = evidence.row, len(evidence.columns["estimate"])
    share = row.get("coverage", row.get("bias_eliminated_coverage"))
    if share is None:
        return False
    tolerated = max(row["level"] - 0.4 * (1 - row["level"]), row["level"] - 0.05, 0)
    return bool(special.bdtr(round(share * count), count, tolerated) < 10 * _SIGNIFICANCE)


def _noisy_timing(evidence: Evidence) -> bool:
    row = evidence.row
    if row["clock"] == "wall" and (row["queued_share"] or 0) > _NOISY:
        return True
    # Under a budget or a tolerance, replicates differ in their work and not only in their luck.
    is_steady = row["clock"] != "cost" and row["n"] is not None
    return is_steady and row["seconds_mcse"] > _NOISY * row["seconds"]


_TESTS: dict[str, Callable[[Evidence], bool]] = {
    "no_hits": _no_hits,
    "heavy_tail": _heavy_tail,
    "support": _support,
    "control_mean": _control_mean,
    "bias": _bias,
    "coverage": _coverage,
    "not_converged": lambda evidence: not np.all(evidence.columns.get("converged", True)),
    "noisy_timing": _noisy_timing,
}
