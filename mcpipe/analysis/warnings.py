"""Reasons not to trust a cell. Each test asks for evidence that chance almost never gives."""

from collections.abc import Callable

import numpy as np
from scipy import special

from mcpipe.analysis import tail_warnings
from mcpipe.analysis.accuracy import Row
from mcpipe.analysis.evidence import SIGNIFICANCE, Evidence, critical

_NOISY = 0.25
#: A coverage this far below its level costs a cell its rank.
_FAR_BELOW = 0.15
#: A rule has converged if its error estimate is below this share of the integral of |f|.
_CONVERGED = 1e-3
#: Its nodes must also find this share of a survey's ∫|f|, which leaves room for the survey's error.
_LEAST_COVERED = 0.2
#: Below this, a value is within a few digits of where floats lose their precision.
_SMALLEST = 1e-300
#: A denominator must be so many of its standard errors from 0.
_CLEAR_OF_ZERO = 3

ADVICE = {
    "no_hits": "Too few draws land where the integrand matters, so the variance and the error "
    "bar mean little.",
    "heavy_tail": "The values have so heavy a tail that the variance is probably infinite. Use a "
    "proposal with heavier tails, or remove the pole by a change of variable. For a pole at the "
    "end of a range, mixture does that for you. For one inside, split the range there.",
    "missed_mass": "A separate search found a part of the integral that the draws did not reach. "
    "The estimate, or its variance, is probably too small.",
    "underflow": "The values are too small for a float, so some or all of them became 0. Give "
    "their log as log_f, in place of f.",
    "zero_denominator": "A denominator cannot be told from 0, so the ratio has no finite variance "
    "and its error bar means little.",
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
#: Where a code means something else for a deterministic rule.
_ADVICE_FOR_RULES = {
    "no_hits": "The integrand is 0 at every node. Narrow the range to where it is not.",
    "bias": "The result differs from an independent one by more than its error estimate allows. "
    "The nodes have probably missed a peak or a jump: narrow the range, or raise n.",
    "not_converged": "The rule's error may be over a thousandth of the integral. Raise n, or use "
    "adaptive_quadrature for a kink, a pole or a narrow peak. No rule helps if the integral of |f| "
    "is infinite, as for sin(x)/x out to infinity.",
}
#: With these, the spread of the replicates says little about the variance.
UNSEEN_VARIANCE = {"no_hits", "heavy_tail", "missed_mass"}
#: These concern the time alone.
ABOUT_TIME = {"noisy_timing", "off_cpu", "mixed_machines"}
#: These cast doubt on the estimate or its variance, and cost the cell its rank.
_DISQUALIFYING = set(ADVICE) - ABOUT_TIME - {"coverage"}


def advice(code: str, row: Row) -> str:
    return (ADVICE | _ADVICE_FOR_RULES if row["deterministic"] else ADVICE)[code]


def is_disqualified(row: Row) -> bool:
    if row["failures"] or _DISQUALIFYING & set(row["warnings"]):
        return True
    return "coverage" in row["warnings"] and (_covered(row) or 0) < row["level"] - _FAR_BELOW


def warnings(evidence: Evidence) -> list[str]:
    if evidence.row["deterministic"]:
        return ["underflow"] if _underflow(evidence) else _of_rule(evidence)
    found = [code for code, test in _TESTS.items() if test(evidence)]
    # Some of the tests only repeat the news of another.
    repeats: set[str] = set()
    if "heavy_tail" in found and not tail_warnings.is_blank(evidence):
        # Without checks, nothing has told a pole from a peak that was seldom hit.
        is_sure = "can_be_exact" in evidence.facts
        repeats.add("no_hits" if is_sure or "no_hits" not in found else "heavy_tail")
    if {"no_hits", "heavy_tail"} & set(found):
        repeats |= {"bias", "coverage", "missed_mass"}
    if {"underflow", "zero_denominator"} & set(found):
        repeats |= {"no_hits", "heavy_tail", "bias", "coverage", "missed_mass"}
    if "support" in found:
        repeats.add("missed_mass")
    return [code for code in found if code not in repeats]


def _of_rule(evidence: Evidence) -> list[str]:
    row, _, facts = evidence
    value, error = row["mean"], row.get("error_estimate") or 0.0
    # If the integral converges only conditionally, the survey's ∫|f| is large enough to excuse any
    # error. The rule's own is not.
    absolute = min(facts.get("absolute_integral", 0.0), facts.get("absolute_by_rule", np.inf))
    scale = max(abs(value), absolute)
    if facts["is_quantity"]:
        # The size of a log, say, is no measure of its accuracy.
        scale = absolute or scale
    if error > _CONVERGED * scale:
        return ["not_converged"]
    if row["exact"] is not None:
        # A declared value may have been typed with six digits.
        other, doubt = row["exact"], row["exact_error"] or 1e-5 * scale
    else:
        other, doubt = facts.get("sampled", value), 6 * facts.get("sampled_error", np.inf)
    if abs(value - other) > 4 * error + doubt + 1e-9 * scale:
        return ["bias"]
    if not (scale or facts["constant"] or row["exact"] == 0):
        return ["no_hits"]
    # Two infinite halves can cancel at the nodes, as those of x / (1 + x²) do.
    if row["exact"] is None and absolute < _LEAST_COVERED * facts.get("absolute_integral", 0.0):
        return ["not_converged"]
    return []


def _underflow(evidence: Evidence) -> bool:
    """Zeros alone may be a narrow peak that was missed, if a search has found larger values."""
    row, columns, facts = evidence
    levels = (level for table in facts.get("reach", ()) for level in table.get("levels", ()))
    found = [row["mean"], row["exact"] or 0, facts.get("absolute_integral", 0), *levels]
    if (
        max(map(abs, found)) > _SMALLEST
        or (columns.get("largest_value", 0) > np.array(_SMALLEST)).any()
    ):
        return False
    return row["mean"] != 0 or bool(facts.get("underflows"))


def _zero_denominator(evidence: Evidence) -> bool:
    scores = evidence.columns.get("denominator_score")
    return scores is not None and bool(np.median(scores) < _CLEAR_OF_ZERO)


def _support(evidence: Evidence) -> bool:
    row, missed = evidence.row, evidence.facts.get("mass_outside_support", 0.0)
    return missed > max(1e-3 * (row.get("mean_mcse") or 0.0), 1e-12 * abs(row["mean"]))


def _control_mean(evidence: Evidence) -> bool:
    row, columns, _ = evidence
    if "control_offsets" not in columns or "dof" not in columns:
        return False
    offset = np.abs(columns["control_offsets"].mean(axis=0))
    error = np.sqrt(np.nanmean(np.square(columns["control_errors"]), axis=0))
    allowed = 1.2 * critical(np.nansum(columns["dof"])) / len(columns["control_offsets"]) ** 0.5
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
    allowed = sd * max(critical(dof or 30) / count**0.5, 0.1)
    return abs(row["bias"]) > allowed + (row["exact_error"] or 0) + 1e-12 * abs(row["mean"])


def _covered(row: Row) -> float | None:
    share = row.get("coverage")
    return row.get("bias_eliminated_coverage") if share is None else share


def _coverage(evidence: Evidence) -> bool:
    row, count = evidence.row, len(evidence.columns["estimate"])
    if (share := _covered(row)) is None:
        return False
    tolerated = max(row["level"] - 0.4 * (1 - row["level"]), row["level"] - 0.05, 0)
    return bool(special.bdtr(round(share * count), count, tolerated) < 10 * SIGNIFICANCE)


def _noisy_timing(evidence: Evidence) -> bool:
    row = evidence.row
    if row["clock"] == "wall" and (row["queued_share"] or 0) > _NOISY:
        return True
    # Under a budget or a tolerance, replicates differ in their work and not only in their luck.
    is_steady = row["clock"] != "cost" and row["n"] is not None
    return is_steady and row["seconds_mcse"] > _NOISY * row["seconds"]


_TESTS: dict[str, Callable[[Evidence], bool]] = {
    "no_hits": tail_warnings.has_no_hits,
    "heavy_tail": tail_warnings.has_heavy_tail,
    "missed_mass": tail_warnings.has_missed_mass,
    "underflow": _underflow,
    "zero_denominator": _zero_denominator,
    "support": _support,
    "control_mean": _control_mean,
    "bias": _bias,
    "coverage": _coverage,
    "not_converged": lambda evidence: not np.all(evidence.columns.get("converged", True)),
    "noisy_timing": _noisy_timing,
}
