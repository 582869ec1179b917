"""What Hydra's own settings ask for, and warnings about those that mcpipe cannot follow."""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from typing import Any

from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException

from mcpipe.config.composing import hydra_internals
from mcpipe.errors import InputError

#: Hydra's defaults for where its files go. While they all stand, it writes none.
_USUAL_FILES = {
    "run.dir": "outputs/${now:%Y-%m-%d}/${now:%H-%M-%S}",
    "sweep.dir": "multirun/${now:%Y-%m-%d}/${now:%H-%M-%S}",
    "sweep.subdir": "${hydra.job.num}",
    "output_subdir": ".hydra",
}


def unresolved(config: DictConfig, key: str) -> Any:
    """Give a setting with its interpolations left as they are."""
    group, _, name = key.rpartition(".")
    node = OmegaConf.select(config.hydra, group) if group else config.hydra
    value: Any = OmegaConf.to_container(node)
    return value.get(name)


def as_shown(config: DictConfig, resolve: bool) -> dict[str, Any]:
    """Give the settings for --cfg hydra. Like Hydra, it leaves out the templates of help."""
    with open_dict(config.hydra):
        del config.hydra["help"], config.hydra["hydra_help"]
    try:
        with hydra_internals.as_current(config):
            found: Any = OmegaConf.to_container(config.hydra, resolve=resolve, enum_to_str=True)
    except OmegaConfBaseException as error:
        raise InputError(f"{error.full_key}: {str(error).splitlines()[0]}") from None
    return found


def is_multirun(config: DictConfig) -> bool:
    return getattr(config.hydra.mode, "name", None) == "MULTIRUN"


def swept(config: DictConfig) -> list[str]:
    """Give `hydra.sweeper.params` as arguments of the command line."""
    return [f"{key}={value}" for key, value in (unresolved(config, "sweeper.params") or {}).items()]


def keeps_files(config: DictConfig, is_sweep: bool) -> bool:
    """Whether anything asks for Hydra's own folder, with its copies of the config and its log."""
    keys = ("sweep.dir", "sweep.subdir") if is_sweep else ("run.dir",)
    is_moved = any(
        unresolved(config, key) not in (None, _USUAL_FILES[key]) for key in (*keys, "output_subdir")
    )
    logging = config.hydra.runtime.choices.get("hydra/job_logging")
    return bool(is_moved or logging not in ("none", "disabled", "stdout") or config.hydra.callbacks)


def for_job(config: DictConfig, number: int, overrides: Sequence[str]) -> DictConfig:
    """Fill in what Hydra knows of one job. `overrides` are as typed, with `${` escaped."""
    config = deepcopy(config)
    with open_dict(hydra := config.hydra):
        hydra.job.num, hydra.job.id, hydra.overrides.task = number, str(number), list(overrides)
        if "override_dirname" in hydra.job.get("config", ()):
            style = hydra.job.config.override_dirname
            kept = (o for o in overrides if o.lstrip("+~").split("=")[0] not in style.exclude_keys)
            hydra.job.override_dirname = style.item_sep.join(sorted(kept)).replace(
                "=", style.kv_sep
            )
    return config


def unused_settings(config: DictConfig, is_sweep: bool, given: Sequence[str]) -> Iterator[str]:
    """Warn of each setting that has no effect. `given` are those on the command line."""
    hydra, keys = config.hydra, {setting.lstrip("+").partition("=")[0] for setting in given}
    choices = hydra.runtime.choices
    if choices["hydra/sweeper"] != "basic" or not hydra.sweeper._target_.endswith("BasicSweeper"):
        yield "hydra/sweeper is not used: mcpipe sweeps a grid. List the values, as in n=1e3,1e4."
    elif hydra.sweeper.get("max_batch_size"):
        yield "hydra.sweeper.max_batch_size is not used. Limit the launcher's own jobs instead."
    if hydra.job.chdir:
        yield "hydra.job.chdir is not used, since modules and results follow the working folder."
    if not is_sweep and swept(config):
        yield "hydra.sweeper.params is not used without -m, or hydra.mode: MULTIRUN."
    if not is_sweep and choices["hydra/launcher"] != "basic":
        yield "hydra/launcher is not used without -m, or hydra.mode: MULTIRUN."
    is_renamed = unresolved(config, "help.app_name") != "${hydra.job.name}"
    if choices["hydra/help"] != "default" or is_renamed:
        yield "hydra.help is not used. An experiment's description appears in --help."
    own, other = ("sweep", "run") if is_sweep else ("run", "sweep")
    for key in sorted(key for key in keys if key.startswith((f"hydra.{other}.", "hydra.help."))):
        yield f"{key} has no effect {'with' if is_sweep else 'without'} -m."
    if unresolved(config, f"{own}.dir") != _USUAL_FILES[f"{own}.dir"]:
        yield f"hydra.{own}.dir holds Hydra's own files. Results go to <output>/<name>/."


def unused_from_python(config: DictConfig, is_sweep: bool) -> list[str]:
    """Warn of the settings that `mcpipe.run` has no use for."""
    hydra = config.hydra
    unused = {
        "hydra/launcher": hydra.runtime.choices["hydra/launcher"] != "basic",
        "hydra.callbacks": hydra.callbacks,
        "hydra.job.env_set": hydra.job.env_set,
        **{f"hydra.{k}": unresolved(config, k) != usual for k, usual in _USUAL_FILES.items()},
    }
    keys = (key for key, is_set in unused.items() if is_set)
    anywhere = (each for each in unused_settings(config, is_sweep, ()) if "not used" in each)
    return [*(f"{key} is used by the command, and not from Python." for key in keys), *anywhere]
