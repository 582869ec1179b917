"""From the configs of one or more jobs to one Experiment."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from mcpipe.config import catalogue
from mcpipe.config.checks.grid import MAX_CELLS, expand
from mcpipe.config.checks.labels import labelled
from mcpipe.config.checks.reports import read_report
from mcpipe.config.checks.statements import as_data
from mcpipe.config.drafts import Draft
from mcpipe.config.schema import INLINE, SCHEMA, SIZES, folder_name, read_compute
from mcpipe.errors import InputError, suggestion
from mcpipe.experiment import Cell, Experiment, as_json
from mcpipe.formulas import values
from mcpipe.integrands.user_code.sources import portable

#: They say how to run this time, and are no part of what the experiment is.
_PASSING = ("stage", "rerun", "workers", "engine", "scheduler", "jobs")
_FOR_TOLERANCE = ("relative", "max_n", "min_n", "rule")


def read_experiment(draft: Draft) -> Experiment:
    """Check a job's config. Its cells get their labels in `joined`."""
    place, file = draft.place, draft.file
    for key in (key for key in draft.data if key not in SCHEMA and (place / key).origin):
        if any((folder / key).is_dir() for folder in draft.conf) and key != "experiment":
            (place / key).report(
                'nothing uses this group. Begin its file with "# @package _global_".'
            )
            place.raise_problems()
    config = place.section(draft.data, SCHEMA, "an experiment")
    name = config.get("name") or draft.name
    output, stage = Path(config.get("output", "results")).expanduser(), config.get("stage", "all")
    report = read_report(config.get("report"), config.get("description"), place / "report")
    kept = {key: value for key, value in draft.data.items() if key not in _PASSING}
    cells: list[Cell] = []
    if stage == "report":
        beside_tables = file is not None and (file.parent / "summary.parquet").is_file()
        if file and beside_tables and not draft.overridden & {"name", "output"}:
            output, name = Path(portable(file.parent.parent)), file.parent.name
        kept = {key: kept[key] for key in draft.overridden if key in kept}
    else:
        folders = _folders(config.get("folders", []), file)
        searched = dict.fromkeys([Path.cwd(), *(Path(folder).resolve() for folder in folders)])
        grid = expand(config, place, list(searched), draft.conf)
        cells, kept = grid.cells, kept | grid.resolved | {"name": name, "folders": folders or None}
        if not place.problems and not any(key in config for key in SIZES):
            place.report("give one of n, budget and tolerance.")
    if "tolerance" not in config and stage != "report" and not draft.overridden & set(SIZES):
        for key in (key for key in _FOR_TOLERANCE if key in config):
            (place / key).report("this applies to a tolerance, and none is set.")
    place.raise_problems()
    return Experiment(
        name=folder_name(name),
        output=output,
        stage=stage,
        config=as_data({key: value for key, value in kept.items() if value is not None}),
        report=report,
        cells=tuple(cells),
        baseline=config.get("baseline"),
        level=config.get("level", 0.95),
        rerun=config.get("rerun", False),
        compute=read_compute(config),
    )


def _folders(given: list[str], file: Path | None) -> list[str]:
    """Where to look for modules, after the working folder."""
    if file is None or file.parent == catalogue.PACKAGED / "experiments":
        return given
    return list(dict.fromkeys([*given, portable(file.parent)]))


def joined(jobs: Sequence[Experiment]) -> Experiment:
    """The jobs of one experiment as one, with each cell once."""
    first = jobs[0]
    cells: dict[tuple[str, ...], Cell] = {}
    for cell in (cell for job in jobs for cell in job.cells):
        problem, method = cell.problem, cell.method
        key = (
            cell.key,
            problem.name,
            as_json([problem.params, method.name, method.settings]),
            cell.clock,
        )
        if key not in cells or cell.replicates > cells[key].replicates:
            cells[key] = cell
    if len(cells) > MAX_CELLS:
        raise InputError(f"the jobs have {len(cells):,} cells, and the limit is {MAX_CELLS:,}.")
    config = dict(first.config)
    if len(jobs) > 1:
        varying = {
            k for job in jobs for k in (*config, *job.config) if job.config.get(k) != config.get(k)
        }
        # Half of an integrand, laid on the other half, would count as a change to it.
        varying |= set(INLINE) if varying & set(INLINE) else set()
        config = {key: value for key, value in config.items() if key not in varying}
        config["jobs"] = [{k: v for k, v in job.config.items() if k not in config} for job in jobs]
    whole = replace(first, cells=tuple(labelled(list(cells.values()))), config=config)
    return replace(whole, baseline=_baseline(whole)) if cells else whole


def _baseline(experiment: Experiment) -> str:
    names = list(dict.fromkeys(cell.method.name for cell in experiment.cells))
    if experiment.baseline is None:
        random = [
            c.method.name for c in experiment.cells if c.method.recipe and not c.deterministic
        ]
        return values.matching("plain", names) or (random or names)[0]
    if (found := values.matching(experiment.baseline, names)) is None:
        hint = suggestion(experiment.baseline, names)
        raise InputError(f'baseline: "{experiment.baseline}" is not among the estimators. {hint}')
    return found
