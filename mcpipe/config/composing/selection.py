"""Selecting a job's files: Hydra says which they are and in what order, and mcpipe merges them."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hydra.errors import HydraException
from omegaconf.errors import OmegaConfBaseException

from mcpipe.config import catalogue, merging
from mcpipe.config.composing import hydra_internals
from mcpipe.config.composing.overrides import SOURCE
from mcpipe.config.composing.search import SearchPath, added_folders
from mcpipe.config.raw_config import Override, RawConfig
from mcpipe.config.yaml_reader import Document, load_text
from mcpipe.errors import InputError

#: An option of one of these groups is a definition, which goes under its name.
_DEFINITIONS = ("integrand", "integrands", "estimator", "estimators")


@dataclass(frozen=True)
class Selection:
    """The files of a job. `overrides` are for Hydra: its own settings, and groups' options."""

    search: SearchPath
    overrides: tuple[str, ...] = ()


def searched(conf: catalogue.Conf, chosen: Sequence[Path], settings: Sequence[str]) -> SearchPath:
    """Add the folders that `hydra.searchpath` names, on the command line or else in a file."""
    search = SearchPath(conf, tuple(chosen))
    entries: Any = []
    for path in search.roots.values():
        own = search.document(path).data.get("hydra")
        entries = own.get("searchpath", entries) if isinstance(own, dict) else entries
    for key, _, typed in (setting.lstrip("+").partition("=") for setting in settings):
        entries = load_text(typed, SOURCE, False).data if key == "hydra.searchpath" else entries
    return replace(search, conf=(*conf, *added_folders(entries)))


def chooses_option(override: Override, search: SearchPath) -> bool:
    """Whether it is `group=option`. A folder named like a key leaves that key's other values be."""
    key = ".".join(override.path)
    if "@" in key or "/" in key:
        return "/" in override.path[0] or "@" in override.path[0]
    if len(override.path) > 1 or key == "experiment" or not (options := search.options(key)):
        return False
    values = override.value if isinstance(override.value, list) else [override.value]
    return all(value is None or str(value) in options for value in values)


def selected(search: SearchPath, groups: Sequence[Override], settings: Sequence[str]) -> Selection:
    """Write the overrides in Hydra's grammar, where a group that no list has needs a plus."""
    own = [each for each in settings if not each.lstrip("+").startswith("hydra.searchpath=")]
    has_lists = any("defaults" in search.document(p).data for p in list(search.roots.values())[:-1])
    if not (groups or has_lists):
        return Selection(search, tuple(own))
    with _explained(search):
        # An option that a file leaves open as ??? is needed before its list can be read.
        typed = {".".join(o.path): _option(o.value) for o in groups}
        known = _known_groups(search, typed)
    for key, option in typed.items():
        if key in known:
            own.append(f"~{key}" if option == "null" else f"{key}={option}")
        elif option == "null":
            raise InputError(f"{SOURCE}: no defaults list has the group {key}, so it cannot go.")
        else:
            own.append(f"+{key}={option}")
    is_replaced = "experiment" in known and len(search.chosen) > 0 and has_lists
    return Selection(search, (*own, *["~experiment"] * is_replaced))


def _known_groups(search: SearchPath, typed: Mapping[str, str]) -> set[str]:
    needed: list[str] = []
    while True:
        try:
            return hydra_internals.defaults_list(search, needed)[1]
        except HydraException as error:
            asked = [f"{k}={v}" for k, v in typed.items() if f"must specify '{k}'" in str(error)]
            if "must specify 'experiment'" in str(error) and search.chosen:
                asked = ["~experiment"]
            if not asked or asked[0] in needed:
                raise
            needed += asked


def _option(value: Any) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(_option, value))}]"
    return "null" if value is None else repr(str(value))


@contextmanager
def _explained(search: SearchPath) -> Iterator[None]:
    try:
        yield
    except (HydraException, OmegaConfBaseException, RecursionError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        cause = (str(error) or str(error.__cause__)).partition("\n\nConfig search path")[0]
        if isinstance(error, RecursionError):
            cause = "its defaults list includes itself."
        if "hydra/sweeper" in cause:
            cause = f"{cause.strip()}\nmcpipe sweeps a grid, as in -m n=1e3,1e4, with no sweeper."
        where = search.chosen[-1] if search.chosen else "Hydra"
        raise InputError(f"{where}: {cause.strip()}") from None


def from_files(selection: Selection) -> RawConfig:
    search, overrides = selection.search, list(selection.overrides)
    with _explained(search):
        entries, _ = hydra_internals.defaults_list(search, overrides)
        raw = RawConfig(search.conf, hydra=hydra_internals.own_settings(search, overrides))
    racing = None
    for name, package in entries:
        if package.split(".")[0] == "hydra" or name == hydra_internals.PRIMARY:
            continue
        if path := search.file(name):
            document = _placed(search, path, package)
            layer = merging.with_default_race(document.data, racing)
            raw = raw.with_layer(replace(document, data=layer))
            racing = racing if path in search.defaults else layer.get("estimator", racing)
        elif not hydra_internals.is_own(name):
            raise InputError(f'the config "{name}" is no file. Write it as one, in ./conf.')
    file = search.chosen[-1] if search.chosen else None
    whole = search.document(file).origins[()] if file else ""
    return replace(raw, file=file, origins=raw.origins | {(): whole})


def _placed(search: SearchPath, path: Path, package: str) -> Document:
    """Give the file's keys under their package."""
    document = search.document(path)
    own = {key: value for key, value in document.data.items() if key not in ("defaults", "hydra")}
    if package in _DEFINITIONS and path.parent.name == package and document.package is None:
        kind = f"{package.removesuffix('s')}s"
        entry = catalogue.unwrapped(replace(document, data=own), kind, path.stem)
        placed = entry.under(kind, path.stem)
        return (
            replace(placed, data=placed.data | {package: path.stem}) if package != kind else placed
        )
    return replace(document, data=own).under(*filter(None, package.split(".")))
