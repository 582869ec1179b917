"""Targets: functions on the unit cube whose mean is the integral."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.errors import ReplicateError
from mcpipe.estimators.points import Draws
from mcpipe.integrands.integrand import require_finite
from mcpipe.integrands.user_code.callables import Simulator, WrongReturn


@dataclass(frozen=True)
class Sample:
    """A target at some points.

    `controls` are centred, so each has mean 0. `weight`, of mean 1, is there if the estimate is
    to be divided by it. `cost` is there if a simulator reports one.
    """

    value: Array
    controls: tuple[Array, ...] = ()
    weight: Array | None = None
    cost: Array | None = None

    @property
    def columns(self) -> list[Array]:
        return [self.value, *self.controls, *(() if self.weight is None else (self.weight,))]

    def with_columns(self, columns: Sequence[Array]) -> "Sample":
        count = len(self.controls)
        weight = None if self.weight is None else columns[-1]
        return replace(
            self, value=columns[0], controls=tuple(columns[1 : count + 1]), weight=weight
        )

    def scaled(self, factor: Array) -> "Sample":
        return self.with_columns([column * factor for column in self.columns])


class Target(Protocol):
    @property
    def dim(self) -> int: ...

    @property
    def evaluations(self) -> int:
        """Of the integrand, per point."""

    def __call__(self, points: Any) -> Sample: ...


@dataclass(frozen=True)
class Transform:
    """A target built on another, of the same dimension and price unless it says otherwise."""

    inner: Target

    @property
    def dim(self) -> int:
        return self.inner.dim

    @property
    def evaluations(self) -> int:
        return self.inner.evaluations


@dataclass(frozen=True)
class Simulated:
    """A simulator as a target. `controls` pairs the names of its outputs with their means."""

    simulator: Simulator
    controls: tuple[tuple[str, float], ...] = ()
    # Unknown. It only sizes the pieces, so assume that a draw needs some memory.
    dim = 8
    evaluations = 1

    def __call__(self, points: Draws) -> Sample:
        rows = [self.simulator(rng, points.count) for rng in points.streams.generators()]
        name = self.simulator.code.name

        def output(key: str) -> Array:
            if any(key not in row for row in rows):
                raise WrongReturn(f'{name} did not return "{key}".')
            values = np.concatenate([row[key] for row in rows])
            require_finite(values, {}, f'a "{key}" from {name}')
            return values

        cost = output("cost") if "cost" in rows[0] else None
        if cost is not None and cost.min() < 0:
            raise ReplicateError(f"{name} returned the cost {cost.min()}, which is negative.")
        controls = tuple(output(key) - mean for key, mean in self.controls)
        return Sample(output("value"), controls, cost=cost)
