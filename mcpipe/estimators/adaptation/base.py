"""What an adaptation provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from mcpipe.estimators.stack import Stack
from mcpipe.estimators.streams import Streams
from mcpipe.estimators.target import Target
from mcpipe.estimators.technique import Technique

#: Charges the replicate for so many points of the target.
Spend = Callable[[int], None]
_LEAST_POINTS = 128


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

    @abstractmethod
    def fit(self, target: Target, streams: Streams, points: int, spend: Spend) -> Target | None:
        """Give the target under a map fitted on at most `points`; None if they saw nothing."""

    @property
    def climbs(self) -> bool:
        """Whether it can find an event that no draw has hit."""
        return False

    def least_pilot(self, stack: Stack) -> int:
        return _LEAST_POINTS * stack.base.evaluations

    def usual_pilot(self, n: int) -> float:
        return min(n / 8, 40 * n**0.5)

    def nanoseconds(self, stack: Stack) -> float:
        return self.coordinate_nanoseconds * stack.target.dim
