"""A cached property that holds no lock while it computes, as from Python 3.12 on."""

import functools
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, TypeVar

T = TypeVar("T")


class cached_property(functools.cached_property[T]):
    """Python 3.11 has one lock for all instances of a class.

    A property that calls a user's function would hold up mcpipe on every other thread, and would
    wait for ever if that function itself called mcpipe from threads.
    """

    def __init__(self, func: Callable[[Any], T]) -> None:
        super().__init__(func)
        self.lock = nullcontext()
