"""Composing a job's config with Hydra: the defaults, the experiment and what it inherits."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar

from hydra import version
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path
from hydra.core.plugins import Plugins
from hydra.core.utils import setup_globals
from hydra.errors import HydraException
from hydra.plugins.config_source import ConfigResult, ConfigSource
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from mcpipe.config.files import catalogue, layers
from mcpipe.config.files.documents import Document, KeyPath, load_file
from mcpipe.config.files.overrides import Override, is_text
from mcpipe.config.files.places import Place
from mcpipe.errors import InputError

PRIMARY = "mcpipe"
_CHOSEN = "experiment/_chosen_"
_INTERPOLATION = re.compile(r"\$\{[\w.]+(:[^{}]*)?\}")
#: Stands in for the $ of a `${` that is text, while OmegaConf has the config.
_SHIELD = "\ue024"


@dataclass
class Draft:
    """A job's config before it is checked. `file` is its experiment's."""

    data: dict[str, Any]
    origins: dict[KeyPath, str] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    file: Path | None = None
    overridden: frozenset[str] = frozenset()

    @property
    def place(self) -> Place:
        return Place(self.origins, self.problems)


class Files(ConfigSource):
    """Serves Hydra the primary config and the experiments, read by our own YAML reader.

    Its path is the chosen experiment's file. Every file lands in the global package, so a
    `@package` header is neither needed nor in the way.
    """

    served: ClassVar[dict[str, Draft]] = {}

    @staticmethod
    def scheme() -> str:
        return "mcpipe"

    def _paths(self, config_path: str) -> list[Path]:
        name = config_path.removesuffix(".yaml")
        if name == PRIMARY:
            return catalogue.paths_of("defaults", PRIMARY)
        if name == _CHOSEN:
            return [Path(self.path)]
        group, _, name = name.partition("/")
        return catalogue.paths_of("experiments", name)[-1:] if group == "experiment" else []

    def load_config(self, config_path: str) -> ConfigResult:
        draft = Draft({})
        for path in self._paths(config_path):
            _lay(draft, load_file(path))
        self.served[config_path.removesuffix(".yaml")] = draft
        config = OmegaConf.create(_map_text(draft.data, _shielded))
        return ConfigResult(self.provider, self.full_path(), config, {"package": "_global_"})

    def is_config(self, config_path: str) -> bool:
        return bool(self._paths(config_path))

    def is_group(self, config_path: str) -> bool:
        return config_path in ("", "experiment")

    def available(self) -> bool:
        return True

    def list(self, config_path: str, results_filter: Any) -> list[str]:
        return sorted(catalogue.files("experiments")) if config_path == "experiment" else []


def hydra_config(
    file: Path | None, hydra_overrides: Sequence[str] = (), mode: RunMode = RunMode.RUN
) -> tuple[ConfigLoaderImpl, DictConfig]:
    """Compose without Hydra's global state, so that this works inside another Hydra app too."""
    if version.getbase() is None:
        version.setbase("1.3")
    setup_globals()
    Plugins.instance().register(Files)
    search_path = create_config_search_path(None)
    if Path("conf").is_dir():
        search_path.prepend("user", f"file://{Path('conf').absolute()}")
    search_path.prepend("main", f"mcpipe://{file or ''}")
    loader = ConfigLoaderImpl(search_path)
    chosen = [f"+{_CHOSEN.replace('/', '=')}"] if file else []
    try:
        return loader, loader.load_configuration(PRIMARY, [*chosen, *hydra_overrides], mode)
    except (HydraException, OmegaConfBaseException, RecursionError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        cause = str(error) or str(error.__cause__)
        cause = cause.partition("\n\nConfig search path")[0].replace(_CHOSEN, "its defaults list")
        raise InputError(f"{file or 'Hydra'}: {cause.strip()}") from None


def from_file(file: Path | None) -> Draft:
    """The defaults with the experiment on top, if there is one."""
    Files.served.clear()
    config = OmegaConf.to_container(hydra_config(file)[1])
    assert isinstance(config, dict)
    draft = Draft({str(key): value for key, value in config.items() if key != "hydra"}, file=file)
    if config["hydra"]["sweeper"].get("params"):
        draft.problems.append(f"{file}: hydra.sweeper.params: write a list as the value instead.")
    for name in sorted(Files.served, key=lambda name: (name != PRIMARY, name == _CHOSEN)):
        draft.origins |= Files.served[name].origins
        draft.problems += Files.served[name].problems
    draft.origins[()] = draft.origins[()] if file else ""
    return draft


def from_mapping(data: Mapping[str, Any]) -> Draft:
    """The defaults with an experiment from Python on top. It may hold functions."""
    draft = Draft({})
    for path in catalogue.paths_of("defaults", PRIMARY):
        _lay(draft, load_file(path))
    draft.data.pop("hydra", None)
    own = _map_text(layers.plain_data(data), lambda text, path: _shielded(text, ("label",)))
    _lay(draft, Document(own, dict.fromkeys(_paths(own), "")))
    return draft


def overridden(base: Draft, overrides: Sequence[Override], source: str) -> Draft:
    """`base` with the overrides on top, and its interpolations resolved."""
    draft = Draft(base.data, dict(base.origins), list(base.problems), base.file)
    layer: dict[str, Any] = {}
    for override in _aimed(overrides, base.data):
        layer = layers.merged(layer, override.as_layer())
        kept = {p: o for p, o in draft.origins.items() if p[: len(override.path)] != override.path}
        draft.origins = kept | {override.path: source}
        for length in range(1, len(override.path)):
            draft.origins.setdefault(override.path[:length], source)
    draft.overridden = frozenset(layer)
    layer = _map_text(layers.sized(layer, draft.place), _shielded)
    draft.data = layers.experiment_on(draft.data, layer)
    draft.data = _map_text(_interpolated(draft), lambda text, _: text.replace(_SHIELD, "$"))
    return draft


def _aimed(overrides: Sequence[Override], base: Mapping[str, Any]) -> Sequence[Override]:
    """With a single integrand in the grid, `params.a=1` can only mean that integrand's."""
    given = {**base, **{o.path[0]: o.value for o in overrides}}
    names = given.get("integrand") or base.get("integrands")
    names = [names] if isinstance(names, str) else names
    is_inline = any(map(given.get, layers.MAKES_INTEGRAND))
    if is_inline or not isinstance(names, list | dict) or len(names) != 1:
        return overrides
    place = ("integrands", str(*names))
    return [
        replace(o, path=(*place, *o.path)) if o.path[0] in layers.INLINE else o for o in overrides
    ]


def _lay(draft: Draft, document: Document) -> None:
    draft.origins |= document.origins
    draft.problems += document.flaws
    layer = layers.with_axes(layers.sized(document.data, draft.place))
    draft.data = layers.merged(draft.data, layer)


def _paths(value: Any, path: KeyPath = ()) -> Iterator[KeyPath]:
    yield path
    for key, item in value.items() if isinstance(value, dict) else ():
        yield from _paths(item, (*path, key))


def _shielded(text: str, path: KeyPath) -> str:
    is_meant = not is_text(path) and "${" not in _INTERPOLATION.sub("", text)
    return text if is_meant else text.replace("${", _SHIELD + "{")


def _map_text(value: Any, change: Callable[[str, KeyPath], str], path: KeyPath = ()) -> Any:
    if isinstance(value, dict):
        return {key: _map_text(item, change, (*path, key)) for key, item in value.items()}
    if isinstance(value, list):
        return [_map_text(item, change, path) for item in value]
    return change(value, path) if isinstance(value, str) else value


def _interpolated(draft: Draft) -> Any:
    if "${" not in repr(draft.data):
        return draft.data
    try:
        config = OmegaConf.create(draft.data, flags={"allow_objects": True})
        return OmegaConf.to_container(config, resolve=True)
    except (OmegaConfBaseException, RecursionError) as error:
        place = draft.place
        for key in str(getattr(error, "full_key", "")).split("."):
            place /= key
        raise InputError(*draft.problems, f"{place}: {str(error).splitlines()[0]}.") from None
