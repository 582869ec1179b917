"""What the runner needs of an estimator. Every stopping rule is written against these two."""

from dataclasses import dataclass
from typing import Protocol

from mcpipe.estimators.ledger import Ledger
from mcpipe.estimators.reduction.reducer import Estimates
from mcpipe.estimators.streams import Streams


@dataclass(frozen=True)
class Allowance:
    """The evaluations that a replicate has, or expects to have. Pilots are sized from it.

    `parts` asks for that many whole steps at least, for a run that has to stop on time.
    """

    n: int
    parts: int | None = None


class Run(Protocol):
    """A batch of replicates under way. Extending it gives a new run, so work can be taken back."""

    @property
    def step(self) -> int:
        """The fewest evaluations by which it can grow."""

    @property
    def least(self) -> int:
        """The evaluations that it needs for an error bar."""

    def extended(self, evaluations: int) -> "Run":
        """With as many whole steps more as fit in `evaluations`."""

    def refined(self) -> "Run | None":
        """Begun again with steps twice the size, if that converges faster than more steps do."""

    def result(self) -> Estimates | None:
        """None if not one step has finished."""


class Estimator(Protocol):
    @property
    def smallest(self) -> int:
        """The least n that it can work with, pilots included."""

    @property
    def is_divisible(self) -> bool:
        """Whether its runs are `SamplingRun`s whose segments can be computed apart."""

    def batch(self, n: int) -> int:
        """How many replicates of size n it takes at once."""

    def start(self, streams: Streams, ledger: Ledger, allowance: Allowance) -> Run:
        """Run the pilots, if any."""


def pilot_size(setting: float | None, n: int, default: float) -> int:
    """A setting below 1 is a share of n, and from 1 up a number of evaluations."""
    if setting is None:
        return int(default)
    return int(setting * n if setting < 1 else setting)
