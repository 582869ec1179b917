"""Running jobs as Hydra does: with its callbacks and folders, and under its launcher."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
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
    """A callback's module may be in the working folder, as an integrand's may."""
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
    return repr([hydra_settings.typed(config, key) for key in ("launcher", "callbacks", "sweep")])


class Launcher:
    """Launches jobs by their places among the `configs`."""

    def __init__(self, configs: Sequence[DictConfig], context: HydraContext) -> None:
        self._configs, self._context = configs, context
        self._kind = configs[0].hydra.launcher._target_

    @property
    def is_serial(self) -> bool:
        return bool(self._kind.endswith("BasicLauncher"))

    @property
    def shares_cores(self) -> bool:
        """Whether several jobs run at once on this machine, so each should take one core."""
        return not (self.is_serial or self._kind.endswith("SlurmLauncher"))

    def launch(self, task: Callable[[int], Any], places: Sequence[int]) -> list[Any]:
        """Give what `task` returned, or raised, for each place."""
        master, first = self._configs[0], self._configs[places[0]].hydra.job.num
        try:
            numbered = _Numbered(task, dict(enumerate(places, start=first)))
            launcher = hydra_internals.launcher(self._context, numbered, master)
        except Exception as error:
            raise InputError(f"hydra/launcher: {error}") from None
        try:
            jobs = launcher.launch([[f"job={place}"] for place in places], initial_job_idx=first)
        except OmegaConfBaseException as error:
            raise InputError(f"{error.full_key}: {str(error).splitlines()[0]}") from None
        except Exception as error:
            lost = RunError(f"the launcher lost a job: {str(error).strip().splitlines()[0]}")
            return [lost] * len(places)
        return list(map(hydra_internals.outcome, jobs))


@contextmanager
def launching(configs: Sequence[DictConfig], scratch: Path) -> Iterator[Launcher]:
    """Unless Hydra's files are wanted, only Submitit's logs are kept, in `scratch`."""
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


class _Numbered:
    def __init__(self, task: Callable[[int], Any], places: dict[int, int]) -> None:
        self.task, self.places = task, places

    def __call__(self, config: DictConfig) -> Any:
        return self.task(self.places[HydraConfig.get().job.num])
