"""Where the coefficients of controls come from."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from mcpipe.core.identity import unless
from mcpipe.errors import ReplicateError
from mcpipe.estimators.core.plan import SamplingPlan
from mcpipe.estimators.core.run import SamplingRun
from mcpipe.estimators.core.settings import axis, axis_of_lists, constant
from mcpipe.estimators.core.technique import Axes, Request, Technique
from mcpipe.estimators.inference.reducer import Reducer
from mcpipe.formulas import values
from mcpipe.integrands.hints import Hints

_FOLDS = 5


@dataclass(frozen=True)
class Fitting(Technique):
    """Coefficients fitted on the `same` draws that they correct give a bias of order 1/n.

    Three choices have none: `coefficients` that are given, a `pilot` that is then thrown away,
    and `cross`-fitting, where each of five folds is corrected by a fit on the other four.
    """

    fit: str = "same"
    coefficients: tuple[float, ...] = ()

    name = "fit"
    is_method = False
    settings = {
        "fit": axis(values.one_of(("same", "pilot", "cross"))),
        "coefficients": axis_of_lists(constant),
    }
    suits_simulators = True

    @classmethod
    def with_axes(cls, axes: Axes, hints: Hints, is_the_method: bool) -> Axes:
        """With one control, a list of coefficients is an axis."""
        has_one_control = all(len(each) == 1 for each in axes.get("controls", [hints.controls]))
        if has_one_control and len(lists := axes.get("coefficients", [])) == 1:
            return axes | {"coefficients": [[coefficient] for coefficient in lists[0]]}
        return axes

    @classmethod
    def read(cls, request: Request) -> Self:
        given = tuple(map(request.number, request.settings.get("coefficients", ())))
        return cls(request.settings.get("fit", "same"), given)

    @classmethod
    def complaints(cls, request: Request) -> Iterator[str]:
        settings, techniques = request.settings, request.techniques
        if "fit" in settings and not any(each.adds_controls for each in techniques):
            yield "fit needs controls."
        if "fit" in settings and "coefficients" in settings:
            yield "give fit or coefficients, not both."
        named = sum(len(each.control_names) for each in techniques)
        has_unnamed = any(each.adds_controls and not each.control_names for each in techniques)
        if "coefficients" in settings and (has_unnamed or len(settings["coefficients"]) != named):
            yield f"coefficients needs one number for each of the {named} named controls."

    def canonical_parts(self) -> dict[str, Any]:
        return {"coefficients": self.coefficients or None, "fit": unless(self.fit, "same")}

    @property
    def objection_as_member(self) -> str | None:
        return (
            None
            if self.fit == "same"
            else "members are reduced together, so give fit to the combination."
        )

    @property
    def has_pilot(self) -> bool:
        return self.fit == "pilot"

    def on_reducer(self, reducer: Reducer) -> Reducer:
        return _with_coefficients(reducer, [self.coefficients]) if self.coefficients else reducer

    def least_steps(self, steps: int, fitted: int) -> int:
        return max(steps + 2, 2 * _FOLDS) if self.fit == "cross" and fitted else steps

    def least_pilot(self, plan: SamplingPlan) -> int:
        return 2 * plan.least if self.has_pilot and plan.reducer.fitted else 0

    def start(self, run: SamplingRun, plan: SamplingPlan, pilot: int) -> SamplingRun:
        if self.fit == "cross" and plan.reducer.fitted:
            return replace(run, folds=(None,) * _FOLDS)
        if not pilot:
            return run
        trial = replace(run, layout=run.layout.for_pilot(plan, pilot))
        if (found := trial.extended(pilot).result()) is None:
            raise ReplicateError("the budget is too small for one draw of the pilot.")
        first, *others = (np.nan_to_num(each.details["coefficients"]) for each in found.each)
        reducer = replace(_with_coefficients(run.reducer, first), other_coefficients=tuple(others))
        return replace(run, reducer=reducer)


def _with_coefficients(reducer: Reducer, coefficients: Any) -> Reducer:
    assert reducer.regression is not None
    regression = replace(reducer.regression, coefficients=np.asarray(coefficients))
    return replace(reducer, regression=regression)
