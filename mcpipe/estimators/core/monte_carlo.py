"""The Monte Carlo estimator: it plans a recipe's techniques, and shares n among their pilots."""

from collections.abc import Sequence
from dataclasses import replace
from math import ceil
from typing import NamedTuple, cast

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.errors import Inapplicable
from mcpipe.estimators.core.adaptation import Adaptation, Pilot
from mcpipe.estimators.core.candidates import PilotSample
from mcpipe.estimators.core.counter import EvaluationCounter
from mcpipe.estimators.core.design import Design
from mcpipe.estimators.core.estimator import Allowance, Estimator
from mcpipe.estimators.core.influence import guide
from mcpipe.estimators.core.plan import SamplingPlan
from mcpipe.estimators.core.run import SamplingRun
from mcpipe.estimators.core.settings import pilot_size
from mcpipe.estimators.core.streams import Draws, Streams, piece_size, uniform
from mcpipe.estimators.core.target import Target, Wrapper
from mcpipe.estimators.core.technique import Technique
from mcpipe.estimators.core.transform import Transform, Transformed
from mcpipe.estimators.inference.reducer import Reducer
from mcpipe.estimators.inference.regression import Regression
from mcpipe.estimators.inference.upper_tail import Mass
from mcpipe.integrands.measures.points import Points, Scores, Uniforms

#: So many points of a pilot find how the first quantity depends on the outputs.
_LOOK = 512


class Adapted(NamedTuple):
    """A target under its map, the pilot's columns for the replicate, and the mass that it found."""

    target: Target
    details: dict[str, Array]
    mass: Mass | None
    fits_well: bool


class MonteCarlo(Estimator):
    """`techniques` come in the registry's order, and include exactly one design."""

    def __init__(
        self,
        source: Target,
        techniques: Sequence[Technique],
        pilot: float | None,
        samples_equivalent_form: bool,
    ) -> None:
        self.techniques, self._pilot, self.samples_equivalent_form = (
            techniques,
            pilot,
            samples_equivalent_form,
        )
        (self.design,) = (each for each in techniques if isinstance(each, Design))
        self.adaptation = next((each for each in techniques if isinstance(each, Adaptation)), None)
        base = source
        for technique in techniques:
            base = technique.on_base(base)
        self._transforms = [t.prepared(base) for t in techniques if isinstance(t, Transform)]
        self.plan = plan = self._planned(base)
        self._least_pilots = {t.name: least for t in techniques if (least := t.least_pilot(plan))}
        pilots = (max(least, int(pilot or 0)) for least in self._least_pilots.values())
        self.smallest, self.why_smallest = plan.least + sum(pilots), self.design.why_smallest
        self.largest = min(technique.most_kept for technique in techniques)
        self.is_divisible = self.largest == np.inf

    def _planned(self, base: Target) -> SamplingPlan:
        target = self._transformed(base)
        for technique in self.techniques:
            technique.check_dimension(target.dim)
        reducer = Reducer(
            target.columns, regression=self._regression(base), quantities=target.quantities
        )
        for technique in self.techniques:
            reducer = technique.on_reducer(reducer)
        # Two groups in each stratum, and one more in all for each coefficient.
        steps = 2 + ceil(reducer.fitted / self.design.strata)
        for technique in self.techniques:
            steps = technique.least_steps(steps, reducer.fitted)
        forms = {technique.form for technique in self.techniques} - {None}
        is_gaussian = bool(base.sources) and base.sources[0].measure.is_gaussian
        prefers_scores = forms == {Scores} if forms else is_gaussian
        form: type[Points] = Draws
        if forms or self._transforms:
            form = Scores if prefers_scores else Uniforms
        return SamplingPlan(base, target, reducer, form, prefers_scores, self.design.strata, steps)

    def _transformed(self, target: Target, averaging: bool = True) -> Target:
        for transform in self._transforms:
            if averaging or transform.evaluations == 1:
                target = Transformed(target, transform)
        return target

    def _regression(self, base: Target) -> Regression | None:
        """A control's rounding noise follows the size of the numbers that it is a difference of.

        Averaging can cancel those, so the size is taken without the transforms that average.
        """
        target = self._transformed(base, averaging=False)
        if not (controls := target.controls):
            return None
        sizes = np.zeros(len(target.columns))
        if target.sources:
            points = Uniforms(np.random.default_rng(16).random((target.dim, 16)))
            sizes = np.abs(target(points).arrays).max(axis=1)
        centres = [target.columns[i].centre for i in controls]
        taken_off = [sizes[0] if centre is None else abs(centre) for centre in centres]
        return Regression(controls, 1e-12 * (sizes[controls] + taken_off))

    def pilots(self, n: int) -> dict[str, int]:
        """By technique, the most that its pilot may spend out of n."""
        spare, sizes = max(0, n - self.plan.least - sum(self._least_pilots.values())), {}
        for technique in self.techniques if self._least_pilots else ():
            if least := self._least_pilots.get(technique.name):
                wanted = pilot_size(self._pilot, n, technique.usual_pilot(n))
                sizes[technique.name] = min(max(wanted, least), least + spare)
                spare -= sizes[technique.name] - least
        return sizes

    def batch(self, n: int) -> int:
        if n > self.largest:
            raise Inapplicable(f"it keeps its draws, {self.largest:,} at most.")
        if self.adaptation or not self.is_divisible:
            return 1
        target = self.plan.target
        return max(1, piece_size(target.dim) * target.evaluations // n)

    def start(
        self,
        streams: Streams,
        counter: EvaluationCounter,
        allowance: Allowance,
        adapted: Adapted | None = None,
    ) -> SamplingRun:
        """`adapted` is what the method of that name has already returned."""
        plan, pilots = self.plan, self.pilots(allowance.n - counter.evaluations)
        target, reducer = plan.target, plan.reducer
        if self.adaptation:
            evaluations = pilots.pop(self.adaptation.name)
            target, details, *_ = adapted or self.adapted(streams, counter, evaluations)
            reducer = replace(reducer, details=details)
        left = allowance.n - counter.evaluations - sum(pilots.values())
        layout = self.design.layout(plan, allowance, left)
        run = SamplingRun(target, layout, reducer, streams, counter, plan.least_steps)
        for technique in self.techniques:
            run = technique.start(run, plan, pilots.get(technique.name, 0))
        return run

    def adapted(
        self,
        streams: Streams,
        counter: EvaluationCounter,
        evaluations: int,
        look: PilotSample | None = None,
    ) -> Adapted:
        """Fit the map on a pilot. If that sees nothing, the target stays as it is."""
        assert self.adaptation is not None
        base = self.plan.base

        def spend(points: int) -> None:
            counter.evaluations += points * base.evaluations

        points, followed = evaluations // base.evaluations, base
        if base.outputs > 1:
            some = Uniforms(streams.coordinates(uniform, base.dim, min(points // 8, _LOOK)))
            followed, look = guide(base, counter.evaluate(base, some)), None
            points -= some.u.shape[1]
        pilot = Pilot(streams, points, spend, look)
        fitted = self.adaptation.fit(followed, pilot)
        if followed is not base and fitted:
            fitted = base if fitted is followed else replace(cast(Wrapper, fitted), inner=base)
        details = {"blind_pilot": np.array([fitted is None])}
        if pilot.shortfall:
            details["pilot_shortfall"] = np.array([pilot.shortfall])
        return Adapted(self._transformed(fitted or base), details, pilot.mass, pilot.fits_well)
