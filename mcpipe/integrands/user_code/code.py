"""A user's Python function: its identity in keys, and calling it here or in a worker."""

import importlib.util
import inspect
import os
import pickle
import sys
import traceback
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, field, fields, is_dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

from mcpipe import simulators
from mcpipe.core.arrays import Array
from mcpipe.core.caching import cached_property
from mcpipe.core.identity import Code
from mcpipe.errors import InputError, RunError, SamplingError, suggestion
from mcpipe.formulas.formula import Formula
from mcpipe.integrands.quantities import Quantity
from mcpipe.integrands.user_code import compiled, sending
from mcpipe.integrands.user_code.contents import Contents, Read, contents_of
from mcpipe.integrands.user_code.generators import (
    Outside,
    Randomness,
    observed,
    outside_generators,
    states_kept,
)
from mcpipe.integrands.user_code.modules import Bundle, modules_replaced
from mcpipe.integrands.user_code.own_state import as_in_new_process, digest_of_all
from mcpipe.integrands.user_code.sources import PACKAGE, file_digest, gather, portable
from mcpipe.integrands.user_code.written import READS_SURROUNDINGS, file_readers

T = TypeVar("T")
#: Paths of files, each with its digest.
Files = tuple[tuple[str, str], ...]
#: A worker keeps so many of the functions that it was sent, enough for those of one run.
_MOST_RECEIVED = 64
_WAYS_TO_DRAW = {"random", "default_rng", "rvs", "sample", "choice", "shuffle", "rand", "randn"}


class Unpicklable(RunError):
    """A function cannot be sent to another process."""


