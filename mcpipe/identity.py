"""Hashes of content: the keys of the store and the roots of the random streams."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import MISSING, fields, is_dataclass
from typing import Any

import numpy as np

from mcpipe.integrands.user_code.code import UserCode

#: Raise it with any change that alters the numbers of an existing cell.
SAMPLING_VERSION = 1


def digest(value: Any, code: bool = True) -> str:
    """A hash of `value`. Without `code`, all of users' Python counts as the same.

    Fields at their defaults are left out, so a new setting does not change existing keys.
    """
    text = f"{SAMPLING_VERSION} {_canonical(value, code)}"
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:24]


def _canonical(value: Any, code: bool) -> str:
    match value:
        case None | bool() | str():
            return repr(value)
        case int() | float():
            return repr(int(value) if abs(value) < 2**63 and value % 1 == 0 else float(value))
        case UserCode():
            return value.identity if code else "code"
        case np.ndarray():
            return f"{value.shape}{hashlib.sha256(value.astype('<f8').tobytes()).hexdigest()}"
        case tuple() | list():
            return f"[{','.join(_canonical(item, code) for item in value)}]"
        case Mapping():
            return _canonical(sorted(value.items()), code)
    parts = (
        f"{f.name}={_canonical(item, code)}"
        for f in fields(value)
        if f.compare and not _is_default(item := getattr(value, f.name), f.default)
    )
    return f"{type(value).__name__}({','.join(parts)})"


def _is_default(item: Any, default: Any) -> bool:
    if default is MISSING:
        return isinstance(item, Mapping) and not item
    return type(item) is type(default) and item == default


def codes_in(value: Any) -> Iterator[UserCode]:
    """All of users' Python that `value` refers to."""
    if isinstance(value, UserCode):
        yield value
    elif isinstance(value, tuple):
        for item in value:
            yield from codes_in(item)
    elif is_dataclass(value):
        for f in fields(value):
            yield from codes_in(getattr(value, f.name))


def is_storable(value: Any) -> bool:
    """False if it holds a function whose changes cannot all be seen."""
    return all(code.is_identified for code in codes_in(value))
