"""What a function is made of: its code, and every value that it can reach from there.

The digests leave out file names, line numbers and addresses, so they are the same in a new process.
"""

import builtins
import ctypes
import dis
import enum
import gc
import hashlib
import importlib
import importlib.util
import inspect
import random
import sys
import weakref
from collections.abc import Callable, Iterator
from contextlib import suppress
from copyreg import dispatch_table
from dataclasses import dataclass, field
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from mcpipe.core.caching import cached_property
from mcpipe.integrands.user_code.sources import find, is_compiled, is_users

GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_PLAIN = {type(None), bool, int, float, complex, str, bytes, range}
#: With these, code can reach a global that it does not name.
_BY_COMPUTED_NAME = {"eval", "exec", "globals"}
#: What Python adds to a class by itself, some of it only once the class has been used.
_NOT_OF_A_CLASS = {
    *("__dict__", "__weakref__", "__module__", "__firstlineno__", "__slotnames__", "_abc_impl"),
    *("__annotations__", "__dataclass_fields__", "__dataclass_params__", "__orig_bases__"),
}
#: Going through more objects than this would delay a run by seconds.
_MOST_OBJECTS = 300_000


class Read(NamedTuple):
    """A global that the code reads, with the dict that is its `holder`; or the function itself.

    A function's digest covers its code, defaults and closure. Each of its globals is another Read.
    """

    module: str | None
    name: str
    holder: Any
    value: Any
    digest: str


@dataclass
class Contents:
    """`names` are all that the code mentions, `assigned` those that it may set, and
    `from_libraries` those that it takes from a library or from Python. `texts` are its strings.

    `compiled` has the paths of the user's compiled code, and `obstacles` say what has no digest.
    """

    reads: list[Read] = field(default_factory=list)
    names: set[str] = field(default_factory=set)
    assigned: set[str] = field(default_factory=set)
    from_libraries: set[str] = field(default_factory=set)
    texts: set[str] = field(default_factory=set)
    generators: list[tuple[str, Any]] = field(default_factory=list)
    compiled: set[str] = field(default_factory=set)
    obstacles: list[str] = field(default_factory=list)


def contents_of(function: Callable[..., Any], name: str, module: ModuleType | None) -> Contents:
    """If the function is named as a global of a `module`, that is its first read."""
    walk = _Walk(follows_imports=True)
    walk.waiting.append((vars(module) if module else function, name, function))
    while walk.waiting:
        walk.read(*walk.waiting.pop(0))
        if not walk.waiting:
            walk.queue_attributes_of_modules()
    return walk.contents


def digest_of(value: Any) -> str:
    """Give the digest that a read of this value has."""
    walk = _Walk(follows_imports=False)
    walk.read(value, "", value)
    return walk.contents.reads[0].digest


def nested_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_code(constant)


def is_library(names: dict[str, Any]) -> bool:
    """Whether these are the globals of an installed module, and not of the user's own code."""
    if (file := names.get("__file__")) is None:
        return names.get("__name__") in sys.builtin_module_names
    return names.get("__name__") != "__main__" and not is_users(file)


