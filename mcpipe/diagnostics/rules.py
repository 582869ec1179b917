"""Checks on a deterministic rule: against itself with other nodes, and against a survey."""

from contextlib import suppress
from typing import Any

from mcpipe.diagnostics.survey import Survey
from mcpipe.errors import SamplingError
from mcpipe.estimators.quadrature.rules import Rule


def rule_facts(rule: Rule, n: int, quantity: int, survey: Survey | None) -> dict[str, Any]:
    found: dict[str, Any] = {}
    with suppress(SamplingError):
        found["error_estimate"] = rule.error_by_comparison(n, quantity)
    if survey:
        with suppress(SamplingError):
            if not rule.integrand.quantities:
                found["sampled"], found["sampled_error"] = survey.estimate()
            found["absolute_integral"] = float(survey.mass.weights.sum())
    return found
