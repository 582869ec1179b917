"""The warnings on what a run did not see: too few hits, a heavy tail, and missed mass."""

import numpy as np

from mcpipe.analysis.accuracy import ROUNDING, Row, quantile
from mcpipe.analysis.evidence import TOO_MANY, Evidence
from mcpipe.core.arrays import Array
from mcpipe.diagnostics.missed_mass import CHANCES
from mcpipe.diagnostics.tails import tail_index

#: Below the first number of hits, an interval is too short too often. It takes the second number
#: of draws for each hit to make hits rare, and not the sample small.
_ENOUGH_HITS, _RARE = 10, 50
_INFINITE_VARIANCE = 0.495
#: One replicate's values must be heavier than that to tell, if no probe has looked for a summit.
_PLAINLY_INFINITE = 0.55
#: A region counts as unseen if all of a cell's draws had less than this chance to enter it.
_UNLIKELY = 0.2
#: A region that is due so few draws may get too few of them to show its variance.
_FEW_DRAWS = 6
#: So many standard errors make a survey's estimate clearly the larger.
_CLEARLY_MORE = 7


def has_no_hits(evidence: Evidence) -> bool:
    _, columns, facts = evidence
    if facts["constant"]:
        return False
    return (
        is_blank(evidence) or has_few_hits(evidence) or _too_many(columns.get("blind_pilot", 0) > 0)
    )


def has_few_hits(evidence: Evidence) -> bool:
    """Replicates that share a map pool their hits. One with its own map stands alone."""
    row, columns, facts = evidence
    shares = columns.get("effective_share", np.full(1, facts.get("effective_share", np.nan)))
    # A share of 0 is a run of equal values, which `is_blank` judges.
    if facts.get("has_uneven_strata") or not (shares > 0).any():
        return False
    if facts["adapts"]:
        shares = shares[shares > 0]
        return _too_many(shares < min(1 / _RARE, _ENOUGH_HITS / row["evaluations"]))
    draws = row["evaluations"] * len(columns["estimate"])
    return bool(np.nanmean(shares) < min(1 / _RARE, _ENOUGH_HITS / draws))


def is_blank(evidence: Evidence) -> bool:
    """Whether many replicates report a standard error of 0 although they are not exact."""
    row, columns, facts = evidence
    estimates = columns["estimate"]
    flat = columns.get("std_error", np.nan) <= ROUNDING * np.abs(estimates)
    # Where the terms of a quantity cancel, equal values still leave the error of their rounding.
    flat |= columns.get("effective_share", np.nan) == 0
    if row["exact"] is not None:
        allowed = 1e-9 * abs(row["exact"]) + (row["exact_error"] or 0) + 1e-15 * (not row["exact"])
        wrong = np.abs(estimates - row["exact"]) > allowed
    elif "can_be_exact" in facts:
        wrong = not facts["can_be_exact"]
    else:
        # Without checks, a technique gets the credit if the values vary on nearly every draw.
        wrong = ~(columns.get("effective_share", np.zeros(1)) > 0.55)
    return _too_many(flat & wrong)


def tail_of(evidence: Evidence) -> float | None:
    """Give the Pareto index of the values. For a map of their own, the replicates' own tell it."""
    _, columns, facts = evidence
    if (inner := _inner_pole_index(evidence)) >= _INFINITE_VARIANCE:
        return max(inner, 0 if facts["adapts"] else facts["tail_index"])
    if "tail_index" in facts and not facts["adapts"]:
        return facts["tail_index"]
    own = columns.get("tail_index", np.empty(0))
    poles = [entry["pole_index"] for entry in facts.get("reach", ()) if "pole_index" in entry]
    indices = [np.median(each) for each in (own[~np.isnan(own)], poles) if len(each)]
    return float(max(indices)) if indices else tail_index(columns["estimate"])


