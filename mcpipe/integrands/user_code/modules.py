"""Importing a user's modules as Python does, and finding what has been changed in them since.

A module that is imported already is the one that runs. Any other is imported from the text that
was hashed, and not from __pycache__, which misses an edit made within a second. That also serves
workers on other machines.
"""

import hashlib
import importlib
import importlib.abc
import importlib.machinery
import importlib.util
import io
import linecache
import logging
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

from mcpipe.core.caching import cached_property
from mcpipe.core.process import PROCESS
from mcpipe.integrands.user_code.contents import Contents, Read, contents_of, digest_of
from mcpipe.integrands.user_code.generators import states_kept
from mcpipe.integrands.user_code.own_state import as_in_new_process, before_own_change
from mcpipe.integrands.user_code.sources import Source, hides_imports
from mcpipe.integrands.user_code.written import Written

log = logging.getLogger("mcpipe")
#: Digests of globals, by the names of their module and themselves.
Digests = dict[tuple[str | None, str], str]
_IMPORTING = threading.RLock()


@dataclass(frozen=True)
class Bundle:
    """A module with all the user's modules that it imports.

    `data` has the path and the digest of each file that it depends on.
    """

    sources: tuple[Source, ...]
    data: tuple[tuple[str, str], ...] = ()

    @cached_property
    def digest(self) -> str:
        content = [(s.name, s.text.replace(b"\r\n", b"\n")) for s in self.python]
        return hashlib.sha256(repr((content, [d for _, d in self.data])).encode()).hexdigest()

    @property
    def python(self) -> list[Source]:
        return [source for source in self.sources if not source.is_compiled]

    @property
    def changes_path(self) -> bool:
        return any(b"sys.path" in source.text for source in self.python)

    @cached_property
    def hiding_imports(self) -> list[str]:
        """Name the files that may run code which no import statement names."""
        return [source.path for source in self.python if hides_imports(source)]

    def make_importable(self) -> None:
        """Until mcpipe's call ends, its modules can be imported, in child processes too."""
        PROCESS.make("finder", partial(_listed, sys.meta_path, _FINDER, 0))
        for source in self.sources:
            if (root := str(source.root)) not in sys.path:
                PROCESS.make(("path", root), partial(_listed, sys.path, root, len(sys.path)))
        _FINDER.sources |= {source.name: (source, self) for source in self.python}

    def load(self, name: str) -> ModuleType:
        """Import one of its modules.

        Those that mcpipe itself imported are run again after an edit, as a new process would run
        them, unless the user has changed their globals since.
        """
        with _IMPORTING, states_kept():
            self.make_importable()
            for source in self.python:
                _set_aside_namesake(source)
            ours = [(m, loader) for m in self._imported() if (loader := _our_loader(m))]
            is_edited = any(loader.is_outdated_by(self) for _, loader in ours)
            if is_edited and all(loader.is_untouched(module) for module, loader in ours):
                for module, _ in ours:
                    _FINDER.to_reuse[module.__name__] = sys.modules.pop(module.__name__)
            return importlib.import_module(name)

    @contextmanager
    def apart(self) -> Iterator[dict[str, Any]]:
        """Import its modules anew within this, and collect them. Any that were there come back."""
        self.make_importable()
        modules = dict.fromkeys(source.name for source in self.python)
        with modules_replaced(modules), states_kept():
            yield modules

    def inspect(self, name: str, attribute: str) -> tuple[Contents, list[Read]]:
        """Import a function. Give its contents, and the globals that differ from the text's."""
        with _IMPORTING:
            earlier = {module.__name__: _our_loader(module) for module in self._imported()}
            module = self.load(name)
            with states_kept():
                contents = contents_of(getattr(module, attribute), attribute, module)
            loaders = [(each, _our_loader(each)) for each in self._imported()]
            new = [(m, own) for m, own in loaders if own and own is not earlier.get(m.__name__)]
            for each, loader in new:
                loader.digests = _digests(each)
                loader.imported_for = self.digest if len(new) == len(loaders) else None
            return contents, self._changed(contents, name, attribute)

    def _changed(self, contents: Contents, name: str, attribute: str) -> list[Read]:
        written = {source.name: Written(source) for source in self.python}
        is_repeatable = all(each.is_self_contained(bool(self.data)) for each in written.values())

        def is_as_written(read: Read, text: Written) -> bool:
            """Ask the text, then our own import, and only then make another import."""
            if (answer := text.gives(read.name, read.value)) or not is_repeatable:
                return bool(answer)
            loader = _our_loader(sys.modules.get(text.source.name))
            if loader and loader.imported_for == self.digest:
                return loader.digests.get(read.name) == read.digest
            digests = self._digests_of_new_import(name, attribute) if answer is None else {}
            return digests.get((read.module, read.name)) == read.digest

        reads = as_in_new_process(contents.reads, self.data)
        own = [(read, written[read.module]) for read in reads if read.module in written]
        changed = [read for read, text in own if not is_as_written(read, text)]
        for read in changed:
            _warn_if_outdated(read, written[read.module or ""])
        # A function that was put into a module may read globals from anywhere else.
        others = [read for read in reads if read.module not in written]
        return changed + [read for read in others if changed or read.module == "__main__"]

    def _digests_of_new_import(self, name: str, attribute: str) -> Digests:
        """Run the modules once more, apart from the user's own, to see what their text gives."""
        if (key := (self.digest, name, attribute)) not in _NEW_IMPORTS:
            # A module that calls mcpipe as it is imported comes back here.
            _NEW_IMPORTS[key] = {}
            with self.apart(), redirect_stdout(io.StringIO()), suppress(Exception, SystemExit):
                module = importlib.import_module(name)
                reads = contents_of(getattr(module, attribute), attribute, module).reads
                _NEW_IMPORTS[key] = {(read.module, read.name): read.digest for read in reads}
        return _NEW_IMPORTS[key]

    def _imported(self) -> list[ModuleType]:
        return [sys.modules[source.name] for source in self.python if source.name in sys.modules]


