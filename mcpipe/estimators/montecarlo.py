"""The random estimator: a stack of transforms, a design and the reducer, with their pilots."""

from bisect import bisect_right
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import accumulate

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.errors import Inapplicable, ReplicateError
from mcpipe.estimators.adaptation.cross_entropy import fit_cross_entropy
from mcpipe.estimators.adaptation.rotation import fit_rotation
from mcpipe.estimators.adaptation.vegas import fit_vegas
from mcpipe.estimators.designs.base import Design, Groups, piece_size
from mcpipe.estimators.designs.halton import Halton
from mcpipe.estimators.designs.independent import Independent
from mcpipe.estimators.designs.latin_hypercube import LatinHypercube
from mcpipe.estimators.designs.randomised import RandomisedSet
from mcpipe.estimators.designs.sobol import Sobol
from mcpipe.estimators.designs.stratified import Stratified
from mcpipe.estimators.estimator import Allowance, pilot_size
from mcpipe.estimators.ledger import Ledger
from mcpipe.estimators.points import Draws, Scores
from mcpipe.estimators.recipe import Sampling
from mcpipe.estimators.reduction.bootstrap import MOST_EVALUATIONS, bootstrapped
from mcpipe.estimators.reduction.moments import Folds, Moments, merged_folds
from mcpipe.estimators.reduction.reducer import Estimates, Reduction, Regression
from mcpipe.estimators.reduction.segments import WHOLE, Segment
from mcpipe.estimators.streams import Streams
from mcpipe.estimators.target import Target
from mcpipe.estimators.targets import Stack
from mcpipe.estimators.transforms.importance import Weighted

POINT_SETS: dict[str, type[RandomisedSet]] = {
    "sobol": Sobol,
    "halton": Halton,
    "latin_hypercube": LatinHypercube,
}
_FOLDS = 5
_LEAST_ADAPTATION = 128
_MOST_ADAPTED = 1000


@dataclass(frozen=True)
class SamplingRun:
    """`folds` holds the moments so far, and `kept` the groups themselves, for the bootstrap."""

    target: Target
    design: Design
    regression: Regression
    streams: Streams
    ledger: Ledger
    least_steps: int
    folds: Folds = (None,)
    kept: tuple[tuple[Groups, ...], ...] | None = None
    details: dict[str, Array] = field(default_factory=dict)

    @property
    def step(self) -> int:
        return self.design.step * self.target.evaluations * (len(self.folds) if self._uneven else 1)

    @property
    def least(self) -> int:
        return self.design.step * self.target.evaluations * self.least_steps

    @property
    def _uneven(self) -> bool:
        return isinstance(self.design, Stratified) and self.design.shares is not None

    def extended(self, evaluations: int, segment: Segment = WHOLE) -> "SamplingRun":
        """With a `segment`, only that part of the new evaluations is made."""
        steps = self._steps_by_fold(evaluations)
        firsts = [0, *accumulate(map(self.design.chunks, steps))]
        evaluate = partial(self.ledger.evaluate, self.target)
        kept = [list(fold) for fold in self.kept or ()]

        def moments(part: Segment) -> Folds:
            if len(chunks := part.chunks(firsts[-1])) > 1:
                return merged_folds(*map(moments, part.halves))
            folds: list[Moments | None] = [None] * len(steps)
            for chunk in chunks:
                i = bisect_right(firsts, chunk) - 1
                groups = self.design.groups(evaluate, self.streams, steps[i], chunk - firsts[i])
                if len(groups[0][0]):
                    folds[i] = Moments.of(*groups, self.streams.rows)
                    if kept:
                        kept[i].append(groups)
            return tuple(folds)

        self.streams.skip(segment.chunks(firsts[-1]).start * self.design.requests)
        folds = merged_folds(self.folds, moments(segment))
        return replace(self, folds=folds, kept=tuple(map(tuple, kept)) or None)

    def _steps_by_fold(self, evaluations: int) -> list[int]:
        steps, extra = divmod(
            evaluations // (self.design.step * self.target.evaluations), len(self.folds)
        )
        # Cross-fitting is unbiased only if each fold has the same share of every stratum.
        return [steps + (i < extra and not self._uneven) for i in range(len(self.folds))]

    def refined(self) -> "SamplingRun | None":
        if not isinstance(design := self.design, RandomisedSet):
            return None
        if (size := design.size_within(2 * design.step, design.dim)) == design.step:
            return None
        empty = (None,) * len(self.folds)
        kept = self.kept and ((),) * len(self.folds)
        return replace(self, design=replace(design, step=size), folds=empty, kept=kept)

    @property
    def reduction(self) -> Reduction:
        return Reduction(self.design.weights, self.regression, self.details)

    def result(self) -> Estimates | None:
        if (estimates := self.reduction(self.folds)) and self.kept:
            weights = self.design.weights
            return bootstrapped(estimates, self.kept, weights, self.regression, self.streams)
        return estimates


