"""Where the coefficients of controls come from.

Coefficients that are fitted on the same draws that they correct give a bias of order 1/n. The three
other choices have none: coefficients that are given, a pilot, and cross-fitting.
"""

from dataclasses import replace

import numpy as np

from mcpipe.errors import InputError, ReplicateError
from mcpipe.estimators.core.run import SamplingRun, TunesRun
from mcpipe.estimators.core.settings import Axes, constant, setting
from mcpipe.estimators.core.technique import ChangesReducer, Request, SamplingPlan, Technique
from mcpipe.estimators.core.transform import UniformControls
from mcpipe.estimators.inference.reducer import Reducer
from mcpipe.formulas import values
from mcpipe.integrands.hints import Hints

#: Each fold is corrected by a fit on the other four, which have most of the draws.
_FOLDS = 5


class Coefficients(Technique, ChangesReducer):
    fit: str = setting(values.one_of(("same", "pilot", "cross")), default="same")
    coefficients: tuple[float, ...] = setting(constant, default=(), is_list=True)

    name = "fit"
    needs = "results"

    @classmethod
    def read(cls, request: Request) -> "Coefficients":
        settings, named = request.settings, len(request.control_names)
        has_unnamed = "of" in settings or any(
            isinstance(technique, UniformControls) for technique in request.techniques
        )
        if "fit" in settings and "coefficients" in settings:
            raise InputError("give fit or coefficients, not both.")
        if "fit" in settings and not (named or has_unnamed):
            raise InputError("fit needs controls.")
        if "fit" in settings:
            return PilotFit("pilot") if settings["fit"] == "pilot" else cls(settings["fit"])
        if has_unnamed or len(settings["coefficients"]) != named:
            raise InputError(
                f"coefficients needs one number for each of the {named} named controls."
            )
        return cls(coefficients=tuple(map(request.number, settings["coefficients"])))

    def changed_reducer(self, reducer: Reducer) -> Reducer:
        if self.coefficients:
            # They are for the first quantity. The others get no correction.
            first, others = np.array([self.coefficients]), len(reducer.estimands) - 1
            return replace(reducer, coefficients=(first, *[0 * first] * others))
        return replace(reducer, folds=_FOLDS) if self.fit == "cross" and reducer.fitted else reducer


class PilotFit(Coefficients, TunesRun):
    def least_pilot(self, plan: SamplingPlan) -> int:
        return super().least_pilot(plan) if plan.reducer.fitted else 0

    def tuned(self, run: SamplingRun, plan: SamplingPlan, evaluations: int) -> SamplingRun:
        pilot = replace(run, layout=run.layout.for_pilot(plan, evaluations))
        if not (found := pilot.extended(evaluations).result()):
            raise ReplicateError("the budget is too small for one draw of the pilot.")
        fitted = tuple(np.nan_to_num(each.details["coefficients"]) for each in found)
        return replace(run, reducer=replace(run.reducer, coefficients=fitted))


def coefficient_axes(axes: Axes, hints: Hints) -> Axes:
    """With one control, a list of coefficients is an axis."""
    has_one_control = all(len(each) == 1 for each in axes.get("controls", [hints.controls]))
    if has_one_control and len(lists := axes.get("coefficients", [])) == 1:
        return {"coefficients": [[coefficient] for coefficient in lists[0]]}
    return {}
