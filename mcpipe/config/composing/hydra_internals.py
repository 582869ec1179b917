"""All that mcpipe uses of Hydra beyond its documented interface.

It composes without Hydra's global instance, so that it also works inside another Hydra app.
"""

import logging
import threading
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from hydra import version
from hydra._internal.callbacks import Callbacks
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.hydra import Hydra
from hydra._internal.sources_registry import SourcesRegistry
from hydra._internal.utils import create_config_search_path
from hydra.core.hydra_config import HydraConfig
from hydra.core.object_type import ObjectType
from hydra.core.plugins import Plugins
from hydra.core.utils import JobReturn, JobStatus, run_job, setup_globals
from hydra.plugins.config_source import ConfigResult, ConfigSource
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.basecontainer import BaseContainer

from mcpipe.config.catalogue import DEFAULTS
from mcpipe.config.composing.search import SearchPath
from mcpipe.core.process import PROCESS

PRIMARY, _QUIET = "_mcpipe_", "_quiet_"
#: Hydra would otherwise leave a log in the working folder, and print each line twice.
_NO_LOGS = [{"override hydra/job_logging": "none"}, {"override hydra/hydra_logging": "none"}]
_search: ContextVar[SearchPath] = ContextVar("search")
#: Hydra's singletons, such as the current config, serve all threads.
_ONE_AT_A_TIME = threading.RLock()


def is_own(name: str) -> bool:
    """Whether it is one of the configs that are made here, and have no file."""
    return name in (PRIMARY, _QUIET, DEFAULTS)


class Files(ConfigSource):
    """Serves Hydra the `defaults` and `hydra` keys of each file, as our own reader finds them."""

    @staticmethod
    def scheme() -> str:
        return "mcpipe"

    def load_config(self, config_path: str) -> ConfigResult:
        search = _search.get()
        own: dict[str, Any] = {
            PRIMARY: {"defaults": [_QUIET, *search.roots, "_self_"]},
            _QUIET: {"defaults": _NO_LOGS, "hydra": {"job": {"name": "mcpipe", "chdir": False}}},
            DEFAULTS: {},
        }
        data, package = own.get(config_path), None
        if data is None and (path := search.file(config_path)):
            data, package = search.document(path).data, search.package(path)
            if not (config_path.startswith("hydra/") or (package or "").startswith("hydra")):
                data = {key: data[key] for key in ("defaults", "hydra") if key in data}
            if isinstance(settings := data.get("hydra"), dict):
                data = data | {"hydra": {k: v for k, v in settings.items() if k != "searchpath"}}
        header = {"package": package}
        return ConfigResult(self.provider, self.full_path(), OmegaConf.create(data), header)

    def is_config(self, config_path: str) -> bool:
        return is_own(config_path) or bool(_search.get().file(config_path))

    def is_group(self, config_path: str) -> bool:
        return _search.get().is_group(config_path)

    def available(self) -> bool:
        return True

    def list(self, config_path: str, results_filter: Any) -> list[str]:
        groups = _search.get().subgroups(config_path) * (results_filter != ObjectType.CONFIG)
        return groups + _search.get().options(config_path) * (results_filter != ObjectType.GROUP)


def set_up() -> None:
    """Register Hydra's resolvers, such as ${now:}, and our files, until mcpipe's call ends."""
    PROCESS.make("hydra", _registered)


@contextmanager
def _registered() -> Iterator[None]:
    """What a Hydra app of the user's sets meanwhile is left as it is."""
    resolvers, base = dict(BaseContainer._resolvers), version.VersionBase.instance()
    setup_globals()
    ours = {k: each for k, each in BaseContainer._resolvers.items() if each is not resolvers.get(k)}
    version_before = base.getbase()
    # If no version is set, asking about one makes Hydra set its default.
    version.base_at_least("1.1")
    version_used = base.getbase()
    SourcesRegistry.instance().register(Files)
    try:
        yield
    finally:
        SourcesRegistry.instance().types.pop(Files.scheme(), None)
        if base.getbase() is version_used:
            base.version_base = version_before
        for name, resolver in ours.items():
            if BaseContainer._resolvers.get(name) is resolver:
                del BaseContainer._resolvers[name]
                if name in resolvers:
                    BaseContainer._resolvers[name] = resolvers[name]


