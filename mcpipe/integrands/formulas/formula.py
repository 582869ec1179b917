"""A compiled formula: a list of NumPy steps, run in place where that is safe."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.core.identity import Canonical, tagged
from mcpipe.integrands.formulas.operations import OPERATIONS


@dataclass(frozen=True)
class Step:
    """A constant, a variable, or an operation on earlier steps. `length` is None for a number."""

    operation: str
    arguments: tuple[int, ...] = ()
    length: int | None = None
    value: Any = None

    def canonical(self) -> Canonical:
        return tagged(
            "Step",
            operation=self.operation,
            arguments=self.arguments or None,
            length=self.length,
            value=self.value,
        )


@dataclass(frozen=True)
class Formula:
    """Steps in order of evaluation, with constants folded; the last one is the result.

    These steps are also the formula's released normal form, which makes `x^2` and `x ** 2.0` one
    integrand. The compiler must keep producing them, so speed a formula up in `_run`, not there.
    """

    steps: tuple[Step, ...]

    def canonical(self) -> Canonical:
        return tagged("Formula", steps=self.steps)

    @property
    def variables(self) -> set[str]:
        return {step.value for step in self.steps if step.operation == "variable"}

    @property
    def nanoseconds(self) -> float:
        """Guess its time per point from a count of operations."""
        return 2 + 0.7 * sum(step.length or 1 for step in self.steps if step.arguments)

    def __call__(self, points: Mapping[str, Array], replicates: int = 1) -> Array:
        """Unlike a user's function, a formula takes the points of many replicates at once."""
        count = next(iter(points.values())).shape[-1]
        if self.steps[-1].operation == "constant":
            return np.full(count, self.steps[-1].value)
        if count <= self._most_points:
            return self._run(points)
        parts = (slice(i, i + self._most_points) for i in range(0, count, self._most_points))
        return np.concatenate([self._run({k: x[..., s] for k, x in points.items()}) for s in parts])

    @cached_property
    def _most_points(self) -> int:
        """Limit the points taken at once, since a long constant vector multiplies their memory."""
        return max(1, 2**20 // max(step.length or 1 for step in self.steps))

    def _run(self, points: Mapping[str, Array]) -> Array:
        values: list[Any] = []
        for step, (spent, reusable) in zip(self.steps, self._lifetimes, strict=True):
            if step.operation == "constant":
                value = step.value
            elif step.operation == "variable":
                value = points[step.value]
            else:
                function = OPERATIONS[step.operation].function
                arguments = [values[i] for i in step.arguments]
                if reusable is None:
                    value = function(*arguments)
                else:
                    value = function(*arguments, out=values[reusable])
                for i in spent:
                    values[i] = None
            values.append(value)
        return values[-1]

    @cached_property
    def _lifetimes(self) -> list[tuple[list[int], int | None]]:
        """Per step: the temporaries last read there, and one whose memory can take the result."""
        last_read = {i: at for at, step in enumerate(self.steps) for i in step.arguments}
        lifetimes = []
        for at, step in enumerate(self.steps):
            spent = [i for i in step.arguments if last_read[i] == at and self.steps[i].arguments]
            in_place = spent and isinstance(OPERATIONS[step.operation].function, np.ufunc)
            fitting = (i for i in spent if in_place and self.steps[i].length == step.length)
            lifetimes.append((spent, next(fitting, None)))
        return lifetimes
