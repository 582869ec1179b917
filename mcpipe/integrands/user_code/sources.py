"""Finding a user's module and those that it imports, by reading them and not by running them."""

import ast
import hashlib
import importlib
import importlib.machinery
import os
import re
import site
import sys
import sysconfig
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

from mcpipe.errors import InputError

PACKAGE = Path(__file__).resolve().parents[2]
_IMPORTS = ("import_module", "__import__")
_RUNS_FILES = ("exec", "run_path", "run_module", "spec_from_file_location", "SourceFileLoader")


@dataclass(frozen=True)
class Source:
    """The file of a module. A compiled one has no text, nor has a package without `__init__.py`."""

    name: str
    text: bytes
    is_package: bool
    path: str = field(compare=False)

    @property
    def is_compiled(self) -> bool:
        return not self.path.endswith(".py")

    @property
    def root(self) -> Path:
        """The folder that it is imported from."""
        return Path(self.path).resolve().parents[self.name.count(".") + self.is_package]


def is_users(path: str | None) -> bool:
    """Whether a file is the user's own Python, as opposed to an installed library's or ours."""
    return bool(path and path.endswith(".py") and _is_local(path))


def is_compiled(path: str | None) -> bool:
    """Whether a file is a compiled module of the user's own."""
    suffixes = tuple(importlib.machinery.EXTENSION_SUFFIXES)
    return bool(path and path.endswith(suffixes) and _is_local(path))


@cache
def _is_local(path: str) -> bool:
    return not any(Path(path).resolve().is_relative_to(folder) for folder in _library_folders())


@cache
def _library_folders() -> list[Path]:
    paths = [sysconfig.get_path(key) for key in ("stdlib", "platstdlib", "purelib", "platlib")]
    paths += [*site.getsitepackages(), site.getusersitepackages()]
    return [PACKAGE, *(Path(path).resolve() for path in paths)]


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def gather(module: str, folders: Sequence[Path]) -> tuple[Source, ...]:
    """The user's sources that `module` needs; none if it belongs to an installed library."""
    found: dict[str, Source | None] = {}
    waiting = [module]
    while waiting:
        parts = waiting.pop().split(".")
        search = [*map(str, folders), *sys.path]
        for depth in range(1, len(parts) + 1):
            name = ".".join(parts[:depth])
            if name not in found:
                found[name] = _read(name, search)
                waiting += _imports(source) if (source := found[name]) else []
            if not (source := found[name]) or not source.is_package:
                break
            search = [str(Path(source.path).parent)]
    return tuple(replace(s, path=portable(s.path)) for _, s in sorted(found.items()) if s)


def find(name: str) -> Source | None:
    """Find a top-level module on Python's own path, if it is the user's."""
    return _read(name, sys.path)


def portable(path: str | Path) -> str:
    """Make a path relative to the working folder, so that it holds in a worker's copy too."""
    try:
        return os.path.relpath(path)
    except ValueError:  # on another Windows drive
        return str(path)


def _read(name: str, search: list[str]) -> Source | None:
    if name in sys.builtin_module_names or name == PACKAGE.name:
        return None
    importlib.invalidate_caches()
    last = name.rpartition(".")[2]
    spec = importlib.machinery.PathFinder.find_spec(last, search)
    if spec is None and name == last:
        # An editable install is found by a finder of its own.
        others = (finder for finder in sys.meta_path if "editable" in repr(finder).lower())
        spec = next(filter(None, (finder.find_spec(name, None) for finder in others)), None)
    if spec is None:
        return None
    if spec.origin is None:
        folder = next((Path(p, last) for p in search if Path(p, last).is_dir()), None)
        path = str(folder.resolve() / "__init__.py") if folder else None
        is_wanted = path and is_users(path) and name not in sys.stdlib_module_names
        return Source(name, b"", True, path) if path and is_wanted else None
    if is_compiled(spec.origin):
        return Source(name, b"", False, str(Path(spec.origin).resolve()))
    if not is_users(spec.origin):
        return None
    if name in sys.stdlib_module_names:
        raise InputError(f"{spec.origin} has the name of one of Python's own modules. Rename it.")
    is_package = spec.submodule_search_locations is not None
    origin = Path(spec.origin).resolve()
    return Source(name, origin.read_bytes(), is_package, str(origin))


def _imports(source: Source) -> Iterator[str]:
    """Every module named in an import, also inside functions and in `import_module("...")`."""
    try:
        tree = ast.parse(source.text, source.path)
    except (SyntaxError, ValueError) as error:
        raise InputError(f"{source.path} does not import: {error}.") from None
    package = source.name.split(".")[: None if source.is_package else -1]
    for node in ast.walk(tree):
        match node:
            case ast.Import(names=names):
                yield from (alias.name for alias in names)
            case ast.ImportFrom(module=module, names=names, level=level):
                base = package[: len(package) + 1 - level] if level else []
                base += [module] if module else []
                yield from (".".join([*base, alias.name]) for alias in names)
            case ast.Call(func=function, args=[ast.Constant(value=str(name)), *_]):
                is_import = ast.unparse(function).endswith(_IMPORTS)
                if is_import and all(part.isidentifier() for part in name.split(".")):
                    yield name


def hides_imports(source: Source) -> bool:
    """Whether it may run code that no import statement names."""
    for node in ast.walk(ast.parse(source.text)):
        match node:
            case ast.FunctionDef() if "sys.path" in ast.unparse(node):
                return True
            case ast.Call(func=function, args=arguments):
                name = ast.unparse(function).rpartition(".")[2]
                is_named = arguments and re.fullmatch(r"'\w[\w.]*'", ast.unparse(arguments[0]))
                if name in _RUNS_FILES or (name in _IMPORTS and not is_named):
                    return True
    return False
