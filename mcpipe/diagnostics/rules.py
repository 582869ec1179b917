"""Checks on a deterministic rule: against itself with other nodes, and against a survey."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.diagnostics.slopes import Slopes
from mcpipe.diagnostics.survey import Survey
from mcpipe.errors import SamplingError
from mcpipe.estimators.core.counter import EvaluationCounter
from mcpipe.estimators.quadrature.rules import Rule
from mcpipe.estimators.quadrature.tensor_product import TensorProduct
from mcpipe.integrands.integrand import Function, Integrand

#: A smaller rule may have all its nodes at zeros of f, as Simpson's has for sin(x) on [0, 2π].
_FEWEST_NODES = 64


def rule_facts(
    rule: Rule, n: int, quantity: int, survey: Survey | None, slopes: Slopes | None
) -> dict[str, Any]:
    found: dict[str, Any] = {}
    with suppress(SamplingError):
        found["error_estimate"] = rule.error_by_comparison(n, quantity)
    if survey:
        with suppress(SamplingError):
            if not rule.integrand.quantities:
                found["survey_estimate"], found["survey_error"] = survey.estimate()
            found["absolute_integral"] = float(survey.mass.weights.sum())
            found["absolute_by_rule"] = _absolute_by_rule(rule, min(n, survey.points), slopes)
    return found


def _absolute_by_rule(rule: Rule, n: int, slopes: Slopes | None) -> float:
    """Apply the rule to |f|. Where ∫|f| diverges, this counts only what the nodes span."""
    integrand = rule.integrand.restricted_to(slopes.quantity) if slopes else rule.integrand
    absolute = cast(Function, _Absolute(integrand, slopes.values if slopes else np.ones(1)))
    rule = replace(rule, integrand=Integrand(absolute, rule.integrand.variables))
    if isinstance(rule, TensorProduct) and rule.smallest() < _FEWEST_NODES:
        rule = rule.with_free_size()
    values, _ = rule.apply(max(n, _FEWEST_NODES, rule.smallest()), EvaluationCounter())
    return abs(values.item())


@dataclass(frozen=True)
class _Absolute:
    """|f|, or for a quantity the absolute value of its influence."""

    integrand: Integrand
    slopes: Array

    def __call__(self, points: Mapping[str, Array], replicates: int = 1) -> Array:
        values = self.integrand.values(points, replicates)
        return np.abs(self.slopes @ np.atleast_2d(values))
