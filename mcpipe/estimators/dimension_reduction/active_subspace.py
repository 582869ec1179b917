"""Turning the normal scores to the principal axes of the integrand's gradient."""

from dataclasses import dataclass

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.estimators.core.adaptation import EventAdaptation, Pilot
from mcpipe.estimators.core.candidates import Candidate, Contender, Features, PilotSample
from mcpipe.estimators.core.target import Sample, Target, Wrapper
from mcpipe.estimators.core.technique import SamplingPlan
from mcpipe.estimators.dimension_reduction.gradients import gradients, path_covariance, trend
from mcpipe.integrands.hints import Hints
from mcpipe.integrands.measures.distributions.continuous import Normal
from mcpipe.integrands.measures.points import Cube, Scores

_MOST_GRADIENTS = 64
#: So many pairs of points swap coordinates, to test whether the variables interact.
_SWAPS = 4
#: Turning pays if the gradient is this much more concentrated on its axes than on the variables.
_MORE_CONCENTRATED = 1.6
#: A first axis with this share of the squared gradient is drawn with the wider spread.
_DOMINANT, _WIDER = 0.95, 1.4


class Subspace(EventAdaptation, Contender):
    """Draw the scores along the eigenvectors of E[∇g ∇g'], the largest first (Constantine, 2015).

    The scores' law is unchanged, so independent points gain nothing from the turn. Evenly spread
    points are best on their first coordinates, and gain much if g depends mostly on a few weighted
    sums, as a payoff on a path does. Their error then comes from the tails of the first axis, so
    that is drawn wider and weighted. The variables stay as they are if no direction stands out.
    """

    name = "subspace"
    form = Scores
    coordinate_nanoseconds = 2

    def fit(self, target: Target, pilot: Pilot) -> Target | None:
        dim = target.dim
        sample = pilot.plain_sample(target, pilot.points // 3, as_scores=True)
        has_seen = sample.values.any()
        if dim == 1:
            return self._mapped(target, np.ones((1, 1)), sample, pilot) if has_seen else None
        found = self._gradients(target, sample, pilot)
        is_flat = not found
        if is_flat and has_seen:
            found = trend(sample)
        if not found:
            return target if has_seen else None
        squares = sum(rows.T @ rows for rows in found) / len(found)
        share = np.linalg.eigvalsh(squares)[-1]
        if not _is_oblique(found):
            return target
        may_be_sum = len(found) == 1 and not (is_flat or self._jumps(target))
        if may_be_sum and _interaction(target, sample, pilot) < 0.1 * (1 - share) + 1e-12:
            return target
        # What the gradients leave open is ordered as it would be for a path.
        _, axes = np.linalg.eigh(squares + (0.3 * (1 - share) + 1e-6) * path_covariance(dim))
        axes = axes[:, ::-1] * np.sign(axes[np.abs(axes).argmax(axis=0), range(dim)])[::-1]
        pilot.fits_well = True
        if share < _DOMINANT or is_flat:
            return _Turned(target, axes)
        return self._mapped(target, axes, sample, pilot)

    def _gradients(self, target: Target, sample: PilotSample, pilot: Pilot) -> list[Array]:
        """Take as many as the pilot can afford, first at the points where g is not 0."""
        room = pilot.points - (0 if pilot.sample else len(sample.values)) - 2 * _SWAPS
        count = min(room // (target.dim + 1), _MOST_GRADIENTS)
        if count <= 0:
            return []
        chosen = np.argsort(sample.values == 0, kind="stable")[:count]
        return gradients(target, self.event, sample.points.z[:, chosen], pilot)

    def _mapped(self, target: Target, axes: Array, sample: PilotSample, pilot: Pilot) -> Target:
        """Widen the first axis, and move it towards the mass. A jump gains nothing from that."""
        if self._jumps(target) or not sample.values.any():
            return _Turned(target, axes) if len(axes) > 1 else target
        pilot.fits_well = True
        scale = np.abs(sample.values).max()
        values = sample.values / scale
        if abs(values.mean()) > 2 * values.std() and len(target.sources[0].integrand.outputs) == 1:
            return _Turned(target, axes, 0.0, _WIDER, float(values.mean() * scale))
        centre = np.average(axes[:, 0] @ sample.points.z, weights=np.abs(values))
        return _Turned(target, axes, 0.6 * float(centre), _WIDER)

    def _jumps(self, target: Target) -> bool:
        formula = target.sources[0].integrand.formula
        return bool(self.event or (formula and formula.has_jumps))

    def least_pilot(self, plan: SamplingPlan) -> int:
        return max(super().least_pilot(plan), 4 * (plan.base.dim + 8) * plan.base.evaluations)

    def usual_pilot(self, n: int) -> float:
        return n / 8

    @classmethod
    def candidates(cls, hints: Hints) -> list[Candidate]:
        if not hints.integrand.measure.is_gaussian:
            return []
        return [
            Candidate("lattice, subspace", {"points": "lattice"}, 11, _has_no_jumps),
            Candidate("sobol, subspace", {"points": "sobol"}, 12, _has_jumps),
        ]


def _has_jumps(features: Features) -> bool:
    return features.has_jumps


def _has_no_jumps(features: Features) -> bool:
    return not features.has_jumps


def _is_oblique(found: list[Array]) -> bool:
    """Compare the sum of squares of E[∇g ∇g'] with that of its diagonal.

    A gradient's product with itself is left out of both, since it would pass noise off as signal.
    """
    rows = np.vstack(found)
    squares = np.square(rows)
    whole = np.square(rows @ rows.T).sum() - np.square(squares.sum(axis=1)).sum()
    diagonal = np.square(squares.sum(axis=0)).sum() - np.square(squares).sum()
    return bool(whole > _MORE_CONCENTRATED * diagonal)


def _interaction(target: Target, sample: PilotSample, pilot: Pilot) -> float:
    """Guess the share of the variance that is no sum of one term per variable.

    Turning would spoil such a sum. It does not change when two points swap some coordinates.
    """
    order = sample.values.argsort()
    low, high = order[:_SWAPS], order[-_SWAPS:]
    a, b = sample.points.z[:, low], sample.points.z[:, high]
    is_swapped = np.arange(len(a))[:, None] % 2 == 0
    swapped = np.hstack([np.where(is_swapped, b, a), np.where(is_swapped, a, b)])
    after = pilot.values_or_nan(target, Scores, swapped).reshape(2, -1).sum(axis=0)
    changes = (after - sample.values[low] - sample.values[high]) / np.ptp(sample.values)
    return float(np.square(changes).mean())


@dataclass(frozen=True)
class _Turned(Wrapper):
    """The first of the `axes` has this `mean` and `sd`. A `baseline` is kept out of the weighting,
    which would otherwise turn a large constant into variance.
    """

    axes: Array
    mean: float = 0.0
    sd: float = 1.0
    baseline: float = 0.0

    @property
    def alters_values(self) -> bool:
        return bool(self.baseline)

    def log_density(self, scores: Scores) -> Array:
        along = self.axes[:, 0] @ scores.z
        return 0.5 * (np.square(along) - np.square((along - self.mean) / self.sd)) - np.log(self.sd)

    def __call__(self, points: Cube) -> Sample:
        z = points.values(Normal(), slice(self.dim))
        if self.sd == 1:
            return self.inner(Scores(self.axes @ z))
        # The points are shared with other estimators, so the first row is put back.
        drawn = z[0].copy()
        z[0] = along = self.mean + self.sd * drawn
        turned = self.axes @ z
        z[0] = drawn
        weights = self.sd * np.exp(0.5 * (drawn * drawn - along * along))
        value, *others = self.inner(Scores(turned)).arrays
        if self.baseline:
            return Sample(
                [(value - self.baseline) * weights + self.baseline, *(a * weights for a in others)]
            )
        return Sample([value, *others]).scaled(weights)
