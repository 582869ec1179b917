"""Running jobs as Hydra does: with its callbacks and folders, and under its launcher."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from mcpipe.config.composing import hydra_internals, hydra_settings
from mcpipe.config.composing.interpolation import escaped
from mcpipe.errors import InputError, RunError

_NAME = "mcpipe"


def run_single(config: DictConfig, task: Callable[[], Any]) -> Any:
    """Give what the task returns. Hydra takes part only if a setting of its own asks for it."""
    hydra, keeps_files = config.hydra, hydra_settings.keeps_files(config, is_sweep=False)
    if not (keeps_files or hydra.job.env_set or hydra.verbose):
        return task()
    hydra.mode, hydra.job.chdir = RunMode.RUN, False
    if not keeps_files:
        hydra.run.dir, hydra.output_subdir = ".", None
    with _context([config], "run.dir") as context:
        context.callbacks.on_run_start(config=config, config_name=_NAME)
        job = hydra_internals.run_one(context, lambda _: task(), config)
        context.callbacks.on_run_end(config=config, config_name=_NAME, job_return=job)
    if isinstance(found := hydra_internals.outcome(job), BaseException):
        raise found
    return found


@contextmanager
def _context(configs: Sequence[DictConfig], folder: str) -> Iterator[HydraContext]:
    """Make Hydra's folder and its callbacks, whose modules may be in the working folder."""
    sys.path.append(here := str(Path.cwd()))
    try:
        try:
            with hydra_internals.as_current(configs[0]):
                key = folder
                Path(str(OmegaConf.select(configs[0].hydra, folder))).mkdir(
                    parents=True, exist_ok=True
                )
                key = "callbacks"
                context = hydra_internals.context(configs)
        except Exception as error:
            raise InputError(f"hydra.{key}: {str(error).splitlines()[0]}") from None
        yield context
    finally:
        sys.path.remove(here)


def launch_key(config: DictConfig) -> str:
    """Jobs with the same key can share a launcher."""
    keys = ("launcher", "callbacks", "sweep")
    return repr([hydra_settings.unresolved(config, key) for key in keys])


class Launcher:
    """Launches jobs by their indices among the `configs`."""

    def __init__(self, configs: Sequence[DictConfig], context: HydraContext) -> None:
        self._configs, self._context = configs, context
        kind: str = configs[0].hydra.launcher._target_
        self.is_serial = kind.endswith("BasicLauncher")
        #: Whether several jobs run at once on this machine, so each should take one core.
        self.shares_cores = not (self.is_serial or kind.endswith("SlurmLauncher"))

    def launch(self, task: Callable[[int], Any], indices: Sequence[int]) -> list[Any]:
        """Give what `task` returned, or raised, for each index."""
        master, first = self._configs[0], self._configs[indices[0]].hydra.job.num
        try:
            numbered = partial(_run_numbered, task, dict(enumerate(indices, start=first)))
            launcher = hydra_internals.launcher(self._context, numbered, master)
        except Exception as error:
            raise InputError(f"hydra/launcher: {error}") from None
        try:
            jobs = launcher.launch([[f"job={index}"] for index in indices], initial_job_idx=first)
        except OmegaConfBaseException as error:
            raise InputError(f"{error.full_key}: {str(error).splitlines()[0]}") from None
        except Exception as error:
            lost = RunError(f"the launcher lost a job: {str(error).strip().splitlines()[0]}")
            return [lost] * len(indices)
        return list(map(hydra_internals.outcome, jobs))


@contextmanager
def launching(configs: Sequence[DictConfig], scratch: Path) -> Iterator[Launcher]:
    """Set up a sweep's launcher. Submitit logs to `scratch`, unless Hydra's folder is wanted."""
    master = configs[0]
    keeps_files = hydra_settings.keeps_files(master, is_sweep=True)
    with suppress(OmegaConfBaseException), hydra_internals.as_current(master):
        scratch = Path(str(master.hydra.sweep.dir)) if keeps_files else scratch
    for config in configs:
        hydra = config.hydra
        hydra.mode, hydra.job.chdir = RunMode.MULTIRUN, False
        OmegaConf.copy_cache(master, config)
        if not keeps_files:
            hydra.sweep.dir, hydra.sweep.subdir = escaped(str(scratch.absolute())), "."
            hydra.output_subdir = None
    try:
        with _context(configs, "sweep.dir") as context:
            if keeps_files:
                OmegaConf.save(master, scratch / "multirun.yaml")
            context.callbacks.on_multirun_start(config=master, config_name=_NAME)
            yield Launcher(configs, context)
            context.callbacks.on_multirun_end(config=master, config_name=_NAME)
    finally:
        with suppress(OSError):
            scratch.rmdir()


def _run_numbered(task: Callable[[int], Any], indices: dict[int, int], config: DictConfig) -> Any:
    return task(indices[HydraConfig.get().job.num])
