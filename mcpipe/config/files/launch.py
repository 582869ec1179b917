"""Running the jobs of a sweep under Hydra's launcher: basic, joblib or submitit."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from hydra._internal.callbacks import Callbacks
from hydra.core.plugins import Plugins
from hydra.core.utils import JobStatus
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig, OmegaConf

from mcpipe.config.files.compose import hydra_config
from mcpipe.errors import InputError, RunError

#: Hydra would otherwise leave logs and copies of the config in a folder for each job.
_NO_LITTER = (
    "hydra/job_logging=none",
    "hydra/hydra_logging=none",
    "hydra.output_subdir=null",
    "hydra.sweep.subdir=.",
    "hydra.job.chdir=false",
)


class Launcher:
    """`file` is an experiment whose `hydra` settings apply. Submitit logs go in `folder`."""

    def __init__(self, file: Path | None, overrides: Sequence[str], folder: Path) -> None:
        given = {override.lstrip("+").partition("=")[0] for override in overrides}
        place = str(folder.absolute()).replace("\\", "/").replace("'", "\\'").replace("${", "\\${")
        ours = [*_NO_LITTER, f"hydra.sweep.dir='{place}'", "hydra.job.name=mcpipe"]
        ours = [override for override in ours if override.partition("=")[0] not in given]
        self.loader, self.config = hydra_config(file, [*ours, *overrides], RunMode.MULTIRUN)
        self.folder = folder
        self.job_overrides = list(self.config.hydra.overrides.task)

    @property
    def shares_cores(self) -> bool:
        """Whether several jobs run at once on this machine, so each should take one core."""
        return not self.config.hydra.launcher._target_.endswith(("BasicLauncher", "SlurmLauncher"))

    def launch(self, task: Callable[[int], Any], count: int) -> list[Any]:
        """What `task` returned, or raised, for each job's number."""
        context = HydraContext(config_loader=self.loader, callbacks=Callbacks(self.config))
        try:
            launcher = Plugins.instance().instantiate_launcher(
                context, _Numbered(task), self.config
            )
        except Exception as error:
            raise InputError(f"hydra/launcher: {error}") from None
        try:
            jobs = [[*self.job_overrides, f"++job={number}"] for number in range(count)]
            returns = launcher.launch(jobs, initial_job_idx=0)
        except Exception as error:
            lost = RunError(f"the launcher lost a job: {str(error).strip().splitlines()[0]}")
            return [lost] * count
        finally:
            with suppress(OSError):
                self.folder.rmdir()
        return [
            r.return_value if r.status == JobStatus.COMPLETED else r._return_value for r in returns
        ]


class _Numbered:
    def __init__(self, task: Callable[[int], Any]) -> None:
        self.task = task

    def __call__(self, config: DictConfig) -> Any:
        return self.task(OmegaConf.select(config, "job"))