@contextmanager
def loader(search: SearchPath) -> Iterator[ConfigLoaderImpl]:
    set_up()
    folders = (str(folder) for folder in dict.fromkeys(search.folders) if folder.is_dir())
    token = _search.set(search)
    try:
        with _ONE_AT_A_TIME:
            places = create_config_search_path(None)
            places.prepend("main", f"mcpipe://{', '.join(folders)}")
            yield ConfigLoaderImpl(places)
    finally:
        _search.reset(token)


def defaults_list(
    search: SearchPath, overrides: list[str]
) -> tuple[list[tuple[str, str]], set[str]]:
    """Give the name and package of each config in order, and the groups that the list has."""
    with loader(search) as hydra:
        found = hydra.compute_defaults_list(PRIMARY, overrides, RunMode.RUN)
    entries = [(entry.config_path or "", entry.package or "") for entry in found.defaults]
    return entries, set(found.overrides.known_choices)


def own_settings(search: SearchPath, overrides: list[str]) -> DictConfig:
    """Compose a config that has the key `hydra`."""
    with loader(search) as hydra:
        return hydra.load_configuration(PRIMARY, overrides, RunMode.RUN)


@contextmanager
def as_current(config: DictConfig) -> Iterator[None]:
    """Let ${hydra:...} refer to this config."""
    with _ONE_AT_A_TIME:
        holder = HydraConfig.instance()
        before = holder.cfg
        holder.set_config(config)
        try:
            yield
        finally:
            holder.cfg = before
            OmegaConf.set_readonly(config.hydra, None)


class _Prepared:
    """Replaces Hydra's loader. A launcher asks it for a job's config, as in "job=3"."""

    def __init__(self, configs: Sequence[DictConfig]) -> None:
        self.configs = configs

    def load_sweep_config(
        self, master_config: DictConfig, sweep_overrides: list[str]
    ) -> DictConfig:
        return self.configs[int(sweep_overrides[0].removeprefix("job="))]


def context(configs: Sequence[DictConfig]) -> HydraContext:
    """Make what a launcher needs to run these jobs, with the first one's callbacks."""
    prepared: Any = _Prepared(configs)
    return HydraContext(config_loader=prepared, callbacks=Callbacks(configs[0]))


def launcher(hydra: HydraContext, task: Callable[[DictConfig], Any], config: DictConfig) -> Any:
    return Plugins.instance().instantiate_launcher(hydra, task, config)


def run_one(
    hydra: HydraContext, task: Callable[[DictConfig], Any], config: DictConfig
) -> JobReturn:
    return run_job(
        task_function=task,
        config=config,
        job_dir_key="hydra.run.dir",
        job_subdir_key=None,
        hydra_context=hydra,
    )


def outcome(job: JobReturn) -> Any:
    """Give what a job returned, or else what it raised."""
    return job.return_value if job.status == JobStatus.COMPLETED else job._return_value


@contextmanager
def _application(search: SearchPath) -> Iterator[Hydra]:
    """Make a Hydra app. It prints through the root logger, which is restored afterwards."""
    root = logging.getLogger()
    handlers, level = list(root.handlers), root.level
    try:
        with loader(search) as hydra:
            yield Hydra("mcpipe", hydra)
    finally:
        root.handlers[:] = handlers
        root.setLevel(level)


def show_info(search: SearchPath, overrides: list[str], topic: str) -> None:
    with _application(search) as hydra:
        hydra.show_info(topic, PRIMARY, overrides)


def show_help(search: SearchPath, parser: ArgumentParser) -> None:
    with _application(search) as hydra:
        hydra.hydra_help(None, parser, Namespace(overrides=["hydra.job.name=mcpipe"]))


def set_up_completion(search: SearchPath, action: str) -> None:
    """Print the shell's commands for an action such as install=bash."""
    with _application(search) as hydra:
        hydra.shell_completion(PRIMARY, [action])