_NEW_IMPORTS: dict[tuple[str, str, str], Digests] = {}


@dataclass
class _Loader(importlib.abc.Loader):
    """Runs one module's text. `digests` are those of its globals just after the import.

    If a whole bundle was imported together, nothing can have changed its globals in between. Then
    `imported_for` is that bundle's digest, and `digests` are what a new process would get.
    """

    source: Source
    data: dict[str, str]
    digests: dict[str, str] = field(default_factory=dict)
    imported_for: str | None = None

    def create_module(self, spec: importlib.machinery.ModuleSpec) -> ModuleType | None:
        """A module that runs again stays the same object, since the user may hold it."""
        if module := _FINDER.to_reuse.pop(spec.name, None):
            vars(module).clear()
            module.__name__ = spec.name
        return module

    def exec_module(self, module: ModuleType) -> None:
        text, path = self.source.text, str(module.__file__)
        lines = importlib.util.decode_source(text).splitlines(keepends=True)
        linecache.cache[path] = (len(text), None, lines, path)
        exec(compile(text, path, "exec", dont_inherit=True), vars(module))

    def is_outdated_by(self, bundle: Bundle) -> bool:
        has_new_data = any(self.data.get(path) != digest for path, digest in bundle.data)
        return has_new_data or self.source not in bundle.sources

    def is_untouched(self, module: ModuleType) -> bool:
        return _digests(module).items() >= self.digests.items()


class _Finder(importlib.abc.MetaPathFinder):
    def __init__(self) -> None:
        self.sources: dict[str, tuple[Source, Bundle]] = {}
        self.to_reuse: dict[str, ModuleType] = {}

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> importlib.machinery.ModuleSpec | None:
        # With a target, the user is reloading a module, and means the file.
        if fullname not in self.sources or target is not None:
            return None
        source, bundle = self.sources[fullname]
        file = Path(source.path).resolve()
        return importlib.util.spec_from_file_location(
            fullname,
            file,
            loader=_Loader(source, dict(bundle.data)),
            submodule_search_locations=[str(file.parent)] if source.is_package else None,
        )


_FINDER = _Finder()


def _our_loader(module: ModuleType | None) -> _Loader | None:
    loader = getattr(module, "__loader__", None)
    return loader if isinstance(loader, _Loader) else None


def _digests(module: ModuleType) -> dict[str, str]:
    names = vars(module)
    reads = (Read("", k, names, v, digest_of(v)) for k, v in list(names.items()) if k[:2] != "__")
    return {read.name: read.digest for read in map(before_own_change, reads)}


def _set_aside_namesake(source: Source) -> None:
    """Make way for a module that has the name of one from another folder."""
    if (module := sys.modules.get(source.name)) is None:
        return
    file = Path(source.path).resolve()
    if source.is_package:
        is_same = file.parent in [Path(each).resolve() for each in getattr(module, "__path__", ())]
    else:
        is_same = Path(getattr(module, "__file__", None) or "").resolve() == file
    if not is_same:
        if not _our_loader(module):
            PROCESS.make(("module", id(module)), partial(modules_replaced, {source.name: None}))
        sys.modules.pop(source.name, None)


def _warn_if_outdated(read: Read, text: Written) -> None:
    function = read.value
    is_own = isinstance(function, FunctionType) and function.__globals__ is read.holder
    if is_own and not text.has(function.__code__):
        log.warning(
            "%s has changed since it was imported, and the %s that was imported runs. "
            "To run the new one, use importlib.reload(%s).",
            *(text.source.path, read.name, read.module),
        )


@contextmanager
def modules_replaced(modules: dict[str, Any]) -> Iterator[None]:
    """Put these in `sys.modules` for a while. None leaves a name free for an import to fill in."""
    before = {name: sys.modules.get(name) for name in modules}

    def put(wanted: dict[str, Any]) -> None:
        for name, module in wanted.items():
            sys.modules.pop(name, None)
            if module is not None:
                sys.modules[name] = module

    put(modules)
    try:
        yield
    finally:
        modules |= {name: sys.modules.get(name) for name in modules}
        put(before)


@contextmanager
def _listed(items: list[Any], item: Any, place: int) -> Iterator[None]:
    items.insert(place, item)
    try:
        yield
    finally:
        with suppress(ValueError):
            items.remove(item)
        if item is _FINDER:
            _FINDER.sources.clear()
