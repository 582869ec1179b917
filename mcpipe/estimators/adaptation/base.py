"""What an adaptation provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from mcpipe.estimators.adaptation.mass import Mass
from mcpipe.estimators.stack import Stack
from mcpipe.estimators.streams import Streams
from mcpipe.estimators.target import Target
from mcpipe.estimators.technique import Request, Technique
from mcpipe.integrands.hints import Event

_LEAST_POINTS = 128


@dataclass
class Pilot:
    """What one replicate's pilot has: random numbers, and at most `points` of the target.

    It calls `spend` with the points that it uses. If it climbs towards an event and does not
    arrive, it leaves in `shortfall` how far its scores stayed below the threshold. One that
    searches leaves in `mass` where it found the integral to lie.
    """

    streams: Streams
    points: int
    spend: Callable[[int], None]
    shortfall: float | None = None
    mass: Mass | None = None


@dataclass(frozen=True)
class Adaptation(Technique, ABC):
    """Fits a map on a pilot, and freezes it. The pilot is thrown away, so there is no bias."""

    selector = "adapt"
    most_dimensions = 1000
    has_theory = False
    has_pilot = True
    objection_as_member = "members share their draws, so give adapt to the combination."
    #: What the fitted map takes for each coordinate of a point, roughly.
    coordinate_nanoseconds: ClassVar[float] = 4
    #: Whether it searches far and wide, which is slow but finds what other methods miss.
    searches: ClassVar[bool] = False

    @abstractmethod
    def fit(self, target: Target, pilot: Pilot) -> Target | None:
        """Give the target under a fitted map, or None if the pilot saw nothing.

        A map that changes where the draws fall must say how, in its `log_density`.
        """

    def least_pilot(self, stack: Stack) -> int:
        return (
            _LEAST_POINTS if stack.base.outputs == 1 else 2 * _LEAST_POINTS
        ) * stack.base.evaluations

    def usual_pilot(self, n: int) -> float:
        return min(n / 8, 40 * n**0.5)

    def nanoseconds(self, stack: Stack) -> float:
        return self.coordinate_nanoseconds * stack.target.dim


@dataclass(frozen=True)
class Climbing(Adaptation, ABC):
    """Moves the draws to the integrand's mass in stages, and to an `event` by its score."""

    event: Event | None

    @classmethod
    def read(cls, request: Request) -> Self:
        # The event belongs to the declared integrand, and to no other.
        is_declared = not request.stand_in and "of" not in request.settings
        return cls(request.hints.event if is_declared else None)

    def canonical_parts(self) -> dict[str, Any]:
        return {"adapt": self.name, "event": self.event}

    def usual_pilot(self, n: int) -> float:
        """This much is for a long climb. A pilot stops as soon as its map has settled."""
        return n / 2