@dataclass
class _Walk:
    follows_imports: bool
    contents: Contents = field(default_factory=Contents)
    waiting: list[tuple[Any, str, Any]] = field(default_factory=list)
    _queued: set[tuple[int, str]] = field(default_factory=set)
    _modules: dict[str, ModuleType] = field(default_factory=dict)
    #: By id, the objects of the read in hand. Each is kept, so that its id is not used again.
    _seen: dict[int, tuple[str, Any]] = field(default_factory=dict)
    _name: str = ""

    def read(self, holder: Any, name: str, value: Any) -> None:
        self._name, self._seen = name, {}
        self._queued.add((id(holder), name))
        try:
            digest = self._digest(value)
        except (RecursionError, OverflowError):
            digest = "too large"
            self.contents.obstacles.append(f'"{name}" holds too many objects to go through')
        module = holder.get("__name__") if isinstance(holder, dict) else None
        self.contents.reads.append(Read(module, name, holder, value, digest))

    def queue_attributes_of_modules(self) -> None:
        """Any name that the code mentions may be an attribute of a user's module that it holds."""
        names = self.contents.names
        for module in self._modules.values():
            for name, value in list(vars(module).items()):
                if not name.startswith("__") and names & {name, "getattr", "vars", "__dict__"}:
                    self._queue(vars(module), name, value)

    def _queue(self, holder: Any, name: str, value: Any) -> None:
        if (id(holder), name) not in self._queued:
            self._queued.add((id(holder), name))
            self.waiting.append((holder, name, value))

    def _digest(self, value: Any) -> str:
        if type(value) in _PLAIN:
            return _hashed(hex(value) if type(value) is int else repr(value))
        if id(value) not in self._seen:
            if len(self._seen) > _MOST_OBJECTS:
                raise OverflowError
            self._seen[id(value)] = "cycle", value
            parts = [type(value).__name__, *self._parts(value)]
            self._seen[id(value)] = _hashed(repr(parts)), value
        return self._seen[id(value)][0]

    def _parts(self, value: Any) -> list[Any]:
        kind, each = type(value), self._digest
        if kind in (list, tuple):
            return [value] if set(map(type, value)) <= _PLAIN else list(map(each, value))
        if kind in (dict, MappingProxyType):
            return [each(list(value)), each(list(value.values()))]
        if kind in (set, frozenset):
            return sorted(map(each, value))
        if kind is np.ndarray and not value.dtype.hasobject:
            data = np.ascontiguousarray(value).reshape(-1).view(np.uint8)
            return [value.dtype.descr, value.shape, hashlib.sha256(data.data).hexdigest()]
        if isinstance(value, GENERATORS):
            # Its state plays no part, since a run seeds it afresh.
            self.contents.generators.append((f'the generator in "{self._name}"', value))
            return []
        if isinstance(value, CodeType):
            counts = value.co_argcount, value.co_posonlyargcount, value.co_kwonlyargcount
            names = value.co_names, value.co_varnames, value.co_freevars
            return [value.co_code, value.co_exceptiontable, counts, names, each(value.co_consts)]
        if isinstance(value, FunctionType):
            return self._of_function(value)
        if isinstance(value, ModuleType):
            return self._of_module(value)
        if isinstance(value, type):
            return self._of_class(value)
        return self._of_object(value)

    def _of_function(self, function: FunctionType) -> list[Any]:
        code, names = function.__code__, function.__globals__
        owner = sys.modules.get(function.__module__ or "")
        if owner and is_library(vars(owner)) and vars(owner).get(function.__name__) is function:
            return [owner.__name__, function.__name__]
        closure, outer_name = [], self._name
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            self._name = outer_name if is_library(names) else name
            with suppress(ValueError):  # the cell is empty
                closure.append(self._digest(cell.cell_contents))
        self._name = outer_name
        defaults = self._digest((function.__defaults__, function.__kwdefaults__))
        if is_library(names):
            # A library has made it, as a decorator does, and its closure says from what.
            return [names["__name__"], code.co_qualname, defaults, closure]
        for inner in nested_code(code):
            self._follow(inner, names)
        return [self._digest(code), defaults, closure, self._digest(vars(function))]

    def _follow(self, code: CodeType, names: dict[str, Any]) -> None:
        """Queue the globals that the code reads, and note the modules that it imports."""
        texts = [each for each in code.co_consts if isinstance(each, str)]
        self.contents.names.update(code.co_names)
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        self.contents.texts.update(texts)
        self.contents.from_libraries.update(_from_libraries(steps, names))
        for i, step in enumerate(steps):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in names:
                if not step.argval.startswith("__"):
                    self._queue(names, step.argval, names[step.argval])
            elif step.opname in ("STORE_GLOBAL", "STORE_DEREF", "STORE_ATTR"):
                self.contents.assigned.add(step.argval)
            elif step.opname == "IMPORT_NAME":
                level, taken = steps[i - 2].argval, steps[i - 1].argval
                self._import("." * level + step.argval, taken or (), names)
        if "import_module" in code.co_names:
            for text in texts:
                self._import(text, (), names)
        for name in _BY_COMPUTED_NAME.intersection(code.co_names):
            self.contents.obstacles.append(f"{code.co_name} uses {name}")
            if module := sys.modules.get(names.get("__name__", "")):
                self.contents.names.add("vars")
                self._of_module(module)

    def _import(self, name: str, taken: tuple[str, ...], names: dict[str, Any]) -> None:
        """Import a user's module now, as the function would, so that its globals can be read."""
        with suppress(Exception, SystemExit):
            name = importlib.util.resolve_name(name, names.get("__package__"))
            if self.follows_imports and (name in sys.modules or find(name.partition(".")[0])):
                self._of_module(importlib.import_module(name))
                self._of_module(__import__(name, fromlist=taken))

    def _of_module(self, module: ModuleType) -> list[Any]:
        if is_compiled(file := vars(module).get("__file__")):
            self.contents.compiled.add(str(file))
        elif not is_library(vars(module)):
            self._modules[module.__name__] = module
        return [module.__name__]

    def _of_class(self, kind: type) -> list[Any]:
        module = sys.modules.get(kind.__module__)
        if module and is_library(vars(module)):
            return [*self._of_module(module), kind.__qualname__]
        own = {key: value for key, value in vars(kind).items() if key not in _NOT_OF_A_CLASS}
        return [kind.__name__, self._digest(kind.__bases__), self._digest(own)]

    def _of_object(self, value: Any) -> list[Any]:
        if isinstance(value, ctypes.CDLL):
            # One of the system's own libraries has a name and no path.
            if (file := Path(value._name or "")).is_file():
                self.contents.compiled.add(str(file.resolve()))
            return [file.name]
        if isinstance(value, ctypes._CFuncPtr):  # type: ignore[attr-defined]
            return [getattr(value, "__name__", ""), self._digest(value._objects)]
        if isinstance(value, weakref.WeakKeyDictionary):
            # singledispatch keeps its look-ups in one, which follow from its registry.
            return []
        if isinstance(value, enum.Enum):
            return [value.name, self._digest(value.value), self._digest(type(value))]
        if isinstance(value, property | cached_property):
            return [self._digest(value.fget if isinstance(value, property) else value.func)]
        kind_module = sys.modules.get(type(value).__module__)
        try:
            if kind_module and is_library(vars(kind_module)) and "__wrapped__" in dir(value):
                # Such as lru_cache, np.vectorize or Numba's jit.
                owner = getattr(value, "__self__", None)
                return [self._digest((value.__wrapped__, owner, _cached_results(value)))]
            reducer = dispatch_table.get(type(value))
            reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        except Exception:
            self.contents.obstacles.append(f'"{self._name}" holds a {type(value).__name__}')
            return []
        if isinstance(reduced, str):
            owner = sys.modules.get(getattr(value, "__module__", None) or "")
            return [reduced, *(self._of_module(owner) if owner else ())]
        # This is what pickle would write: a callable, its arguments, a state and any items.
        parts = [list(part) if isinstance(part, Iterator) else part for part in reduced]
        return [self._digest(parts)]


def _from_libraries(steps: list[dis.Instruction], names: dict[str, Any]) -> Iterator[str]:
    """Give the `load` of `np.load`, but not of `self.load`."""
    imports, is_librarys = any(step.opname == "IMPORT_NAME" for step in steps), False
    for step in steps:
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            value = names.get(step.argval, builtins)
            owner = value if isinstance(value, ModuleType) else inspect.getmodule(value)
            if is_librarys := bool(owner and is_library(vars(owner))):
                yield from (step.argval, str(getattr(value, "__name__", "")))
        elif step.opname in ("LOAD_ATTR", "LOAD_METHOD", "IMPORT_FROM"):
            if is_librarys or imports:
                yield step.argval
        else:
            is_librarys = False


def _cached_results(function: Any) -> list[Any]:
    """Give what an lru_cache holds, which may rest on values that have changed since."""
    if not (hasattr(function, "cache_info") and function.cache_info().currsize):
        return []
    is_bounded = function.cache_info().maxsize is not None
    # A bounded one refers to its results directly, and its dict has only the links between them.
    return [each for each in gc.get_referents(function) if not (is_bounded and type(each) is dict)]


def _hashed(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:32]
