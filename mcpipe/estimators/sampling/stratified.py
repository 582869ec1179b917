"""Stratified sampling."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, cast

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.core.identity import tagged
from mcpipe.errors import Inapplicable, InputError, suggestion
from mcpipe.estimators.core.design import Design
from mcpipe.estimators.core.estimator import Allowance
from mcpipe.estimators.core.plan import SamplingPlan
from mcpipe.estimators.core.run import SamplingRun
from mcpipe.estimators.core.settings import axis, axis_of_lists, constant
from mcpipe.estimators.core.technique import Candidate, Request
from mcpipe.estimators.inference.means import Means
from mcpipe.estimators.sampling.strata import Boxes
from mcpipe.formulas import values
from mcpipe.integrands.hints import Hints
from mcpipe.integrands.measures.measure import Factor, Measure
from mcpipe.integrands.measures.proposals import measure_of

_MOST_STRATA = 1_000_000


@dataclass(frozen=True)
class Stratified(Design):
    """Cut the cube into boxes, sample each on its own, and weight their means by their volumes pₛ.

    With nₛ points in box s the variance is Σ pₛ² σₛ² / nₛ. Counts in proportion to pₛ remove the
    variance between boxes, so they never hurt. Counts in proportion to pₛ σₛ are the best (Neyman,
    1934), and a pilot estimates those. Each of `axes` is cut at `cuts`, which run from 0 to 1.
    """

    axes: tuple[int, ...]
    cuts: tuple[float, ...]
    counts: tuple[int, ...]
    neyman: bool

    name = "stratified"
    is_stratified = True
    settings = {
        "strata": axis(values.whole(1, _MOST_STRATA)),
        "edges": axis_of_lists(constant),
        "counts": axis_of_lists(values.whole(1, 10**15)),
        "allocation": axis(values.one_of(("proportional", "neyman"))),
        "stratify": axis_of_lists(values.text),
    }

    @classmethod
    def read(cls, request: Request) -> Self:
        settings = request.settings
        measure = measure_of(request.integrand.variables, request.proposal)
        axes = _axes(settings["stratify"], measure) if "stratify" in settings else (0,)
        counts = tuple(settings.get("counts", ()))
        if "edges" in settings:
            if len(axes) > 1:
                raise InputError("edges cut one coordinate. Use strata for several.")
            edges = [values.number(e, request.hints.scope, finite=False) for e in settings["edges"]]
            cuts = _cuts(
                np.array(edges), next(f for f in measure.factors if axes[0] < f.place.stop)
            )
            if settings.get("strata", len(cuts) - 1) != len(cuts) - 1:
                raise InputError(
                    f"edges make {len(cuts) - 1} strata, but strata is {settings['strata']}."
                )
        elif number := settings.get("strata") or round(len(counts) ** (1 / len(axes))):
            cuts = tuple((np.arange(number + 1) / number).tolist())
        else:
            raise InputError("allocation and stratify need strata, edges or counts.")
        if len(axes) * np.log(len(cuts) - 1) > np.log(_MOST_STRATA + 0.5):
            raise Inapplicable(f"that makes more strata than the limit of {_MOST_STRATA:,}.")
        design = cls(axes, cuts, counts, settings.get("allocation") == "neyman")
        if counts and len(counts) != design.strata:
            raise InputError(f"counts has {len(counts)} entries for {design.strata} strata.")
        if counts and "allocation" in settings:
            raise InputError("give counts or allocation, not both.")
        return design

    def canonical_parts(self) -> dict[str, Any]:
        allocation = {"counts": self.counts or None, "neyman": self.neyman or None}
        return {"strata": tagged("Strata", axes=self.axes, cuts=self.cuts, **allocation)}

    @classmethod
    def candidates(cls, hints: Hints) -> list[Candidate]:
        """Sobol points stratify every axis at once."""
        return []

    @property
    def strata(self) -> int:
        return (len(self.cuts) - 1) ** len(self.axes)

    @property
    def why_smallest(self) -> str:
        return f", as each of its {self.strata:,} strata needs two draws"

    @cached_property
    def _boxes(self) -> Boxes:
        cuts = np.array(self.cuts)
        index = np.indices([len(cuts) - 1] * len(self.axes)).reshape(len(self.axes), -1)
        widths = np.diff(cuts)[index]
        volumes = widths.prod(axis=0)
        shares = np.array(self.counts or volumes, dtype=float)[None]
        is_even = np.allclose(shares, shares.mean(), rtol=1e-9, atol=0)
        return Boxes(0, self.axes, cuts[index], widths, volumes, None if is_even else shares)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_boxes"}

    def layout(self, plan: SamplingPlan, allowance: Allowance, left: int) -> Boxes:
        return replace(self._boxes, dim=plan.target.dim)

    @property
    def has_pilot(self) -> bool:
        return self.neyman

    def least_pilot(self, plan: SamplingPlan) -> int:
        return 2 * plan.least if self.neyman else 0

    def start(self, run: SamplingRun, plan: SamplingPlan, pilot: int) -> SamplingRun:
        if not self.neyman:
            return run
        even = replace(cast(Boxes, run.layout), shares=None)
        (seen,) = replace(run, layout=even).extended(pilot).folds
        assert seen is not None
        scatter = run.reducer.leading_scatter(Means(seen, even.probabilities, seen.unit))
        shares = self._neyman_shares(np.sqrt(np.abs(scatter)), float(seen.count))
        return replace(run, layout=replace(even, shares=shares))

    def _neyman_shares(self, sd: Array, pilot_steps: float) -> Array:
        """A pilot of m points in a stratum can miss variation of about 1/√m of the typical sd, so
        no stratum is taken to have less.
        """
        volumes = self._boxes.volumes
        typical = (sd * volumes).sum(axis=-1, keepdims=True)
        floor = typical / (2 * np.sqrt(pilot_steps))
        return np.where(typical > 0, np.maximum(sd, floor), 1.0) * volumes

    def facts(self) -> dict[str, Any]:
        # Uneven strata put their draws where they are needed, which independent draws do not show.
        return {} if self._boxes.is_even else {"kurtosis": None, "has_uneven_strata": True}

    def corners(self, dim: int) -> Array:
        corners, boxes = super().corners(dim), self._boxes
        corners[:, list(self.axes)] = boxes.lows, boxes.lows + boxes.widths
        return corners

    def ideal_shares(self, sd: Array) -> Array:
        boxes = self._boxes
        if self.neyman and sd.any():
            # A stratum with no spread needs no share, but theory divides by it.
            return np.maximum(shares := boxes.volumes * sd, 1e-12 * shares.sum())
        return np.ones(self.strata) if boxes.shares is None else boxes.shares[0]

    def ideal_counts(self, sd: Array, steps: int, pilot_steps: int) -> Array:
        boxes = self._boxes
        if self.neyman:
            boxes = replace(boxes, shares=self._neyman_shares(sd[None], pilot_steps))
        return boxes.counts(steps)[0]


def _axes(names: list[str], measure: Measure) -> tuple[int, ...]:
    known: dict[str, range] = {}
    for variable, place, _ in measure.factors:
        known[variable.name] = span = range(place.start, place.stop)
        known |= {f"{variable.name}[{i}]": span[i : i + 1] for i in range(variable.length or 0)}
    if unknown := [name for name in names if name not in known]:
        raise InputError(
            f'stratify: "{unknown[0]}" is not a variable. {suggestion(unknown[0], known)}'
        )
    return tuple(sorted({axis for name in names for axis in known[name]}))


def _cuts(edges: Array, factor: Factor) -> tuple[float, ...]:
    name, distribution = factor.variable.name, factor.drawn_from
    if not distribution.is_fixed:
        raise Inapplicable(
            f"edges need one distribution for {name}, and it has several. Use strata."
        )
    low, high = distribution.support
    if not (np.diff(edges) > 0).all():
        raise InputError("edges must increase.")
    if edges[0] < low or edges[-1] > high:
        raise InputError(f"edges must lie where {name} is drawn, from {low:g} to {high:g}.")
    inner = edges[((edges > low) | distribution.discrete) & (edges < high)]
    cuts = np.concatenate([[0.0], distribution.cdf(inner), [1.0]])
    if np.diff(cuts).min() < 1e-12:
        raise InputError("edges leave a stratum with no probability, or less than 1e-12.")
    return tuple(cuts.tolist())
