"""Generators that a function may draw from besides its `rng`: `np.random`, `random`, or its own.

Each is seeded for every batch of replicates, so that none repeats another's draws, on any worker
or after a resume. It gets its state back when mcpipe's call ends.
"""

import hashlib
import pickle
import random
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.core.process import PROCESS

#: The Mersenne Twister has this position just after it is seeded, before any draw.
_UNUSED = 624
#: A trial waits so many seconds for another thread's run, and then compares values and not states.
_PATIENCE = 0.1
#: Runs on two threads must not seed a generator under one another.
_IN_USE = threading.RLock()


@dataclass(frozen=True)
class Outside:
    """One such generator, with the name that its user knows it by."""

    name: str
    generator: Any

    @property
    def state(self) -> bytes:
        if isinstance(self.generator, np.random.Generator):
            return pickle.dumps(self.generator.bit_generator.state)
        if isinstance(self.generator, random.Random):
            return pickle.dumps(self.generator.getstate())
        return pickle.dumps(self.generator.get_state(legacy=False))

    def restore(self, state: bytes) -> None:
        if isinstance(self.generator, np.random.Generator):
            self.generator.bit_generator.state = pickle.loads(state)
        elif isinstance(self.generator, random.Random):
            self.generator.setstate(pickle.loads(state))
        else:
            self.generator.set_state(pickle.loads(state))

    def seed(self, key: bytes) -> None:
        entropy = hashlib.blake2b(key, digest_size=32).digest()
        words = np.frombuffer(entropy, "<u4").tolist()
        if isinstance(self.generator, np.random.Generator):
            bits = self.generator.bit_generator
            bits.state = type(bits)(words).state
        else:
            self.generator.seed(entropy if isinstance(self.generator, random.Random) else words)

    @property
    def is_freshly_seeded(self) -> bool:
        if isinstance(self.generator, random.Random):
            return bool(self.generator.getstate()[1][-1] == _UNUSED)
        state = pickle.loads(self.state)["state"]
        return bool(state.get("pos") == _UNUSED)

    def borrow(self, state: bytes) -> None:
        """Arrange for it to get this state back when mcpipe's call ends."""
        PROCESS.make(("generator", id(self.generator)), partial(_restoring, self, state))


# The functions of these two modules are the methods of one generator each.
_GLOBAL = (
    Outside("np.random", np.random.normal.__self__),  # type: ignore[attr-defined]
    Outside("random", random.random.__self__),  # type: ignore[attr-defined]
)


def outside_generators(own: Iterable[tuple[str, Any]]) -> list[Outside]:
    """List the two global generators, and those among a function's `own` that have a state."""
    found = {id(each.generator): each for each in _GLOBAL}
    for name, generator in own:
        if not isinstance(generator, random.SystemRandom):
            found.setdefault(id(generator), Outside(name, generator))
    return list(found.values())


@contextmanager
def _restoring(generator: Outside, state: bytes) -> Iterator[None]:
    try:
        yield
    finally:
        if generator.state != state:
            generator.restore(state)


@contextmanager
def states_kept(generators: Iterable[Outside] = _GLOBAL) -> Iterator[None]:
    """Undo any draws, and any seed, such as one that a module sets as it is imported."""
    with ExitStack() as stack:
        for generator in generators:
            stack.enter_context(_restoring(generator, generator.state))
        yield


@contextmanager
def seeded(generators: list[Outside], key: bytes) -> Iterator[None]:
    with _IN_USE if generators else nullcontext():
        for number, generator in enumerate(generators):
            generator.borrow(generator.state)
            generator.seed(key + number.to_bytes(4))
        yield


@dataclass(frozen=True)
class Randomness:
    """What a few calls show of where a function's random numbers come from.

    It `is_outside` if two calls with the same arguments differ, or draw from the generators that
    `sources` names. It `reseeds` some generators to one fixed state, and draws from them.
    `values` are those of two calls, between which only the seed of `rng` changed.
    """

    is_outside: bool = False
    sources: tuple[str, ...] = ()
    reseeds: tuple[str, ...] = ()
    values: tuple[Array, ...] = ()


def are_same(a: Array, b: Array) -> bool:
    """Allow for single precision, and for sums that are taken in another order."""
    return bool(np.allclose(a, b, rtol=1e-5, atol=0, equal_nan=True))


def observed(
    call: Callable[[int], Array], seeds: tuple[int, ...], generators: list[Outside], may_seed: bool
) -> Randomness:
    """Make a call for each of the `seeds` of its rng, of which the first two are the same."""
    is_alone = _IN_USE.acquire(timeout=_PATIENCE)
    try:
        first = [each.state for each in generators]
        for each, state in zip(generators, first, strict=True):
            if may_seed and is_alone:
                # An earlier call may have left it in the very state that this one will.
                each.borrow(state)
                each.seed(b"trial")
        states, values = [[each.state for each in generators]], []
        for seed in seeds:
            values.append(call(seed))
            states.append([each.state for each in generators])
        sources, reseeds = [], []
        for each, state, (start, *after) in zip(
            generators, first, zip(*states, strict=True), strict=True
        ):
            if set(after) != {start}:
                each.borrow(state)
                # Draws move the state on in each call. A fixed seed brings it back to one place.
                if is_alone and start != after[0] != after[1]:
                    sources.append(each.name)
                elif is_alone and len(set(after)) == 1 and not each.is_freshly_seeded:
                    reseeds.append(each.name)
    finally:
        if is_alone:
            _IN_USE.release()
    is_outside = bool(sources) or not are_same(values[0], values[1])
    return Randomness(is_outside, tuple(sources), tuple(reseeds), (values[0], values[-1]))
