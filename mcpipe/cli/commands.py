"""What the command line can ask for. Each returns whether all went well."""

import logging
import sys
import textwrap
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

import yaml

from mcpipe.config.checks.remarks import remarks
from mcpipe.config.experiments import Composer, joined, read_experiment
from mcpipe.config.files import catalogue
from mcpipe.config.files.overrides import SOURCE, is_hydras, sweep
from mcpipe.errors import InputError, suggestion
from mcpipe.experiment import Experiment
from mcpipe.report import terminal
from mcpipe.stages import pipeline
from mcpipe.stages.multirun import Sweep
from mcpipe.stages.summarising import as_yaml
from mcpipe.store import upkeep
from mcpipe.store.results import Results

log = logging.getLogger("mcpipe")
_FLAGS = ("-m", "--multirun", "-h", "--help", "--version", "--cfg", "--yes")
_REDRAWN = ("report", "description", "name", "output")
_USAGE = """\
mcpipe ranks Monte Carlo estimators by efficiency, 1 / (variance × time).

  mcpipe +experiment=NAME [key=value ...]    run, store and report an experiment
  mcpipe f='exp(-x^2)' over='[1,3]'          race the default estimators, no file
  mcpipe -m +experiment=NAME seed=1,2,3      sweep any key; one joint report
  mcpipe +experiment=NAME --cfg job          print the resolved config
  mcpipe store list | store prune [--yes]    see, or clear out, stored cells

Keys
  integrand, estimator, n   the grid; each takes one value or a [list]
  budget, tolerance         in place of n: seconds, or a standard error to reach
  replicates, seed          independent runs of each cell, and their seed
  stage                     all, plan (forecast), run (tables only) or report
  rerun                     true samples and times again what is stored
  workers, engine           processes; local or dask (scheduler=tcp://... joins)
  output, name              results go to <output>/<name>/
  estimators.NAME.KEY       any key of a definition; integrands.NAME.KEY too

Exit status: 0 done, 1 something failed, 2 bad input, 130 interrupted.
Files in ./experiments and ./conf are found ahead of the packaged ones."""


def perform(arguments: Sequence[str]) -> bool:
    flags = [argument for argument in arguments if argument.startswith("-")]
    words = [argument for argument in arguments if argument not in flags]
    if unknown := [flag for flag in flags if flag not in _FLAGS]:
        key = unknown[0].lstrip("-").partition("=")[0]
        hint = suggestion(unknown[0], _FLAGS[:-1])
        raise InputError(
            f"{SOURCE}: {unknown[0]} is not a flag. {hint} Keys take no dashes: {key}=..."
        )
    if "--version" in flags:
        print(f"mcpipe {version('mcpipe')}")
    elif not words or "-h" in flags or "--help" in flags:
        print(_help())
    elif words[0] == "store":
        _upkeep(words[1:], "--yes" in flags)
    elif "--cfg" in flags:
        return _single([word for word in words if word != "job"], show_config=True)
    elif {"-m", "--multirun"} & set(flags) or "hydra.mode=MULTIRUN" in words:
        return _sweep(words)
    else:
        return _single(words)
    return True


def _help() -> str:
    lines = [_USAGE]
    for kind in ("experiments", "estimators", "integrands"):
        lines.append(f"\n{kind.capitalize()}")
        for name, description in catalogue.descriptions(kind).items():
            lines.append(
                f"  {name:<24}{textwrap.shorten(description, 54, placeholder='...')}".rstrip()
            )
    return "\n".join(lines)


def _single(words: list[str], show_config: bool = False) -> bool:
    for word in filter(is_hydras, words):
        if "launcher" in word:
            raise InputError(f"{SOURCE}: {word} launches the jobs of a sweep. Add -m.")
        log.warning("%s has no effect without -m. Results go to <output>/<name>/.", word)
    (overrides,) = sweep([word for word in words if not is_hydras(word)], multirun=False)
    jobs = [read_experiment(draft) for draft in Composer(SOURCE).drafts(overrides)]
    experiment = joined(jobs)
    for remark in remarks(jobs, overrides):
        log.warning(remark)
    if show_config:
        print(as_yaml(experiment.config), end="")
    elif experiment.stage == "plan":
        pipeline.forecast(experiment)
    else:
        return _show(experiment, pipeline.execute(experiment))
    return True


def _sweep(words: list[str]) -> bool:
    overrides = sweep([word for word in words if not is_hydras(word)], multirun=True)
    jobs = Sweep.of(overrides)
    for remark in remarks([job.experiment for job in jobs.jobs], overrides[0]):
        log.warning(remark)
    for experiment in jobs.experiments():
        if experiment.stage == "plan":
            pipeline.forecast(experiment)
    jobs.launch([word for word in words if is_hydras(word)])
    outcomes = [_show(*done) for done in jobs.finish()]
    if jobs.failures:
        print("Failed:", *jobs.failures, sep="\n  ", file=sys.stderr)
    return all(outcomes) and not jobs.failures


def _show(experiment: Experiment, results: Results) -> bool:
    terminal.show_results(results, experiment)
    if experiment.stage != "report":
        return "failed" not in results.summary["status"].to_pylist()
    stored = yaml.load(results.config, yaml.BaseLoader)
    for key, value in yaml.load(as_yaml(experiment.config), yaml.BaseLoader).items():
        if key not in _REDRAWN and stored.get(key) not in (value, [value]):
            log.warning("%s is not as in the stored tables, which stage=report only redraws.", key)
    return True


def _upkeep(words: list[str], confirmed: bool) -> None:
    action, *rest = words or ["list"]
    if action not in ("list", "prune") or any(not word.startswith("output=") for word in rest):
        raise InputError(
            f"{SOURCE}: write store list or store prune, and output=FOLDER if need be."
        )
    output = Path(rest[0].removeprefix("output=") if rest else "results")
    cells = [c for c in upkeep.stored_cells(output) if action == "list" or not c.is_used]
    terminal.show_store(cells)
    if action == "prune" and confirmed:
        upkeep.prune(output, cells)
        print("Removed.")
    elif action == "prune" and cells:
        print("No experiment's summary uses these. Add --yes to remove them.")
