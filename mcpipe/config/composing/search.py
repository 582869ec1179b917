"""Where a name in a `defaults` list, or a config group's option, has its file."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from importlib import resources
from pathlib import Path
from typing import Any

from mcpipe.config import catalogue
from mcpipe.config.catalogue import DEFAULTS
from mcpipe.config.yaml_reader import Document, load_file
from mcpipe.errors import InputError


@dataclass(frozen=True)
class SearchPath:
    """`chosen` are the files that the command names: that of --config-name, then the experiment."""

    conf: catalogue.Conf
    chosen: tuple[Path, ...] = ()
    _documents: dict[Path, Document] = field(default_factory=dict, compare=False)

    @cached_property
    def defaults(self) -> list[Path]:
        return catalogue.paths_of("defaults", DEFAULTS, self.conf)

    @cached_property
    def roots(self) -> dict[str, Path]:
        """The files that are composed in any case, in order, by the names that Hydra gets."""
        named: dict[str, Path] = {}
        for path in (*self.defaults, *self.chosen):
            name = re.sub(r"\W", "_", path.stem, flags=re.ASCII)
            while f"{name}.yaml" in named:
                name += "_"
            named[f"{name}.yaml"] = path
        return named

    @cached_property
    def _experiment_folders(self) -> list[Path]:
        return catalogue.folders("experiments", self.conf)[::-1]

    @cached_property
    def folders(self) -> list[Path]:
        beside = [path.parent for path in reversed(self.chosen)]
        return [*beside, *self._experiment_folders, *self.conf, catalogue.PACKAGED / "conf"]

    def _places(self, name: str) -> list[Path]:
        places = [folder / name for folder in self.folders]
        group, _, rest = name.partition("/")
        return places + [
            folder / rest for folder in self._experiment_folders if group == "experiment"
        ]

    def file(self, name: str) -> Path | None:
        """Find a config. The roots are passed over, so one can inherit a file of its own name."""
        if name in self.roots:
            return self.roots[name]
        name = catalogue.without_ending(name)
        paths = [Path(f"{place}{end}") for place in self._places(name) for end in catalogue.ENDINGS]
        paths += catalogue.paths_of("experiments", name, self.conf)[-1:]
        return next((p for p in paths if p.is_file() and p not in self.roots.values()), None)

    def is_group(self, name: str) -> bool:
        return any(place.is_dir() for place in self._places(name))

    def options(self, group: str) -> list[str]:
        paths = (path for place in self._places(group) for path in place.glob("[!.]*"))
        return sorted({path.stem for path in paths if path.suffix in catalogue.ENDINGS})

    def subgroups(self, group: str) -> list[str]:
        paths = (path for folder in self.conf for path in (folder / group).glob("[!._]*"))
        return sorted({path.name for path in paths if path.is_dir()})

    def document(self, path: Path) -> Document:
        if path not in self._documents:
            self._documents[path] = load_file(path, may_be_empty=path not in self.chosen)
        return self._documents[path]

    def package(self, path: Path) -> str | None:
        """Give a file's Hydra package. An experiment's is _global_ even without a header."""
        is_experiment = any(path.is_relative_to(folder) for folder in self._experiment_folders)
        if path in self.roots.values():
            return "_global_"
        return self.document(path).package or ("_global_" if is_experiment else None)


def added_folders(entries: Any) -> catalogue.Conf:
    """Read `hydra.searchpath`."""
    if not (isinstance(entries, list) and all(isinstance(entry, str) for entry in entries)):
        raise InputError("hydra.searchpath: this is a list, as in [file://folder, pkg://module].")
    return tuple(map(_folder, entries))


def _folder(entry: str) -> Path:
    with suppress(ImportError, TypeError, ValueError):
        is_package, name = entry.startswith("pkg://"), entry.rpartition("://")[2]
        folder = (
            resources.files(name.replace("/", ".")).joinpath("_") if is_package else Path(name, "_")
        )
        if (found := Path(str(folder)).parent).is_dir():
            return found.absolute()
    raise InputError(f"hydra.searchpath: there is no folder {entry}.")