@dataclass(frozen=True)
class UserCode:
    """A function that is named as `module.function`, or that is `given` as an object.

    `identity` changes whenever the function's values may. If nothing can promise that, `obstacle`
    says why, and its results are not stored. `files` are the data and compiled files in it.
    `changed` are the globals of its modules that a new import would not give. In a worker, `sent`
    has those for a named function, and for any other the function itself.
    """

    identity: str
    name: str = field(compare=False)
    files: Files = field(default=(), compare=False)
    obstacle: str | None = field(default=None, compare=False)
    bundle: Bundle | None = field(default=None, compare=False)
    given: Callable[..., Any] | None = field(default=None, compare=False)
    changed: sending.Globals = field(default_factory=dict, compare=False)
    sent: bytes | None = field(default=None, compare=False)

    def canonical(self) -> Code:
        return Code(self.identity)

    @classmethod
    def of(cls, function: Callable[..., Any], data: Sequence[Path] = ()) -> "UserCode":
        """Identify a function by its code, its defaults, its closure and the globals it reads."""
        name = getattr(function, "__name__", type(function).__name__)
        with states_kept():
            contents = contents_of(function, name, None)
        files = _with_digests([*data, *sorted(contents.compiled)])
        outside = sorted(contents.from_libraries & READS_SURROUNDINGS)
        of_paths = contents.names & {"read_text", "read_bytes"}
        readers = [] if data else file_readers(contents.from_libraries | of_paths)
        obstacles = [
            *contents.obstacles,
            *_outdated(contents.compiled),
            *(f'it uses "{each}", whose values mcpipe cannot see' for each in outside),
            *(f'it uses "{each}", and no file is listed under depends' for each in readers),
        ]
        reads = as_in_new_process(contents.reads, _with_digests(data))
        identity = uuid.uuid4().hex if obstacles else digest_of_all(reads, files)
        code = cls(identity, name, files, next(iter(obstacles), None), given=function)
        return code._remembering(contents)

    @classmethod
    def named(cls, name: str, folders: Sequence[Path], data: Sequence[Path] = ()) -> "UserCode":
        """Identify a function by the text of its modules, and by what has changed in them since."""
        module, _, attribute = name.replace(":", ".").rpartition(".")
        is_file = module.endswith(".py") or attribute == "py"
        if is_file or not all(part.isidentifier() for part in [*module.split("."), attribute]):
            raise InputError(
                f'"{name}" must have the form module.function, as in model.payoff, without .py.'
            )
        if module == "__main__" and callable(f := getattr(sys.modules[module], attribute, None)):
            return cls.of(f, data)
        bundle = Bundle(gather(module, folders), _with_digests(data))
        if bundle.changes_path:
            # Some of its imports can be found only once it has run.
            with suppress(Exception, SystemExit):
                bundle.load(module)
            bundle = Bundle(gather(module, folders), bundle.data)
        bundle.make_importable()
        name = f"{module}.{attribute}"
        library = "" if bundle.python else _library_version(module, folders)
        identity, contents, changed = f"{name} {bundle.digest} {library}", Contents(), list[Read]()
        # A module that does not import is reported when its function is first needed.
        with suppress(Exception, SystemExit):
            contents, changed = bundle.inspect(module, attribute)
        built = {source.path for source in bundle.sources if source.is_compiled}
        built = {portable(path) for path in built | contents.compiled}
        uses_environment = contents.from_libraries & {"environ", "getenv"}
        variables = sorted(contents.texts & set(os.environ)) if uses_environment else []
        if changed or variables or (built and bundle.python):
            others = [
                *_with_digests(sorted(built)),
                *((k, f"{k}={os.environ[k]}") for k in variables),
            ]
            identity += f" {digest_of_all(changed, others)}"
        hidden = (
            f"{path} uses exec, or computes the name of an import" for path in bundle.hiding_imports
        )
        obstacle = next(iter([*hidden, *_outdated(built)]), None)
        files = (*bundle.data, *_with_digests(sorted(built)))
        names = {source.name for source in bundle.python}
        own = sending.globals_of(read for read in changed if read.module in names)
        code = cls(identity, name, files, obstacle, bundle, changed=own)
        return code._remembering(contents) if contents.reads else code

    def _remembering(self, contents: Contents) -> "UserCode":
        """Remember the function and its contents, as they were when it was identified."""
        vars(self).update(contents=contents, function=contents.reads[0].value)
        return self

    @cached_property
    def function(self) -> Callable[..., Any]:
        if self.bundle is None:
            return _received_function(self.sent)[0] if self.given is None else self.given
        name, _, attribute = self.name.rpartition(".")
        try:
            module = self.bundle.load(name) if self.sent is None else self._received_modules[name]
        except (Exception, SystemExit) as error:
            raise InputError(f'the module "{name}" does not import. {describe(error)}') from None
        if not callable(function := getattr(module, attribute, None)):
            names = [key for key, value in vars(module).items() if callable(value)]
            raise InputError(
                f'"{name}" has no function "{attribute}". {suggestion(attribute, names)}'
            )
        return function

    @cached_property
    def contents(self) -> Contents:
        return self.read()

    def read(self) -> Contents:
        """Go through its contents as they are now."""
        function = self.function
        module, _, name = self.name.rpartition(".") if self.bundle else ("", "", self.name)
        with self.in_use(), states_kept():
            return contents_of(function, name, sys.modules.get(module))

    @property
    def data(self) -> Files:
        """The files under `depends`."""
        built = {portable(path) for path in self.contents.compiled}
        return (
            self.bundle.data if self.bundle else tuple(f for f in self.files if f[0] not in built)
        )

    @property
    def may_draw(self) -> bool:
        """Whether its code has a generator, or names a common way to draw."""
        return bool(self.contents.generators or self.contents.names & _WAYS_TO_DRAW)

    @cached_property
    def generators(self) -> list[Outside]:
        return outside_generators(self.contents.generators)

    def randomness(self, call: Callable[[int], Array], seeds: tuple[int, ...]) -> Randomness:
        """Watch the generators during some calls, each with one of the `seeds` for any rng."""
        may_seed = bool(self.contents.names & {"seed", "set_state", "setstate"})
        return observed(call, seeds, self.generators, may_seed)

    def in_use(self) -> AbstractContextManager[None]:
        """Within this, it can import the modules that it was identified with."""
        if self.bundle:
            self.bundle.make_importable()
        return nullcontext() if self.sent is None else modules_replaced(self._received_modules)

    @property
    def _received_modules(self) -> dict[str, Any]:
        if self.sent is None:
            return {}
        if self.bundle is None:
            return _received_function(self.sent)[1]
        for obstacle in _outdated({s.path for s in self.bundle.sources if s.is_compiled}):
            raise InputError(f"in a worker, {obstacle}.")
        return _received_bundle(self.bundle, self.name.rpartition(".")[0], self.sent)

    @cached_property
    def _to_send(self) -> bytes:
        try:
            if self.bundle:
                return sending.for_imported_modules(self.changed)
            return sending.by_value((self.given, sending.globals_of(self.contents.reads)))
        except Exception as error:
            raise Unpicklable(
                f"{self.name} cannot be sent to workers: {error}. Use workers=1."
            ) from None

    def __reduce__(self) -> tuple[Any, ...]:
        known = self.identity, self.name, self.files, self.obstacle, self.bundle
        return UserCode, (*known, None, {}, self.sent or self._to_send)

    @property
    def signature(self) -> inspect.Signature | None:
        function = self.function
        try:
            return inspect.signature(function)
        except (TypeError, ValueError):
            return None

    def keywords(self, positional: int, params: Mapping[str, Any]) -> dict[str, Any]:
        """Check that the function can be called so, and give those of `params` that it takes."""
        if (signature := self.signature) is None:
            return {}
        takes_any = any(p.kind is p.VAR_KEYWORD for p in signature.parameters.values())
        taken = {k: v for k, v in params.items() if takes_any or k in signature.parameters}
        try:
            signature.bind(*range(positional), **taken)
        except TypeError as error:
            raise InputError(
                f"{self.name}{signature} cannot be called with {positional} argument(s) by "
                f"position and {sorted(taken) or 'none'} by name: {error}."
            ) from None
        return taken

    def call(
        self,
        arguments: Sequence[Any],
        keywords: Mapping[str, Any],
        failure: type[SamplingError] = SamplingError,
    ) -> Any:
        function = self.function
        try:
            return function(*arguments, **keywords)
        except (SamplingError, InputError):
            raise
        except (Exception, SystemExit) as error:
            raise failure(f"{self.name} raised {describe(error)}", type(error)) from None


