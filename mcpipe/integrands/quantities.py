"""Quantities: functions of the integrals of an integrand's outputs, such as a ratio."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.core.identity import Canonical, tagged
from mcpipe.formulas.formula import Formula

#: A central difference with this relative step has about ten right digits.
_STEP = 1e-5


@dataclass(frozen=True)
class Quantity:
    """`formula` uses the names in `outputs`, and `offset` is added to it. A log has no `name`."""

    name: str | None
    formula: Formula
    outputs: tuple[str, ...]
    offset: float = 0.0

    def canonical(self) -> Canonical:
        return tagged("Quantity", formula=self.formula)

    def linearised(self, means: Array, errors: Array) -> tuple[Array, Array]:
        """Give its value, and its slope by each mean. The arrays have a row for each output.

        The errors give a scale to a mean that is near 0.
        """
        count = len(means)
        steps = _STEP * np.fmax(np.abs(means), errors)
        steps = np.where(steps > 0, steps, _STEP * np.abs(means).max(axis=0) + 1e-300)
        moves = np.hstack([np.zeros((count, 1)), np.eye(count), -np.eye(count)])
        moved = means[:, None] + moves[..., None] * steps[:, None]
        with np.errstate(all="ignore"):
            values = self.formula(dict(zip(self.outputs, moved.reshape(count, -1), strict=True)))
            at, above, below = np.split(values.reshape(len(moves.T), -1), [1, 1 + count])
            return at[0] + self.offset, (above - below) / (2 * steps)

    def with_bound(self, values: Array, errors: Array) -> tuple[float, float, Array]:
        """From one value and one error for each output, give its own two, and its slopes."""
        value, slopes = self.linearised(values[:, None], errors[:, None])
        used = slopes[:, 0] != 0
        return value.item(), float(np.abs(slopes[used, 0]) @ errors[used]), slopes

    @cached_property
    def denominators(self) -> list["Quantity"]:
        """What it divides by, each named by the outputs in it."""
        return [
            Quantity(" and ".join(sorted(divisor.variables)), divisor, self.outputs)
            for divisor in self.formula.divisors
        ]

    def why_undefined(self, means: Array) -> str:
        """Explain a value that is not finite, from one mean for each output."""
        if self.name is None:
            return (
                "the integral came out as 0 or less, which has no log. If no draw came near the "
                "mass, raise n and use a method that adapts, such as mixture. If the mass lies in "
                "a small region, also give a score and a threshold that it exceeds only there."
            )
        for denominator in self.denominators:
            if denominator.linearised(means[:, None], 0 * means[:, None])[0] == 0:
                return (
                    f"the denominator of {self.name}, from {denominator.name}, is 0. No draw may "
                    "have hit it, or its values may be too small for a float."
                )
        at = ", ".join(f"{name} = {x:.6g}" for name, x in zip(self.outputs, means, strict=True))
        return f"{self.name} is undefined at {at}."
