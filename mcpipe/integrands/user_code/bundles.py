"""Running users' modules from the text that was read.

Running that text, and not whatever is in sys.modules or __pycache__, guarantees that a cell's key
describes the code that made its numbers. It also carries the code to workers on other machines.
"""

import hashlib
import importlib
import importlib.abc
import importlib.machinery
import importlib.util
import linecache
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from types import ModuleType

from mcpipe.integrands.user_code.sources import Source, hides_imports


@dataclass(frozen=True)
class Bundle:
    """A module with all the user's modules that it imports, and the data files it depends on."""

    sources: tuple[Source, ...]
    data: tuple[tuple[str, str], ...] = ()

    @cached_property
    def digest(self) -> str:
        content = [(s.name, s.text.replace(b"\r\n", b"\n")) for s in self.sources]
        return hashlib.sha256(repr((content, [d for _, d in self.data])).encode()).hexdigest()

    @property
    def changes_path(self) -> bool:
        return any(b"sys.path" in source.text for source in self.sources)

    @cached_property
    def is_complete(self) -> bool:
        return not any(hides_imports(source) for source in self.sources)

    def load(self, name: str) -> ModuleType:
        if self.sources and _FINDER.active.get(name) != self.digest:
            _FINDER.activate(self)
        return importlib.import_module(name)


class _Finder(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Serves imports from the bundles in use."""

    def __init__(self) -> None:
        self.sources: dict[str, Source] = {}
        self.active: dict[str, str] = {}

    def activate(self, bundle: Bundle) -> None:
        if self not in sys.meta_path:
            sys.meta_path.insert(0, self)
        for source in bundle.sources:
            self.sources[source.name] = source
            self.active[source.name] = bundle.digest
            sys.modules.pop(source.name, None)

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> importlib.machinery.ModuleSpec | None:
        # A module that is already loaded is being reloaded by the user, who means the file.
        if (source := self.sources.get(fullname)) is None or target is not None:
            return None
        file = Path(source.path).resolve()
        inside = [str(file.parent)] if source.is_package else None
        return importlib.util.spec_from_file_location(
            fullname, file, loader=self, submodule_search_locations=inside
        )

    def exec_module(self, module: ModuleType) -> None:
        source = self.sources[module.__name__]
        lines = importlib.util.decode_source(source.text).splitlines(keepends=True)
        linecache.cache[source.path] = (len(source.text), None, lines, source.path)
        exec(compile(source.text, source.path, "exec"), module.__dict__)


_FINDER = _Finder()
