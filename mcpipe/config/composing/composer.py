"""From a command's overrides to its jobs' configs. Hydra selects the files; mcpipe merges them."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from hydra.errors import HydraException
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from mcpipe.config import catalogue, merging
from mcpipe.config.catalogue import DEFAULTS
from mcpipe.config.checks.statements import as_data
from mcpipe.config.composing import hydra_internals, hydra_settings
from mcpipe.config.composing.interpolation import Interpolator, escaped
from mcpipe.config.composing.overrides import SOURCE, sweep
from mcpipe.config.composing.search import SearchPath, added_folders
from mcpipe.config.raw_config import Override, RawConfig
from mcpipe.config.schema import SCHEMA, folder_name, without_nulls
from mcpipe.config.yaml_reader import Document, load_text
from mcpipe.errors import InputError, suggestion
from mcpipe.experiment import Experiment
from mcpipe.formulas import values

#: An option of one of these groups is a definition, which goes under its name.
_DEFINITIONS = ("integrand", "integrands", "estimator", "estimators")


@dataclass(frozen=True)
class Selection:
    """The files of a job. `overrides` are for Hydra: its own settings, and groups' options."""

    search: SearchPath
    overrides: tuple[str, ...] = ()


@dataclass
class Composer:
    """Composes each selection of files once, however many jobs use it.

    `source` says where the overrides come from, and `settings` are those of Hydra's own.
    """

    source: str
    conf: catalogue.Conf = field(default_factory=catalogue.usual_conf)
    config_name: str | None = None
    settings: Sequence[str] = ()
    interpolator: Interpolator = field(default_factory=Interpolator)
    _bases: dict[Any, RawConfig] = field(default_factory=dict)
    _count: int = 0

    def options(self, key: str) -> list[str]:
        """Give the names that a key or a group can take."""
        is_listed = key in ("experiment", "integrand", "estimator")
        listed = catalogue.files(f"{key}s", self.conf) if is_listed else ()
        search = SearchPath(self.conf, tuple(self._primary()))
        return sorted({*listed, *search.options(key.partition("@")[0])})

    def declares_sweep(self, overrides: Sequence[Override]) -> bool:
        """Whether the files set hydra.mode to MULTIRUN. `raw_configs` reports any mistake."""
        with suppress(InputError):
            return hydra_settings.is_multirun(self._base(overrides)[0].hydra)
        return False

    def with_declared_sweep(self, overrides: list[Override]) -> list[list[Override]]:
        """Give the jobs that `hydra.sweeper.params` makes of one. Its own overrides prevail."""
        base, _ = self._base(overrides)
        source = f"{base.origins[()] or self.source}: hydra.sweeper.params"
        given = {override.path for override in overrides}
        jobs = sweep(hydra_settings.swept(base.hydra), True, self.options, source)
        kept = ([override for override in job if override.path not in given] for job in jobs)
        return [[*job, *overrides] for job in {repr(job): job for job in kept}.values()]

    def raw_configs(self, overrides: Sequence[Override]) -> list[RawConfig]:
        """Give one config, or one for each of the `jobs` that the experiment lists."""
        base, rest = self._base(overrides)
        found = []
        for raw in base.jobs(rest, self.source):
            typed = escaped([override.typed for override in overrides])
            hydra = hydra_settings.for_job(raw.hydra, self._count, typed)
            found.append(self.interpolator.resolved(replace(raw, hydra=hydra, number=self._count)))
            self._count += 1
        return found

    def hydra_config(self, raw: RawConfig, experiment: Experiment) -> DictConfig:
        """Give the job's whole config, as Hydra's launchers and callbacks expect it."""
        data = {**experiment.config, **as_data(raw.user_keys), **as_data(raw.data)}
        return self.interpolator.whole(raw, escaped(without_nulls(data)))

    def selection(self, overrides: Sequence[Override]) -> tuple[Selection, list[Override]]:
        """Set apart the overrides that choose files, and give the rest."""
        file, _ = self._experiment(overrides)
        search = _searched(self.conf, [*self._primary(), *filter(None, [file])], self.settings)
        groups = [o for o in overrides if _chooses_option(o, search)]
        rest = [o for o in overrides if o not in groups and o.path != ("experiment",)]
        for key in (o.path[0] for o in rest if len(o.path) == 1 and o.path[0] not in SCHEMA):
            if options := search.options(key):
                typed = next(str(o.value) for o in rest if o.path == (key,))
                hint = suggestion(typed, options)
                raise InputError(f'{self.source}: the group {key} has no option "{typed}". {hint}')
        return _selected(search, groups, self.settings), rest

    def _base(self, overrides: Sequence[Override]) -> tuple[RawConfig, list[Override]]:
        selection, rest = self.selection(overrides)
        if selection not in self._bases:
            self._bases[selection] = from_files(selection)
        base, (_, name) = self._bases[selection], self._experiment(overrides)
        return replace(base, name=name or (base.file.stem if base.file else base.name)), rest

    def _primary(self) -> list[Path]:
        """Find the file of --config-name, in the folders of config or among the experiments."""
        if (name := self.config_name) is None or catalogue.without_ending(name) == DEFAULTS:
            return []
        stem = catalogue.without_ending(name)
        paths = (folder / f"{stem}{end}" for folder in self.conf for end in catalogue.ENDINGS)
        if found := next((path for path in paths if path.is_file()), None):
            return [found]
        try:
            return [catalogue.find_experiment(name, self.conf)[0]]
        except InputError:
            places = ", ".join(map(str, self.conf))
            raise InputError(
                f'--config-name: there is no "{name}" in {places} or ./experiments.'
            ) from None

    def _experiment(self, overrides: Sequence[Override]) -> tuple[Path | None, str | None]:
        """Find the experiment's file and name. stage=report may fall back on the stored config."""
        given = {o.path[0]: o.value for o in overrides if len(o.path) == 1}
        name, stored = given.get("experiment"), None
        if str(given.get("stage")).lower() == "report" and (name or not self.config_name):
            folder = folder_name(str(given.get("name") or name or "adhoc"))
            stored = Path(str(given.get("output") or "results"), folder, "config.yaml").absolute()
            stored = stored if stored.is_file() else None
        if name is not None:
            with suppress(InputError) if stored else nullcontext():
                return catalogue.find_experiment(values.text(name), self.conf)
        return stored, None


def _searched(conf: catalogue.Conf, chosen: Sequence[Path], settings: Sequence[str]) -> SearchPath:
    """Add the folders that `hydra.searchpath` names, on the command line or else in a file."""
    search = SearchPath(conf, tuple(chosen))
    entries: Any = []
    for path in search.roots.values():
        own = search.document(path).data.get("hydra")
        entries = own.get("searchpath", entries) if isinstance(own, dict) else entries
    for key, _, typed in (setting.lstrip("+").partition("=") for setting in settings):
        entries = load_text(typed, SOURCE, False).data if key == "hydra.searchpath" else entries
    return replace(search, conf=(*conf, *added_folders(entries)))


def _chooses_option(override: Override, search: SearchPath) -> bool:
    """Whether it is `group=option`. A folder named like a key leaves that key's other values be."""
    key = ".".join(override.path)
    if "@" in key or "/" in key:
        return "/" in override.path[0] or "@" in override.path[0]
    if len(override.path) > 1 or key == "experiment" or not (options := search.options(key)):
        return False
    values = override.value if isinstance(override.value, list) else [override.value]
    return all(value is None or str(value) in options for value in values)


def _selected(search: SearchPath, groups: Sequence[Override], settings: Sequence[str]) -> Selection:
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
