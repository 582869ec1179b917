"""What an adaptation provides."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Self

from mcpipe.core.arrays import Array
from mcpipe.estimators.core.candidates import PilotSample, TakesTime
from mcpipe.estimators.core.streams import Streams
from mcpipe.estimators.core.target import Target
from mcpipe.estimators.core.technique import HasPilot, Request, SamplingPlan, Technique
from mcpipe.estimators.inference.upper_tail import Mass
from mcpipe.integrands.faults import nan_at_faults
from mcpipe.integrands.hints import Event
from mcpipe.integrands.measures.points import Cube

_LEAST_POINTS = 128


@dataclass
class Pilot:
    """What one replicate's pilot has: random numbers, and at most `points` of the target.

    It calls `spend` with the points that it uses. If it climbs towards an event and does not
    arrive, it leaves in `shortfall` how far its scores stayed below the threshold. One that
    searches leaves in `mass` where it found the integral to lie. For `auto`, which may lend it a
    `look`, it says whether the map `fits_well`.
    """

    streams: Streams
    points: int
    spend: Callable[[int], None]
    sample: PilotSample | None = None
    shortfall: float | None = None
    mass: Mass | None = None
    fits_well: bool = False

    def plain_sample(self, target: Target, count: int, as_scores: bool) -> PilotSample:
        """Give the look that was lent, or take one of `count` points."""
        if self.sample is None:
            points = PilotSample.points_for(target, self.streams, count, as_scores)
            self.spend(count)
            return PilotSample(points, target(points).value)
        return self.sample

    def values_or_nan(self, target: Target, form: type[Cube], points: Array) -> Array:
        """Chosen points may hit a singularity that random ones never would."""
        self.spend(points.shape[1])
        return nan_at_faults(lambda some: target(form(some)).value[None], points, 1)[0]


class Adaptation(Technique, HasPilot, TakesTime):
    """Fits a map on a pilot, and freezes it. The pilot is thrown away, so there is no bias."""

    selector = "adapt"
    most_dimensions = 1000
    #: What the fitted map takes for each coordinate of a point, roughly.
    coordinate_nanoseconds: ClassVar[float] = 4
    #: Whether it searches far and wide, which is slow but finds what other methods miss.
    searches: ClassVar[bool] = False

    @abstractmethod
    def fit(self, target: Target, pilot: Pilot) -> Target | None:
        """Give the target under a fitted map, or None if the pilot saw nothing.

        A map that changes where the draws fall must say how, in its `log_density`.
        """

    def least_pilot(self, plan: SamplingPlan) -> int:
        return (
            _LEAST_POINTS if plan.base.outputs == 1 else 2 * _LEAST_POINTS
        ) * plan.base.evaluations

    def usual_pilot(self, n: int) -> float:
        return min(n / 8, 40 * n**0.5)

    def nanoseconds(self, plan: SamplingPlan) -> float:
        return self.coordinate_nanoseconds * plan.target.dim


class EventAdaptation(Adaptation):
    """Follows an `event` by its score, which shows the way even where the integrand is 0."""

    event: Event | None

    @classmethod
    def read(cls, request: Request) -> Self:
        # The event belongs to the declared integrand, and to no other.
        is_declared = request.is_declared_integrand and "of" not in request.settings
        return cls(request.hints.event if is_declared else None)

    def usual_pilot(self, n: int) -> float:
        """This much is for a long climb. A pilot stops as soon as its map has settled."""
        return n / 2
