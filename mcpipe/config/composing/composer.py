"""From what a command or a call asks for to the configs of its jobs, through Hydra."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from omegaconf import DictConfig

from mcpipe.config import catalogue
from mcpipe.config.catalogue import DEFAULTS
from mcpipe.config.checks.statements import as_data
from mcpipe.config.composing import hydra_settings
from mcpipe.config.composing.interpolation import Interpolator, escaped
from mcpipe.config.composing.overrides import sweep
from mcpipe.config.composing.search import SearchPath
from mcpipe.config.composing.selection import (
    Selection,
    chooses_option,
    from_files,
    searched,
    selected,
)
from mcpipe.config.raw_config import Override, RawConfig
from mcpipe.config.schema import SCHEMA, folder_name
from mcpipe.errors import InputError, suggestion
from mcpipe.experiment import Experiment
from mcpipe.formulas import values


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
        """A mistake is left for `raw_configs` to report."""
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
        data = {**experiment.config, **as_data(raw.helpers), **as_data(raw.data)}
        data = {key: value for key, value in data.items() if value is not None}
        return self.interpolator.whole(raw, escaped(data))

    def selection(self, overrides: Sequence[Override]) -> tuple[Selection, list[Override]]:
        """Set apart the overrides that choose files, and give the rest."""
        file, _ = self._experiment(overrides)
        search = searched(self.conf, [*self._primary(), *filter(None, [file])], self.settings)
        groups = [o for o in overrides if chooses_option(o, search)]
        rest = [o for o in overrides if o not in groups and o.path != ("experiment",)]
        for key in (o.path[0] for o in rest if len(o.path) == 1 and o.path[0] not in SCHEMA):
            if options := search.options(key):
                typed = next(str(o.value) for o in rest if o.path == (key,))
                hint = suggestion(typed, options)
                raise InputError(f'{self.source}: the group {key} has no option "{typed}". {hint}')
        return selected(search, groups, self.settings), rest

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
        """To redraw a report, the config.yaml among the results serves as well as the original."""
        given = {o.path[0]: o.value for o in overrides if len(o.path) == 1}
        name, stored = given.get("experiment"), None
        if str(given.get("stage")).lower() == "report" and (name or not self.config_name):
            folder = folder_name(str(given.get("name") or name or "adhoc"))
            stored = Path(str(given.get("output") or "results"), folder, "config.yaml").absolute()
            stored = stored if stored.is_file() else None
        try:
            return (
                (stored, None)
                if name is None
                else catalogue.find_experiment(values.text(name), self.conf)
            )
        except InputError:
            if stored is None:
                raise
            return stored, None