@lru_cache(_MOST_RECEIVED)
def _received_function(sent: bytes) -> tuple[Callable[..., Any], dict[str, Any]]:
    function, names = pickle.loads(sent)
    return function, sending.as_modules(names)


@lru_cache(_MOST_RECEIVED)
def _received_bundle(bundle: Bundle, name: str, changed: bytes) -> dict[str, Any]:
    with bundle.apart() as modules:
        modules[name] = importlib.import_module(name)
        sending.set_globals(changed)
    return modules


def _with_digests(paths: Sequence[str | Path]) -> Files:
    return tuple((portable(path), file_digest(Path(path))) for path in paths)


def _outdated(paths: set[str]) -> list[str]:
    return [
        f"{portable(path)} was rebuilt, and its old build runs until Python is restarted"
        for path in sorted(paths)
        if compiled.is_outdated(path)
    ]


def found_in(value: Any, kind: type[T]) -> Iterator[T]:
    """Find all users' code of one kind that an integrand or a recipe refers to."""
    if isinstance(value, kind):
        yield value
    elif isinstance(value, Formula | Quantity):
        return
    elif isinstance(value, tuple):
        for item in value:
            yield from found_in(item, kind)
    elif is_dataclass(value) and not isinstance(value, type):
        for each in fields(value):
            yield from found_in(getattr(value, each.name), kind)


def codes_in(value: Any) -> Iterator[UserCode]:
    return found_in(value, UserCode)


def is_storable(value: Any) -> bool:
    """False if it holds a function whose changes cannot all be seen."""
    return not any(code.obstacle for code in codes_in(value))


def describe(error: BaseException) -> str:
    """The exception, then the frames of its traceback that are not ours."""
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not Path(frame.filename).is_relative_to(PACKAGE) and "importlib" not in frame.filename
    ]
    has_caret = isinstance(error, TypeError) and any("^" in (frame.line or "") for frame in frames)
    hint = " (A power is ** in Python, not ^.)" if has_caret else ""
    return (
        f"{type(error).__name__}: {error}{hint}\n{''.join(traceback.format_list(frames))}".rstrip()
    )


def _library_version(module: str, folders: Sequence[Path]) -> str:
    try:
        spec = importlib.util.find_spec(module)
    except (ImportError, ValueError):
        spec = None
    if spec is None:
        places = " or ".join(str(folder) for folder in folders)
        raise InputError(f'the module "{module}" was not found in {places}, nor is it installed.')
    if module == simulators.__name__:
        return f"{module}  {simulators.IDENTITY}"
    version = getattr(importlib.import_module(module.partition(".")[0]), "__version__", "")
    origin = Path(spec.origin or "")
    return f"{module} {version} {file_digest(origin) if origin.is_file() else ''}"