def has_heavy_tail(evidence: Evidence) -> bool:
    """A fitted map has bounded weights, so it can be at fault only if the integrand's tail is."""
    facts, index = evidence.facts, tail_of(evidence) or 0.0
    if facts.get("has_variance"):
        return False
    if _inner_pole_index(evidence) >= _INFINITE_VARIANCE:
        return True
    if facts.get("is_bounded") or _thins_out(facts):
        return False
    if "tail_index" in facts:
        return min(index, facts["tail_index"] or 0.0) >= _INFINITE_VARIANCE
    return index >= (_INFINITE_VARIANCE if "can_be_exact" in facts else _PLAINLY_INFINITE)


def _inner_pole_index(evidence: Evidence) -> float:
    """The index of a pole inside the range, or 0 if the estimator may have removed it.

    A fitted density is bounded there, so the pole keeps its index under any map. The map does make
    its large values so rare that a replicate's own draws show a light tail.
    """
    _, columns, facts = evidence
    if facts["adapts"] and facts.get("controls"):
        return 0.0
    keeps_pole = ~np.isin(columns.get("choice", ""), facts.get("choices_with_hints", []))
    return facts.get("inner_pole_index", 0.0) if _too_many(keeps_pole) else 0.0


def _thins_out(facts: Row) -> bool:
    """Whether a survey followed the tail far beyond any sample, and found it lighter out there.

    A lognormal's is. Values that stop rising prove nothing, since the survey may have lost a pole.
    """
    tables = [table for table in facts.get("reach", ()) if "levels" in table]
    if not tables or facts.get("has_pole"):
        return False
    levels = [_at_chance(tables[0]["levels"], chance) for chance in 10.0 ** -np.arange(4, 9)]
    indices = np.diff(np.log10(levels))
    return bool(indices.min() > 0.05 and indices.mean() < 0.46)


def has_missed_mass(evidence: Evidence) -> bool:
    """Whether a survey found more beyond the reach of the draws than their error allows for."""
    row, columns, facts = evidence
    tables = facts.get("reach", ())
    if "sampled" in facts and "std_error" in columns:
        error = np.hypot(facts["sampled_error"], row["std_error"] / len(columns["estimate"]) ** 0.5)
        return bool(abs(facts["sampled"]) - abs(row["mean"]) > _CLEARLY_MORE * error)
    if not any("levels" in table for table in tables) or "std_error" not in columns:
        return False
    count = len(columns["estimate"])
    largest = columns.get("largest_value", np.full(count, np.nan))
    widths = quantile(0.95, columns["dof"][: len(tables)]) * columns["std_error"][: len(tables)]
    floor = 1e-9 * abs(row["mean"])
    if facts["adapts"]:
        # Failed replicates have no row, and would put the rest out of step with their maps.
        each = zip(tables, largest, columns["evaluations"], widths, strict=False)
        missed = [_beyond(table, top, n) > width + floor for table, top, n, width in each]
        return not row["failures"] and np.mean(missed) >= 2 * TOO_MANY
    (table,), draws = tables, row["evaluations"] * count
    width = np.fmax(widths[0], 2 * row["sd"]) if count == 1 else 2 * row["sd"]
    return _beyond(table, largest.max(), draws) > width + floor or _hides_variance(
        row, table, draws
    )


def _beyond(table: Row, largest: float, draws: float) -> float:
    """Give the mass beyond the largest value that was drawn, or that is due only a few draws."""
    if "levels" not in table:
        return 0.0
    sparse = _at_chance(table["mass"], _FEW_DRAWS / draws)
    if table["is_altered"] or np.isnan(largest):
        return sparse
    return max(sparse, float(np.interp(largest, table["levels"], table["mass"])))


def _hides_variance(row: Row, table: Row, draws: float) -> bool:
    """Whether rare, large weights hold more of the variance than all that the draws have shown."""
    if "sd" not in table:
        return False
    hidden = _at_chance(table["sd"], _UNLIKELY / draws) / row["evaluations"] ** 0.5
    return hidden > row["sd"] + 1e-9 * abs(row["mean"])


def _at_chance(entries: list[float], chance: float) -> float:
    return float(np.interp(-np.log(chance), -np.log(CHANCES), entries))


def _too_many(is_faulty: Array | bool) -> bool:
    return bool(np.mean(is_faulty) >= TOO_MANY)
