"""A user's simulator: a function of `rng` that makes one run, or `size` runs at once."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.random import PCG64, Generator

from mcpipe import simulators
from mcpipe.core.arrays import Array
from mcpipe.core.caching import cached_property
from mcpipe.core.identity import Canonical, tagged
from mcpipe.errors import InputError, ReplicateError, SamplingError
from mcpipe.integrands.simulation.generator import Endless, LimitedGenerator, SteeredGenerator
from mcpipe.integrands.simulation.places import Places
from mcpipe.integrands.user_code.code import UserCode
from mcpipe.integrands.user_code.generators import Randomness, seeded, states_kept
from mcpipe.integrands.user_code.keywords import Keywords, arrays_in
from mcpipe.integrands.user_code.returns import WrongReturn, real_values

#: A simulator may raise on some draws, so up to so many seeds are tried.
_TRIAL_SEEDS = 20
#: The runs in the first call, and in those that look for repeats: few, since they may be slow.
_FIRST_RUNS, _TRIAL_RUNS = 3, 8


@dataclass(frozen=True)
class Simulator:
    """`function(rng, size, **params)` or `function(rng, **params)`, giving values or a dict.

    The dict must have the `required` keys. An `event` is a key and a threshold. Its indicator is
    the value, unless the function gives a value besides that score.
    """

    code: UserCode
    params: Mapping[str, Any] = field(default_factory=dict)
    required: tuple[str, ...] = ("value",)
    event: tuple[str, float] | None = None

    def canonical(self) -> Canonical:
        params, arrays = self.params or None, arrays_in(self.params)
        return tagged("Simulator", code=self.code, params=params, arrays=arrays, event=self.event)

    def __call__(self, rng: Generator, size: int) -> dict[str, Array]:
        if self.takes_one_run:
            return self.gathered([self.one_run(rng) for _ in range(size)])
        return self._batch(rng, size)

    def one_run(self, rng: Generator) -> Any:
        """Give the function's result as it is, for `gathered`."""
        if self.takes_one_run:
            return self.code.call((rng,), self._run_keywords(), ReplicateError)
        return self.code.call((rng, 1), self._batch_keywords(), ReplicateError)

    def gathered(self, runs: Sequence[Any]) -> dict[str, Array]:
        name, first = self.code.name, runs[0]
        if not isinstance(first, Mapping):
            runs, first = [{"value": run} for run in runs], {"value": first}
        if not all(isinstance(run, Mapping) and run.keys() >= first.keys() for run in runs):
            raise WrongReturn(f"{name} must always return a dict with {', '.join(first)}.")
        for key, value in first.items():
            if value is None or np.size(value) != 1:
                what = "nothing" if value is None else f"{np.size(value)} values"
                raise WrongReturn(f'{name} returned {what} as "{key}". One run gives one number.')
        return self._checked({key: [run[key] for run in runs] for key in first}, len(runs))

    def _batch(self, rng: Generator, size: int) -> dict[str, Array]:
        result = self.code.call((rng, size), self._batch_keywords(), ReplicateError)
        return self._checked(result if isinstance(result, Mapping) else {"value": result}, size)

    def _checked(self, result: Mapping[str, Any], size: int) -> dict[str, Array]:
        name = self.code.name
        found = {key: real_values(array, size, f"{name} ({key})") for key, array in result.items()}
        if self.event:
            key, threshold = self.event
            if key not in found:
                raise WrongReturn(f'{name} returned no score "{key}": it has {list(result)}.')
            found["score"] = found[key]
            if key == "value" or "value" not in found:
                found["value"] = np.where(np.isnan(found[key]), np.nan, found[key] > threshold)
        for key in (key for key in self.required if key not in found):
            hint = " To use other keys, list them under outputs." if key == "value" else ""
            raise WrongReturn(
                f'{name} returned a dict without "{key}": it has {list(result)}.{hint}'
            )
        return found

    @cached_property
    def _batch_keywords(self) -> Keywords:
        return Keywords(self.code.keywords(2, self.params))

    @cached_property
    def _run_keywords(self) -> Keywords:
        return Keywords(self.code.keywords(1, self.params))

    @cached_property
    def takes_one_run(self) -> bool:
        """A function that works both ways is taken as a batch simulator."""
        try:
            self._run_keywords()
        except InputError:
            return False
        with states_kept(self.code.generators), suppress(InputError, WrongReturn, Endless):
            for seed in range(_TRIAL_SEEDS):
                try:
                    self._batch(LimitedGenerator(PCG64(seed)), _FIRST_RUNS)
                except Endless:
                    break
                except ReplicateError:
                    continue
                return False
        return True

    @cached_property
    def _first_call(self) -> set[str] | SamplingError | None:
        with states_kept(self.code.generators):
            for seed in range(_TRIAL_SEEDS):
                try:
                    return set(self(LimitedGenerator(PCG64(seed)), _FIRST_RUNS))
                except (WrongReturn, Endless) as error:
                    return error
                except ReplicateError:
                    continue
        return None

    @property
    def outputs(self) -> set[str] | None:
        """The names that it returns; None if every trial raised, which sampling will report."""
        if isinstance(found := self._first_call, Endless):
            raise SamplingError(f"{self.code.name}: {found}")
        if isinstance(found, SamplingError):
            raise InputError(str(found))
        return found

    def values(self, seed: int, size: int) -> Array:
        """Make one call, and give a row for each of the required keys."""
        result = self(np.random.default_rng(seed), size)
        return np.array([result[key] for key in self.required])

    @cached_property
    def randomness(self) -> Randomness:
        for seed in range(_TRIAL_SEEDS if self.outputs else 0):
            with suppress(ReplicateError):
                seeds = (seed, seed, seed + 1)
                return self.code.randomness(lambda each: self.values(each, _TRIAL_RUNS), seeds)
        return Randomness()

    @cached_property
    def surveys(self) -> dict[bool, Any]:
        """The surveys of its streams that have been made, which all its estimators share."""
        return {}

    @property
    def places(self) -> Places:
        module = getattr(self.code.function, "__module__", None) or ""
        is_ours = module.startswith(simulators.__name__)
        return Places(simulators.__name__ if is_ours else module.partition(".")[0])

    def tried_with(self, source: Any, size: int) -> dict[str, Array]:
        """Make a trial call whose draws come from a source, and any others from fixed seeds."""
        source.restart()
        rng = SteeredGenerator(source.pads.bit_generator, source)
        with seeded(self.code.generators if self.randomness.is_outside else [], b"trial"):
            return self(rng, size)
