"""Naming the place in the user's code that draws. The draws made at one place are a stream.

A place is a call together with the calls that led to it, so a helper function that two lines use
makes two streams. A library's own frames, such as SciPy's or SimPy's, are left out.
"""

from itertools import islice
from types import CodeType, FrameType
from typing import Any

from mcpipe.integrands.user_code.contents import is_library

#: A place has at most so many of the user's frames, or recursion would make endless streams.
_DEEPEST = 4


class _Node:
    """The calls of a stack from the innermost outwards. A whole place has a `name`."""

    __slots__ = ("calls", "code", "name", "outer")

    def __init__(self, calls: tuple[str, ...], code: CodeType | None = None) -> None:
        # The code is kept so that its id stays its own.
        self.calls, self.code = calls, code
        self.name: str | None = None
        self.outer: dict[tuple[int, int], _Node] = {}


class Places:
    """`package` is the model's own, which counts as the user's code even if it is installed."""

    def __init__(self, package: str) -> None:
        self._package, self._root = package, _Node(())

    def of(self, frame: Any) -> str:
        node = self._root
        while (name := node.name) is None:
            key = id(frame.f_code), frame.f_lasti
            node = node.outer.get(key) or node.outer.setdefault(key, self._extended(node, frame))
            if node.name is None:
                frame = frame.f_back
        return name

    def is_innermost(self, frame: Any) -> bool:
        """Whether this call is the whole of its place, since a library's frame follows it."""
        inner = self._root.outer[id(frame.f_code), frame.f_lasti]
        outer = inner.outer.get((id(frame.f_back.f_code), frame.f_back.f_lasti))
        return bool(outer and outer.name and outer.calls == inner.calls)

    def _extended(self, inner: _Node, frame: FrameType) -> _Node:
        module, code = frame.f_globals.get("__name__", ""), frame.f_code
        is_own = not is_library(frame.f_globals) or f"{module}.".startswith(f"{self._package}.")
        calls = inner.calls
        if is_own:
            line, _, column, _ = next(islice(code.co_positions(), frame.f_lasti // 2, None))
            calls = (*calls, f"{code.co_name}:{line}:{column}")
        node = _Node(calls, code)
        if (calls and not is_own) or len(calls) == _DEEPEST or frame.f_back is None:
            node.name = " from ".join(calls)
        return node
