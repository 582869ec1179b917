"""The params that a user's function gets. It may change them, so each call has its own copies."""

import pickle
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from mcpipe.core.identity import KeyOnly


class ForArray(list[Any]):
    """A param that a Python function is to get as a NumPy array. To a formula it is a list."""


def arrays_in(params: Mapping[str, Any]) -> KeyOnly | None:
    """Give their names as a part of a key, since `2 * y` is not the same for a list."""
    names = sorted(name for name, value in params.items() if isinstance(value, ForArray))
    return KeyOnly(names) if names else None


class Keywords:
    def __init__(self, params: Mapping[str, Any]) -> None:
        self._fixed = dict(params)
        self._copiers = {k: _copier(v) for k, v in params.items() if isinstance(v, list | dict)}

    def __call__(self) -> dict[str, Any]:
        if not self._copiers:
            return self._fixed
        return self._fixed | {name: copy() for name, copy in self._copiers.items()}


def _copier(value: list[Any] | dict[Any, Any]) -> Callable[[], Any]:
    if isinstance(value, ForArray):
        return np.array(value).copy
    if isinstance(value, list) and not any(isinstance(item, list | dict) for item in value):
        return value.copy
    return partial(pickle.loads, pickle.dumps(value))
