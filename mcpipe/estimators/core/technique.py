"""A technique: one way to change a Monte Carlo estimator, which owns all that is true of it.

Everything here has a default that does nothing, so a technique states only what it is about.
`designs`, `transforms` and `adaptation` each have a base class with one method left to write.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from math import inf
from typing import Any, ClassVar, NamedTuple, Self

from mcpipe.errors import Inapplicable
from mcpipe.estimators.core.candidates import Features
from mcpipe.estimators.core.estimator import Parts
from mcpipe.estimators.core.plan import SamplingPlan
from mcpipe.estimators.core.run import SamplingRun
from mcpipe.estimators.core.settings import Schema, Settings
from mcpipe.estimators.core.target import Target
from mcpipe.estimators.inference.reducer import Reducer
from mcpipe.formulas import values
from mcpipe.integrands.hints import Hints
from mcpipe.integrands.integrand import Integrand
from mcpipe.integrands.measures.points import Cube
from mcpipe.integrands.measures.proposals import Proposal

#: Each setting of an estimator, with its values.
Axes = dict[str, list[Any]]


@dataclass
class Request:
    """An estimator's settings on their way to a recipe. Techniques read it in turn.

    One may change the `integrand` that is sampled, saying which `equivalent_form` that is, or
    give it a `proposal`. Those after it see the change.
    """

    settings: Settings
    hints: Hints
    parts: Parts
    integrand: Integrand
    equivalent_form: str | None = None
    proposal: Proposal = field(default_factory=dict)
    techniques: list["Technique"] = field(default_factory=list)

    def number(self, typed: Any) -> float:
        return values.number(typed, self.hints.scope)


#: Says from the first look whether a candidate has a prospect.
Prospect = Callable[[Features], bool]


class Candidate(NamedTuple):
    """An entry in `auto`'s race. Entries run in `order`, which is part of `auto`'s key.

    One with a `prospect` enters only if the first look bears that out, and one without always does.
    """

    label: str
    settings: Settings
    order: int = 50
    prospect: Prospect | None = None

    @classmethod
    def on_sobol(
        cls, label: str, settings: Settings, order: int = 50, prospect: Prospect | None = None
    ) -> "Candidate":
        return cls(f"sobol, {label}", {"points": "sobol", **settings}, order, prospect)


@dataclass(frozen=True)
class Technique:
    #: The tag in keys, and the name of its method. Once released, it never changes.
    name: ClassVar[str]
    #: Raise it with any change to its numbers. Only the cells that use it are computed again.
    revision: ClassVar[int] = 1
    #: Whether an estimator can start from it as its `method`, with an entry in the catalogue.
    is_method: ClassVar[bool] = True
    #: The key that chooses it by name from others of its kind, as `adapt` does.
    selector: ClassVar[str | None] = None
    #: Keys that any method takes, keys that only its own does, and keys that its own does not.
    settings: ClassVar[Schema] = {}
    own_settings: ClassVar[Schema] = {}
    refused_settings: ClassVar[tuple[str, ...]] = ()
    suits_simulators: ClassVar[bool] = False
    most_dimensions: ClassVar[float] = inf
    #: The form of point that it works on, if it needs one.
    form: ClassVar[type[Cube] | None] = None
    #: Whether quadrature can find the variance of an estimator that uses it.
    has_theory: ClassVar[bool] = True
    #: If it keeps its draws, how many it can keep.
    most_kept: ClassVar[float] = inf
    adds_controls: ClassVar[bool] = False
    #: False if it has a bias at finite n, or rests on a mean that the user declares.
    is_unbiased: ClassVar[bool] = True

    # Reading settings. InputError means that they do not fit the integrand as written.
    # Inapplicable means that the pairing makes no sense, and its cells are skipped.

    @classmethod
    def accepts(cls, other: type["Technique"]) -> bool:
        """Whether its method takes the other's settings."""
        return True

    @classmethod
    def with_axes(cls, axes: Axes, hints: Hints, is_the_method: bool) -> Axes:
        """Add any axes that depend on the integrand."""
        return axes

    @classmethod
    def switch(cls) -> Settings:
        """Give the settings that turn it on."""
        if cls.selector:
            return {cls.selector: cls.name}
        return {cls.name: True} if cls.name in cls.settings else {}

    @classmethod
    def implied(cls, request: Request) -> Settings:
        """Give the settings that its method has unless told otherwise."""
        return cls.switch()

    @classmethod
    def is_requested(cls, request: Request) -> bool:
        if cls.selector:
            return request.settings.get(cls.selector) == cls.name
        keys = (*cls.settings, *cls.own_settings)
        return any(request.settings.get(key, False) is not False for key in keys)

    @classmethod
    def read(cls, request: Request) -> Self | None:
        return cls()

    @classmethod
    def complaints(cls, request: Request) -> Iterator[str]:
        """Once all is read, object to any setting of its own that would have no effect."""
        yield from ()

    def canonical_parts(self) -> dict[str, Any]:
        """Write down, in literal tags, whatever of it determines the numbers."""
        return {self.selector: self.name} if self.selector else {self.name: True}

    @property
    def objection_as_member(self) -> str | None:
        """Why an estimator that uses it cannot be a member of a combination."""
        return None

    @property
    def control_names(self) -> tuple[str, ...]:
        return ()

    def equivalent_forms(self) -> Iterator[tuple[str, Integrand]]:
        yield from ()

    # Sampling.

    def on_base(self, target: Any) -> Target:
        """Change the integrand's target, ahead of any adapted map."""
        return target

    def on_reducer(self, reducer: Reducer) -> Reducer:
        return reducer

    def least_steps(self, steps: int, fitted: int) -> int:
        """Raise the number of steps that an error bar needs."""
        return steps

    def check_dimension(self, dim: int) -> None:
        if dim > self.most_dimensions:
            raise Inapplicable(f"{self.name} has at most {self.most_dimensions:,} dimensions.")

    @property
    def has_pilot(self) -> bool:
        return False

    def least_pilot(self, plan: SamplingPlan) -> int:
        return 0

    def usual_pilot(self, n: int) -> float:
        return n ** (2 / 3)

    def start(self, run: SamplingRun, plan: SamplingPlan, pilot: int) -> SamplingRun:
        """Get a run ready, spending at most `pilot` evaluations."""
        return run

    def facts(self) -> dict[str, Any]:
        """Tell the summary what only this technique knows."""
        return {}

    # For `auto`.

    @classmethod
    def candidates(cls, hints: Hints) -> list[Candidate]:
        """Enter the race where it has a prospect. Each entry costs pilot draws and time."""
        return [Candidate.on_sobol(cls.name, cls.switch())] if cls.is_method else []

    def nanoseconds(self, plan: SamplingPlan) -> float:
        """Guess what it adds to the time of an evaluation."""
        return 0.0
