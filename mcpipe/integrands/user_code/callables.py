"""Python functions as integrands and simulators, with what they return checked."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.random import Generator

from mcpipe.core.arrays import Array
from mcpipe.core.caching import cached_property
from mcpipe.core.identity import Canonical, tagged
from mcpipe.errors import InputError, ReplicateError, SamplingError
from mcpipe.formulas.syntax import NO_COMPLEX
from mcpipe.integrands.faults import Undefined
from mcpipe.integrands.measures.domains import Variable
from mcpipe.integrands.measures.measure import Measure
from mcpipe.integrands.measures.points import Uniforms
from mcpipe.integrands.user_code.code import UserCode

#: The most points in a trial call, which is kept small since the function may be slow.
_TRIAL_POINTS = 7
#: A simulator may raise on some draws, so up to so many seeds are tried.
_TRIAL_SEEDS = 20


class WrongReturn(SamplingError):
    """A function returned something other than one real number per point."""


class _OneNumber(WrongReturn):
    """A function returned a single number for many points."""


def real_values(result: Any, size: int, name: str) -> Array:
    try:
        array = np.ma.filled(result, np.nan) if np.ma.isMA(result) else np.asarray(result)
        array = array.astype(float) if array.dtype == object and result is not None else array
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind not in "fiub":
        if array.dtype.kind == "c":
            raise WrongReturn(f"{name} returned complex values; they must be real. {NO_COMPLEX}")
        raise WrongReturn(
            f"{name} returned a {type(result).__name__}; it must return real numbers."
        )
    if array.shape not in ((size,), (size, 1)):
        raise (WrongReturn if array.ndim else _OneNumber)(
            f"{name} returned shape {array.shape} for {size} points; it must return ({size},)."
        )
    return array.reshape(size).astype(float)


@dataclass(frozen=True)
class Call:
    """A function that takes the variables by position and the params by keyword.

    If it takes only some of the variables, `among` has them all. With `keys` it returns a dict,
    and a call gives a row for each of them.
    """

    code: UserCode
    arguments: tuple[Variable, ...]
    params: Mapping[str, Any] = field(default_factory=dict)
    among: tuple[Variable, ...] = ()
    keys: tuple[str, ...] = ()

    def canonical(self) -> Canonical:
        return tagged("Call", code=self.code, arguments=self.arguments, params=self.params or None)

    @property
    def variables(self) -> set[str]:
        return {variable.name for variable in self.arguments}

    def __call__(self, points: Mapping[str, Array], replicates: int = 1) -> Array:
        """Evaluate the points of each replicate in a call of their own.

        Neither the cost of a call nor its rounding then depends on which replicates run together.
        """
        if self.pointwise:
            return self._one_by_one(points)
        size = points[self.arguments[0].name].shape[-1] // replicates
        parts = [self._at_once(points, slice(i * size, (i + 1) * size)) for i in range(replicates)]
        return parts[0] if replicates == 1 else np.hstack(parts)

    def with_its_keys(self) -> "Call":
        """Call it once, to learn the keys of the dict that it returns."""
        inputs = self._inputs(self._trial_points(_TRIAL_POINTS))
        try:
            result = self.code.call(inputs, self._keywords)
        except SamplingError as error:
            try:
                result = self.code.call([x[0] for x in inputs], self._keywords)
            except SamplingError:
                raise InputError(str(error)) from None
        if not (isinstance(result, Mapping) and result):
            kind = type(result).__name__
            raise InputError(f"{self.code.name} must return a dict of arrays, and not a {kind}.")
        return replace(self, keys=tuple(map(str, result)))

    def _checked(self, result: Any, size: int) -> Array:
        name = self.code.name
        if not self.keys:
            return real_values(result, size, name)
        each = result if isinstance(result, list) else [result]
        if not all(isinstance(part, Mapping) and set(self.keys) <= set(part) for part in each):
            raise WrongReturn(f"{name} must always return a dict with {', '.join(self.keys)}.")
        columns = (
            [part[key] for part in each] if each is result else result[key] for key in self.keys
        )
        named = zip(self.keys, columns, strict=True)
        # An output may be a constant, such as the 1 whose integral is a volume.
        full = ((k, np.full(size, c) if np.isscalar(c) else c) for k, c in named)
        return np.array([real_values(column, size, f"{name} ({key})") for key, column in full])

    @cached_property
    def _keywords(self) -> dict[str, Any]:
        ours = [variable.name for variable in self.arguments]
        theirs = list(getattr(self.code.signature, "parameters", ()))[: len(ours)]
        if theirs != ours and sorted(theirs) == sorted(ours):
            raise InputError(
                f"{self.code.name} takes ({', '.join(theirs)}), but gets the variables by position "
                f"as ({', '.join(ours)}). Put them in the same order."
            )
        return self.code.keywords(len(ours), self.params)

    def _inputs(self, points: Mapping[str, Array], some: slice = slice(None)) -> list[Array]:
        # Copies, since a function may write to its arguments.
        return [points[variable.name][..., some].T.copy(order="K") for variable in self.arguments]

    def _at_once(self, points: Mapping[str, Array], some: slice = slice(None)) -> Array:
        inputs = self._inputs(points, some)
        return self._checked(self.code.call(inputs, self._keywords), len(inputs[0]))

    def _one_by_one(self, points: Mapping[str, Array]) -> Array:
        inputs = [x.tolist() if x.ndim == 1 else x for x in self._inputs(points)]
        results, overflow, is_defined = [], None, np.ones(len(inputs[0]), bool)
        for i, point in enumerate(zip(*inputs, strict=True)):
            try:
                results.append(self.code.call(point, self._keywords))
            except SamplingError as error:
                at = ", ".join(
                    f"{v.name} = {x}" for v, x in zip(self.arguments, point, strict=True)
                )
                if error.raised is not OverflowError:
                    raise SamplingError(f"at {at}, {error}", error.raised) from None
                # Overflow in a far tail may count as 0, so all of its points are found in one pass.
                overflow = overflow or Undefined(f"at {at}, {error}", OverflowError)
                is_defined[i] = False
        if overflow:
            overflow.is_defined = is_defined
            raise overflow
        return self._checked(results, len(results))

    def _trial_points(self, size: int) -> dict[str, Array]:
        measure = Measure(self.among or self.arguments)
        u = np.random.default_rng(0).uniform(0.1, 0.9, (_TRIAL_POINTS, measure.dim))
        return measure(Uniforms(u[:size].T)).variables

    @cached_property
    def pointwise(self) -> bool:
        """Whether the function was written for one point at a time. Found by trying it."""
        widths = {variable.width for variable in self.arguments}
        # With as many points as a vector has entries, a mistaken axis would give the right shape.
        few, more = [size for size in range(3, _TRIAL_POINTS + 1) if size not in widths][:2]
        points = self._trial_points(more)
        try:
            values = self._at_once(points)
            is_by_point = _same(self._at_once(self._trial_points(few)), values[..., :few])
            # A function with randomness of its own cannot be compared in that way.
            if is_by_point or not _same(self._at_once(points), values):
                return False
            fault: SamplingError = WrongReturn(
                f"{self.code.name} gives a point a value that depends on the other points in "
                "the array. A sum, mean or norm over a vector needs axis=1."
            )
        except SamplingError as error:
            fault = error
        try:
            singles = self._one_by_one(points)
        except SamplingError as error:
            # Both ways fail. Code for one point raises TypeError or ValueError at an array, and
            # code for arrays raises one of these at a number. Neither is the real fault.
            wants_arrays = error.raised in (TypeError, IndexError, AttributeError)
            if fault.raised is TypeError or (fault.raised is ValueError and not wants_arrays):
                fault = error
        else:
            has_vector = any(variable.length for variable in self.arguments)
            is_constant = isinstance(fault, _OneNumber) and np.ptp(singles) == 0
            if has_vector or is_constant or not isinstance(fault, WrongReturn):
                return True
        raise InputError(str(fault)) if isinstance(fault, WrongReturn) else fault


def _same(a: Array, b: Array) -> bool:
    return bool(np.allclose(a, b, rtol=1e-5, atol=0, equal_nan=True))


@dataclass(frozen=True)
class Simulator:
    """A black box, `function(rng, size, **params)`, that returns values or a dict of arrays.

    The dict must have the `required` keys.
    """

    code: UserCode
    params: Mapping[str, Any] = field(default_factory=dict)
    required: tuple[str, ...] = ("value",)

    def canonical(self) -> Canonical:
        return tagged("Simulator", code=self.code, params=self.params or None)

    @cached_property
    def _keywords(self) -> dict[str, Any]:
        return self.code.keywords(2, self.params)

    def __call__(self, rng: Generator, size: int) -> dict[str, Array]:
        result = self.code.call((rng, size), self._keywords, ReplicateError)
        name = self.code.name
        if not isinstance(result, Mapping):
            result = {"value": result}
        for key in (key for key in self.required if key not in result):
            raise WrongReturn(f'{name} returned a dict without "{key}": it has {list(result)}.')
        return {key: real_values(array, size, f"{name} ({key})") for key, array in result.items()}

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
    def is_reproducible(self) -> bool:
        with suppress(SamplingError):
            first, again = (self(np.random.default_rng(0), 8)[self.required[0]] for _ in range(2))
            return bool(np.array_equal(first, again, equal_nan=True))
        return True
