"""Hashes of content: the keys of the store and the roots of the random streams.

Whatever determines a cell's numbers has a method `canonical`, which writes it down in literal tags.
Those tags, their order and the defaults that they leave out are released: changing one changes
users' keys and estimates. The names of classes and fields play no part, and are free to change.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Canonical:
    """A tag and its parts. A part that is None is left out, so a new one changes no old key.

    `revisions` gives the revision of each technique behind it. Those after the first enter its
    key, so that a correction is computed afresh, but not its seed.
    """

    tag: str
    parts: Mapping[str, Any]
    revisions: Mapping[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Code:
    """A user's Python. Its `identity` enters keys and not seeds, so a lambda is reproducible."""

    identity: str


@dataclass(frozen=True)
class KeyOnly:
    """A part that changes what is stored but no random number, and is left out of seeds."""

    value: Any


class Large:
    """A frozen value that many keys hold, and whose text is therefore written out only once."""

    def canonical(self) -> Canonical:
        raise NotImplementedError

    @cached_property
    def texts(self) -> dict[bool, str]:
        return {for_seed: spelled(self.canonical(), for_seed) for for_seed in (False, True)}


def tagged(tag: str, /, **parts: Any) -> Canonical:
    return Canonical(tag, parts)


def unless(value: Any, frozen_default: Any) -> Any:
    """Leave a part out where it has the value that was its default when it was first released."""
    return None if value == frozen_default else value


def digest(value: Any, for_seed: bool = False) -> str:
    text = f"1 {spelled(value, for_seed)}"
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:24]


def spelled(value: Any, for_seed: bool = False) -> str:
    """Write out the text that is hashed."""
    match value:
        case None | bool() | str():
            return repr(value)
        case int() | float():
            return repr(int(value) if abs(value) < 2**63 and value % 1 == 0 else float(value))
        case np.ndarray():
            return f"{value.shape}{hashlib.sha256(value.astype('<f8').tobytes()).hexdigest()}"
        case tuple() | list():
            return f"[{','.join(spelled(item, for_seed) for item in value)}]"
        case Mapping():
            return spelled(sorted(value.items()), for_seed)
        case Code():
            return "code" if for_seed else value.identity
        case Large():
            return value.texts[for_seed]
        case KeyOnly():
            return spelled(value.value)
        case Canonical(tag, parts, revisions):
            revised = {name: number for name, number in revisions.items() if number > 1}
            parts = {**parts, "revisions": revised if revised and not for_seed else None}
            if for_seed:
                parts = {k: v for k, v in parts.items() if not isinstance(v, KeyOnly)}
            given = (f"{k}={spelled(v, for_seed)}" for k, v in parts.items() if v is not None)
            return f"{tag}({','.join(given)})"
    return spelled(value.canonical(), for_seed)
