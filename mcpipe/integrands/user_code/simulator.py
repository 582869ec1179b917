"""A user's simulator: a function of `rng` that gives one value for each of `size` runs."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.random import Generator

from mcpipe.core.arrays import Array
from mcpipe.core.caching import cached_property
from mcpipe.core.identity import Canonical, tagged
from mcpipe.errors import InputError, ReplicateError, SamplingError
from mcpipe.integrands.user_code.code import UserCode
from mcpipe.integrands.user_code.generators import Randomness
from mcpipe.integrands.user_code.keywords import Keywords, arrays_in
from mcpipe.integrands.user_code.returns import WrongReturn, real_values

#: A simulator may raise on some draws, so up to so many seeds are tried.
_TRIAL_SEEDS = 20
#: The runs in a trial call: few, since they may be slow, but enough to show repeats.
_TRIAL_RUNS = 8


@dataclass(frozen=True)
class Simulator:
    """A black box, `function(rng, size, **params)`, that returns values or a dict of arrays.

    The dict must have the `required` keys.
    """

    code: UserCode
    params: Mapping[str, Any] = field(default_factory=dict)
    required: tuple[str, ...] = ("value",)

    def canonical(self) -> Canonical:
        params, arrays = self.params or None, arrays_in(self.params)
        return tagged("Simulator", code=self.code, params=params, arrays=arrays)

    @cached_property
    def _keywords(self) -> Keywords:
        return Keywords(self.code.keywords(2, self.params))

    def __call__(self, rng: Generator, size: int) -> dict[str, Array]:
        result = self.code.call((rng, size), self._keywords(), ReplicateError)
        name = self.code.name
        if not isinstance(result, Mapping):
            result = {"value": result}
        for key in (key for key in self.required if key not in result):
            hint = " To use other keys, list them under outputs." if key == "value" else ""
            raise WrongReturn(
                f'{name} returned a dict without "{key}": it has {list(result)}.{hint}'
            )
        return {key: real_values(array, size, f"{name} ({key})") for key, array in result.items()}

    def values(self, seed: int, size: int) -> Array:
        """Make one call, and give a row for each of the required keys."""
        result = self(np.random.default_rng(seed), size)
        return np.array([result[key] for key in self.required])

    @cached_property
    def outputs(self) -> set[str] | None:
        """The names that it returns; None if every trial raised, which sampling will report."""
        for seed in range(_TRIAL_SEEDS):
            try:
                with suppress(ReplicateError):
                    return set(self(np.random.default_rng(seed), 3))
            except WrongReturn as error:
                raise InputError(str(error)) from None
        return None

    @cached_property
    def randomness(self) -> Randomness:
        for seed in range(_TRIAL_SEEDS):
            try:
                return self.code.randomness(
                    lambda each: self.values(each, _TRIAL_RUNS), (seed, seed, seed + 1)
                )
            except SamplingError as error:
                if not isinstance(error, ReplicateError):
                    break
        return Randomness()