class MonteCarlo:
    def __init__(self, recipe: Sampling) -> None:
        self.recipe = recipe
        self.stack = Stack(recipe)
        self.dim = self.stack.target.dim
        self.price = self.stack.target.evaluations
        self.strata = Stratified.of(recipe.strata, self.dim) if recipe.strata else None
        self.point_set = POINT_SETS.get(recipe.points)
        if self.point_set and self.dim > (most := self.point_set.most_dimensions):
            raise Inapplicable(f"{recipe.points} has at most {most:,} dimensions.")
        if recipe.adapt and self.dim > _MOST_ADAPTED:
            raise Inapplicable(f"{recipe.adapt} has at most {_MOST_ADAPTED:,} dimensions.")
        self.fitted = 0 if recipe.coefficients else len(self.stack.control_names)
        self.is_divisible = not recipe.bootstrap
        self.fit = recipe.fit if self.fitted else "same"

    @cached_property
    def regression(self) -> Regression:
        given = np.array([self.recipe.coefficients]) if self.recipe.coefficients else None
        return Regression(self.stack.noise, self.recipe.self_normalize, given)

    @cached_property
    def _least_steps(self) -> int:
        """Two groups in each stratum, and one more in all for each coefficient."""
        strata = self.strata.step if self.strata else 1
        steps = max(2 + -(-self.fitted // strata), self.recipe.scrambles or 0)
        return max(steps + 2, 2 * _FOLDS) if self.fit == "cross" else steps

    @cached_property
    def _least(self) -> int:
        return self._least_steps * self.price * (self.strata.step if self.strata else 1)

    @cached_property
    def _least_pilots(self) -> dict[str, int]:
        recipe = self.recipe
        wanted = {
            "adapt": recipe.adapt and _LEAST_ADAPTATION * self.stack.base.evaluations,
            "neyman": recipe.strata and recipe.strata.neyman and 2 * self._least,
            "fit": self.fit == "pilot" and 2 * self._least,
        }
        return {name: int(least) for name, least in wanted.items() if least}

    @cached_property
    def smallest(self) -> int:
        given = int(self.recipe.pilot or 0)
        return self._least + sum(max(least, given) for least in self._least_pilots.values())

    def pilots(self, n: int) -> dict[str, int]:
        """The most that each pilot may spend out of n."""
        adaptation = n / 2 if self.recipe.event else min(n / 8, 40 * n**0.5)
        defaults = {"adapt": adaptation, "neyman": n ** (2 / 3), "fit": n ** (2 / 3)}
        spare = max(0, n - self._least - sum(self._least_pilots.values()))
        sizes = {}
        for name, least in self._least_pilots.items():
            wanted = pilot_size(self.recipe.pilot, n, defaults[name])
            sizes[name] = min(max(wanted, least), least + spare)
            spare -= sizes[name] - least
        return sizes

    def batch(self, n: int) -> int:
        if self.recipe.bootstrap and n > MOST_EVALUATIONS:
            raise Inapplicable(f"the bootstrap keeps its draws, {MOST_EVALUATIONS:,} at most.")
        if self.recipe.adapt or self.recipe.bootstrap:
            return 1
        return max(1, piece_size(self.dim) * self.price // n)

    def design(self, allowance: Allowance, left: int) -> Design:
        if self.strata:
            return self.strata
        if not self.point_set:
            variables = len(self.recipe.integrand.variables) if self.stack.form is Draws else 1
            return Independent(self.dim, self.stack.form, max(variables, 1))
        usual = self.point_set.default_sets + 2 * self.fitted
        sets = max(self.recipe.scrambles or allowance.parts or usual, self._least_steps)
        size = self.point_set.size_within(max(1, left // self.price // sets), self.dim)
        if self.point_set is Sobol and not self.recipe.scrambles and not self.fitted:
            # Halving the sets costs up to 4 times the variance, so a pilot takes sets away first.
            whole = Sobol.size_within(max(1, allowance.n // self.price // sets), self.dim)
            size = whole if left // self.price >= max(sets - 2, 2) * whole else size
        return self.point_set(self.dim, size, self.stack.prefers_scores)

    def start(
        self, streams: Streams, ledger: Ledger, allowance: Allowance, target: Target | None = None
    ) -> SamplingRun:
        """`target` is one that `adapted` has already returned."""
        pilots = self.pilots(allowance.n - ledger.evaluations) if self._least_pilots else {}
        details = {}
        if "adapt" in pilots and target is None:
            target = self.adapted(streams, ledger, pilots["adapt"])
            details["blind_pilot"] = np.array([target is None])
        target = target or self.stack.target
        left = allowance.n - ledger.evaluations - pilots.get("fit", 0)
        design = self.design(allowance, left)
        run = SamplingRun(
            target, design, self.regression, streams, ledger, self._least_steps, details=details
        )
        if "neyman" in pilots:
            run = replace(run, design=self._neyman(run, pilots["neyman"]))
        if "fit" in pilots:
            run = replace(run, regression=self._fit_on_pilot(run, pilots["fit"]))
        folds = _FOLDS if self.fit == "cross" else 1
        if folds == 1 and not self.recipe.bootstrap:
            return run
        return replace(
            run, folds=(None,) * folds, kept=((),) * folds * self.recipe.bootstrap or None
        )

    def adapted(self, streams: Streams, ledger: Ledger, evaluations: int) -> Target | None:
        """The target with its map fitted on a pilot; None if the pilot saw nothing."""
        fitted = self._adapt(streams, ledger, evaluations)
        return fitted and self.stack.finish(fitted)

    def _adapt(self, streams: Streams, ledger: Ledger, evaluations: int) -> Target | None:
        base = self.stack.base

        def spend(points: int) -> None:
            ledger.evaluations += points * base.evaluations

        points = evaluations // base.evaluations
        if self.recipe.adapt == "vegas":
            return fit_vegas(base, streams, points, spend)
        if self.recipe.adapt == "rotation":
            return fit_rotation(base, streams, points, spend)
        if self.recipe.event is None or not isinstance(base, Weighted):
            return fit_cross_entropy(base, None, streams, points, spend)
        score, threshold = self.recipe.event

        def margin(scores: Scores) -> Array:
            return score(base.locate(scores)[0]) - threshold

        return fit_cross_entropy(base, margin, streams, points, spend)

    def _neyman(self, run: SamplingRun, evaluations: int) -> Stratified:
        assert isinstance(run.design, Stratified)
        (pilot,) = replace(run, design=replace(run.design, shares=None)).extended(evaluations).folds
        assert pilot is not None
        return run.design.neyman(np.sqrt(np.abs(pilot.scatter[..., 0, 0])), float(pilot.count))

    def _fit_on_pilot(self, run: SamplingRun, evaluations: int) -> Regression:
        if self.point_set:
            run = replace(run, design=self.design(Allowance(evaluations), evaluations))
        if (pilot := run.extended(evaluations).result()) is None:
            raise ReplicateError("the budget is too small for one draw of the pilot.")
        return replace(self.regression, coefficients=pilot.details["coefficients"])
