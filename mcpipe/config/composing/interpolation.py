"""Resolving `${key}` with OmegaConf, while a `${` in a user's text stays text."""

import re
from collections import defaultdict
from collections.abc import Callable
from contextlib import nullcontext
from copy import deepcopy
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from mcpipe.config.composing import hydra_internals
from mcpipe.config.composing.overrides import is_text
from mcpipe.config.places import KeyPath
from mcpipe.config.raw_config import RawConfig
from mcpipe.config.schema import SCHEMA, TOP_LEVEL, referred_to, top_level_keys
from mcpipe.errors import InputError

_INNERMOST = re.compile(r"\$\{\s*[\w.\[\]@/-]+\s*(:[^{}]*)?\}")
#: A private-use character. It replaces the $ of a literal `${`, to hide that from OmegaConf.
_PLACEHOLDER = "\ue024"


def as_text(data: Any) -> Any:
    """Hide every `${` in the data from OmegaConf."""
    return _map_text(data, lambda text, _: text.replace("${", _PLACEHOLDER + "{"))


def escaped(data: Any) -> Any:
    """Write resolved data so that OmegaConf will not resolve it again."""
    return _map_text(data, lambda text, _: re.sub(r"(\\*)\$\{", r"\1\1\\${", text))


@dataclass
class Interpolator:
    """Resolves the jobs of one command. They share resolvers' results, and so one ${now:}."""

    is_multirun: bool = False
    _cache: dict[str, Any] = field(default_factory=lambda: defaultdict(dict))

    def resolved(self, raw: RawConfig) -> RawConfig:
        """Resolve the data, and set apart the user's own keys that something refers to."""
        data = _map_text(raw.data, _protected)
        text = repr(data)
        if "${" in text:
            data = self._through_omegaconf(raw, data)
        data = _map_text(data, lambda text, _: text.replace(_PLACEHOLDER, "$"))
        text += repr(OmegaConf.to_container(raw.hydra)) if raw.hydra else ""
        known = {*SCHEMA} - {*TOP_LEVEL} | {*top_level_keys(raw.data)}
        own = referred_to(text) - known
        user_keys = {key: value for key, value in data.items() if key in own}
        kept = {key: value for key, value in data.items() if key not in user_keys}
        return replace(raw, data=kept, user_keys=user_keys)

    def whole(self, raw: RawConfig, data: dict[str, Any]) -> DictConfig:
        """Give a config of Hydra's settings beside the data, each able to refer to the other."""
        hydra_internals.set_up()
        config = OmegaConf.create(data, flags={"allow_objects": True})
        if raw.hydra is not None:
            config.hydra = deepcopy(raw.hydra.hydra)
        OmegaConf.set_cache(config, self._cache)
        return config

    def _through_omegaconf(self, raw: RawConfig, data: dict[str, Any]) -> Any:
        try:
            config = self.whole(raw, data)
            if raw.hydra and "runtime.output_dir" in repr(data):
                config.hydra.runtime.output_dir = escaped(str(self._output_folder(config)))
            with hydra_internals.as_current(config) if raw.hydra else nullcontext():
                found = {key: _plain(config[key]) for key in data}
        except (OmegaConfBaseException, RecursionError) as error:
            place = raw.place
            for key in str(getattr(error, "full_key", "")).split("."):
                place /= key
            raise InputError(*raw.problems, f"{place}: {str(error).splitlines()[0]}.") from None
        self._cache = OmegaConf.get_cache(config)
        return found

    def _output_folder(self, config: DictConfig) -> Path:
        hydra = config.hydra
        with hydra_internals.as_current(config):
            parts = (hydra.sweep.dir, hydra.sweep.subdir) if self.is_multirun else (hydra.run.dir,)
        return Path(*map(str, parts)).absolute()


def _plain(value: Any) -> Any:
    if OmegaConf.is_config(value):
        return OmegaConf.to_container(value, resolve=True, throw_on_missing=True)
    return value


def _protected(text: str, path: KeyPath) -> str:
    """Hide `${` in labels, and wherever it is mathematics, as in ${\\alpha}$."""
    rest, count = text, 1
    while count:
        rest, count = _INNERMOST.subn("_", rest)
    is_mathematics = "${" in rest and rest.count("$") > rest.count("${")
    return as_text(text) if is_text(path) or is_mathematics else text


def _map_text(value: Any, change: Callable[[str, KeyPath], str], path: KeyPath = ()) -> Any:
    if isinstance(value, dict):
        return {key: _map_text(item, change, (*path, key)) for key, item in value.items()}
    if isinstance(value, list):
        return [_map_text(item, change, path) for item in value]
    return change(value, path) if isinstance(value, str) else value
