"""A real NumPy `Generator` that hands its draws to a source, where those can come by inversion."""

import sys
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from numpy.random import BitGenerator, Generator

from mcpipe.errors import ReplicateError
from mcpipe.integrands.simulation.families import FAMILIES, Family

#: A run, or one call of a batch simulator, may ask for random numbers so many times.
MOST_REQUESTS = 10**7
_NUMBERS = {int, float, np.float64, np.int64}
#: These draw nothing themselves, or only through other methods.
_NOT_COUNTED = {"spawn", "bit_generator", "choice", "multivariate_normal", "permutation"}


class Endless(ReplicateError):
    def __init__(self, *_: Any) -> None:
        super().__init__(
            f"a run asked for random numbers {MOST_REQUESTS:,} times, which is the limit. Check "
            "that it always ends, or give it a horizon."
        )


class UsesBitGenerator(ReplicateError):
    """A model that saves and restores its rng would get other draws the second time."""

    def __init__(self, *_: Any) -> None:
        super().__init__("it copies its rng or uses its bit_generator, so it cannot be steered.")


class Source(Protocol):
    """`child` names a generator that was spawned, and `frame` is that of the caller."""

    def number(
        self, family: Family, parameters: tuple[Any, ...], child: str, frame: Any
    ) -> Any: ...

    def array(
        self,
        family: Family,
        parameters: tuple[Any, ...],
        shape: tuple[int, ...],
        child: str,
        frame: Any,
    ) -> Any: ...

    def count_other(self, draws: int) -> None:
        """Take note of draws that NumPy's own method has made."""


class SteeredGenerator(Generator):
    def __init__(self, bits: BitGenerator, source: Source, child: str = "") -> None:
        super().__init__(bits)
        self._bits, self._source, self._child = bits, source, child
        self.children = 0

    def spawn(self, n_children: int) -> list[Generator]:
        """Each child has streams of its own. Their other draws all come from one sequence."""
        numbers = range(self.children + 1, self.children + 1 + n_children)
        self.children += n_children
        return [SteeredGenerator(self._bits, self._source, f"{self._child}.{i}") for i in numbers]

    @property
    def bit_generator(self) -> BitGenerator:
        raise UsesBitGenerator

    def __reduce__(self) -> Any:
        raise UsesBitGenerator

    def __repr__(self) -> str:
        return "Generator(steered)"

    __str__ = __repr__


def _counted(name: str) -> Callable[..., Any]:
    own = getattr(Generator, name)

    def method(self: SteeredGenerator, *arguments: Any, **keywords: Any) -> Any:
        result = own(self, *arguments, **keywords)
        self._source.count_other(np.size(result))
        return result

    return method


def _steered(family: Family) -> Callable[..., Any]:
    by_numpy, bind, valid, kind = _counted(family.name), family.bind, family.valid, family.kind
    count, are_numbers, caller = valid.__code__.co_argcount, _NUMBERS.issuperset, sys._getframe

    def method(self: SteeredGenerator, *arguments: Any, **keywords: Any) -> Any:
        # This runs for every draw of a model, so the usual call skips the binding.
        parameters, size = arguments, None
        if keywords or len(arguments) != count:
            try:
                parameters, size = bind(*arguments, **keywords)
            except TypeError:
                return by_numpy(self, *arguments, **keywords)
        if size is None and are_numbers(map(type, parameters)):
            if valid(*parameters):
                return kind(self._source.number(family, parameters, self._child, caller(1)))
        elif found := _as_arrays(family, parameters, size):
            drawn = self._source.array(family, *found, self._child, caller(1))
            return kind(drawn) if size is None and not found[1] else np.asarray(drawn, kind, "C")
        return by_numpy(self, *arguments, **keywords)

    return method


def _as_arrays(family: Family, parameters: tuple[Any, ...], size: Any) -> tuple[Any, Any] | None:
    """Give the parameters and the shape of the draws, or None if NumPy may object to them."""
    try:
        if _NUMBERS.issuperset(map(type, parameters)):
            own, is_valid = (), family.valid(*parameters)
        else:
            parameters = tuple(np.asarray(each) * 1 for each in parameters)
            own = np.broadcast_shapes(*map(np.shape, parameters))
            is_valid = np.all(family.valid(*parameters))
        shape = own if size is None else np.empty(size, []).shape
        fits = not own or np.broadcast_shapes(own, shape) == shape
    except (TypeError, ValueError, OverflowError):
        return None
    return (parameters, shape) if is_valid and fits and 0 not in shape else None


class LimitedGenerator(Generator):
    """NumPy's own draws, up to the limit. It serves to try a simulator out."""

    requests = 0


def _limited(name: str) -> Callable[..., Any]:
    own = getattr(Generator, name)

    def method(self: LimitedGenerator, *arguments: Any, **keywords: Any) -> Any:
        self.requests += 1
        if self.requests > MOST_REQUESTS:
            raise Endless
        return own(self, *arguments, **keywords)

    return method


for _name in (name for name in dir(Generator) if name[0] != "_" and name not in _NOT_COUNTED):
    setattr(LimitedGenerator, _name, _limited(_name))
    setattr(SteeredGenerator, _name, _counted(_name))
for _family in FAMILIES:
    setattr(SteeredGenerator, _family.name, _steered(_family))
