"""The part of a cell's message that says why its draws fell short, and what would help."""

from collections.abc import Iterator

import numpy as np

from mcpipe.analysis.evidence import Evidence


def remedies(evidence: Evidence) -> Iterator[str]:
    row, columns, facts = evidence
    if (blind := np.mean(columns.get("blind_pilot", 0.0) > 0)) > 0:
        yield (
            f"The pilot saw nothing in {blind:.0%} of the replicates, which ran unadapted. For "
            "an event, give a score and a threshold for it to climb by."
        )
    if (gaps := columns.get("pilot_shortfall")) is not None:
        yield (
            f"The pilot stopped short of the event in {np.mean(gaps > 0):.0%} of the replicates: "
            f"its highest scores were still {np.nanmedian(gaps):.3g} below the threshold."
        )
    if "zero_denominator" in row["warnings"]:
        score = np.median(columns["denominator_score"])
        yield (
            f"The denominator of {row['quantity']}, from {' or '.join(facts['denominators'])}, is "
            f"only {score:.1f} standard errors from 0. If it is not truly 0, raise n."
        )
    if row["deterministic"] or not {"no_hits", "missed_mass"} & set(row["warnings"]):
        return
    if facts["adapts"]:
        yield "Raise n, which lengthens the pilot. Only mixture adapts to several regions."
    elif "ess_share" in facts:
        yield "Use a wider proposal, or let mixture fit one."
    elif facts["is_event"]:
        yield "The event is rare. Raise n, or use mixture or cross_entropy, which climb to it."
    elif facts.get("is_bounded"):
        yield "The integrand has a narrow peak, and no pole. Raise n, or use mixture or vegas."
    else:
        yield "Raise n, or use mixture, which searches for where the integrand matters."
