"""Calling a user's Python function, and reporting its faults with their frames alone."""

import importlib.util
import inspect
import sys
import traceback
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, is_dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from mcpipe import simulators
from mcpipe.core.identity import Code
from mcpipe.errors import InputError, SamplingError, suggestion
from mcpipe.formulas.formula import Formula
from mcpipe.integrands.quantities import Quantity
from mcpipe.integrands.user_code.bundles import Bundle
from mcpipe.integrands.user_code.sources import PACKAGE, file_digest, gather, portable

T = TypeVar("T")


@dataclass(frozen=True)
class UserCode:
    """A function named as `module.function`, or a function object.

    `identity` changes whenever the function may have. An object's closure and globals can change
    undetected, so its identity is new each time and its results are never served from the store.
    """

    identity: str
    name: str = field(compare=False)
    bundle: Bundle | None = field(default=None, compare=False)
    given: Callable[..., Any] | None = field(default=None, compare=False)

    def canonical(self) -> Code:
        return Code(self.identity)

    @classmethod
    def of(cls, function: Callable[..., Any]) -> "UserCode":
        name = getattr(function, "__name__", type(function).__name__)
        return cls(uuid.uuid4().hex, name, given=function)

    @classmethod
    def named(cls, name: str, folders: Sequence[Path], data: Sequence[Path] = ()) -> "UserCode":
        module, _, attribute = name.replace(":", ".").rpartition(".")
        is_file = module.endswith(".py") or attribute == "py"
        if is_file or not all(part.isidentifier() for part in [*module.split("."), attribute]):
            raise InputError(
                f'"{name}" must have the form module.function, as in model.payoff, without .py.'
            )
        if module == "__main__" and callable(f := getattr(sys.modules[module], attribute, None)):
            return cls.of(f)
        digests = tuple((portable(path), file_digest(path)) for path in data)
        bundle = Bundle(gather(module, folders), digests)
        if bundle.changes_path:
            # Some of its imports can be found only once it has run.
            with suppress(Exception, SystemExit):
                bundle.load(module)
            bundle = Bundle(gather(module, folders), digests)
        library = "" if bundle.sources else _library_version(module, folders)
        name = f"{module}.{attribute}"
        return cls(f"{name} {bundle.digest} {library}", name, bundle)

    @property
    def is_identified(self) -> bool:
        return self.bundle is not None and self.bundle.is_complete

    @cached_property
    def function(self) -> Callable[..., Any]:
        if self.bundle is None:
            assert self.given is not None
            return self.given
        name, _, attribute = self.name.rpartition(".")
        try:
            module = self.bundle.load(name)
        except (Exception, SystemExit) as error:
            raise InputError(f'the module "{name}" does not import. {describe(error)}') from None
        if not callable(function := getattr(module, attribute, None)):
            names = [key for key, value in vars(module).items() if callable(value)]
            raise InputError(
                f'"{name}" has no function "{attribute}". {suggestion(attribute, names)}'
            )
        return function

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "function"}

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
    return all(code.is_identified for code in codes_in(value))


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
