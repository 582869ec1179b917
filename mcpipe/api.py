"""The Python interface: `integrate`, `run` and `load`."""

import secrets
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mcpipe.analysis.accuracy import quantile
from mcpipe.analysis.warnings import ABOUT_TIME, advice
from mcpipe.config import layers
from mcpipe.config.checks.remarks import remarks
from mcpipe.config.checks.reports import read_figure, read_report
from mcpipe.config.composing import hydra_settings
from mcpipe.config.composing.composer import Composer
from mcpipe.config.documents import load_text
from mcpipe.config.drafts import Override
from mcpipe.config.experiments import joined, read_experiment
from mcpipe.config.places import Place
from mcpipe.config.schema import INTEGRAND
from mcpipe.diagnostics.notes import NoteTaker
from mcpipe.diagnostics.references import References
from mcpipe.errors import InputError, RunError
from mcpipe.experiment import Experiment, ReportOptions
from mcpipe.report import terminal
from mcpipe.report.html import notebook_table
from mcpipe.report.notes import notes
from mcpipe.runner.clocks import SYSTEM_CLOCKS
from mcpipe.runner.worker import Worker
from mcpipe.stages import pipeline, planning, sampling
from mcpipe.stages.summarising import gather
from mcpipe.store.memory import StoreOrMemory
from mcpipe.store.results import Results
from mcpipe.store.schemas import BY_LEVEL

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_RUN_KEYS = ("n", "budget", "tolerance", "relative", "max_n", "min_n", "rule", "clock", "checks")
_DETAILS = (
    *("controls", "coefficients", "weights", "r_squared"),
    *("waste", "ess", "choice", "error_estimate", "nodes"),
    *BY_LEVEL.split(),
)


class EstimateWarning(UserWarning):
    """A reason not to trust a result, or a note on how it was computed."""


@dataclass(frozen=True)
class Estimate:
    """One estimate of an integral. A deterministic rule has no `std_error`: it is NaN.

    `warnings` holds the codes of any reasons not to trust it. `details` holds what the method
    reports besides, such as `coefficients`, `r_squared`, `waste`, `ess`, `choice` or a
    deterministic rule's `error_estimate`, `nodes` and `weights`.
    """

    estimate: float
    std_error: float
    dof: float
    evaluations: int
    seconds: float
    seed: int
    warnings: list[str]
    details: Mapping[str, Any] = field(repr=False)

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """The confidence interval from Student's t, with the estimator's degrees of freedom."""
        if not 0 < level < 1:
            raise InputError(f"level must lie between 0 and 1, such as 0.95, not {level}.")
        reach = quantile(level, np.array([self.dof])).item() * self.std_error
        return self.estimate - reach, self.estimate + reach


class Study:
    """The results of an experiment. `folder` holds its files."""

    def __init__(self, results: Results, folder: Path) -> None:
        self._results = results
        self.folder = folder

    @cached_property
    def summary(self) -> "pd.DataFrame":
        """One row per cell."""
        return self._results.summary.to_pandas()

    @cached_property
    def replicates(self) -> "pd.DataFrame":
        """One row per replicate."""
        return self._results.replicates.to_pandas()

    def figure(self, kind: str, **keys: Any) -> "Figure":
        """Draw one figure with Matplotlib, to adjust or to show in a notebook.

        `keys` are those of an entry of `report.figures`. If it would take several pages, this is
        the first: select cells by `integrand`, `estimator` or `n` to get the others.
        """
        from mcpipe.report.figures.gallery import one_figure

        place = Place({})
        exhibit = read_figure(layers.plain_data({"kind": kind, **keys}), place)
        place.raise_problems()
        return one_figure(self._results, self._options, exhibit)

    @cached_property
    def _options(self) -> ReportOptions:
        config = load_text(self._results.config, "config.yaml").data or {}
        return read_report(config.get("report"), config.get("description"), Place({}))

    def __repr__(self) -> str:
        is_empty = not len(self._results.summary)
        return "No results." if is_empty else terminal.as_text(self._results, self._options)

    def _repr_html_(self) -> str:
        is_empty = not len(self._results.summary)
        return repr(self) if is_empty else notebook_table(self._results, self._options)


def integrate(
    f: str | float | Callable[..., Any] | None = None,
    over: Any = None,
    method: str | Callable[..., Any] = "plain",
    *,
    seed: int | None = None,
    **keys: Any,
) -> Any:
    """Estimate one integral or expectation, once. Nothing is written to disk.

    `f` is a formula or a function, and `over` gives each variable an interval or a distribution.
    `method` names an estimator, or is your own. Without a `seed`, one is drawn and reported.

    `keys` may be one of `n` (default 10,000), `budget` and `tolerance` with its companions, any key
    of an integrand (`params`, `dim`, `simulate`, ...) and any setting of the method.
    `checks=False` leaves out the evaluations that only serve the warnings, for a dear function.

    Returns an Estimate. With `outputs` and several quantities, it returns a dict of them.

    Raises InputError for bad input and RunError if sampling fails. Issues an EstimateWarning for
    each reason not to trust the result.
    """
    if not (isinstance(method, str) or callable(method)) or {"lower", "upper"} & set(keys):
        raise InputError("give the limits together, as in integrate(f, over=(0, 1)).")
    data = _one_cell(f, over, keys.pop("estimator", method), seed, keys)
    experiment = _experiment([], data)
    cell = experiment.cells[0]
    if len(experiment.cells) > len(cell.family):
        raise InputError("integrate makes one estimate, but a list makes a grid. Use mcpipe.run.")
    notes_of = _notes_of.__wrapped__ if cell.method.runs_users_code else _notes_of
    store, worker = StoreOrMemory(None), Worker(notes=notes_of(cell.problem.key))
    plan = planning.plan(experiment, store, worker, is_race=False, wants_theory=False)
    results = gather(experiment, store, sampling.sample(plan))
    rows = results.summary.to_pylist()
    for row in (row for row in rows if row["status"] != "ok"):
        error_type = InputError if row["status"] == "skipped" else RunError
        raise error_type(f"{row['label']}: {row['message']}")
    found = {}
    for row, replicate in zip(rows, results.replicates.to_pylist(), strict=True):
        found[row["quantity"]] = _estimate(row, replicate)
    return found if len(rows) > 1 else found[rows[0]["quantity"]]


def _estimate(row: dict[str, Any], replicate: Mapping[str, Any]) -> Estimate:
    """Issue the cell's warnings too."""
    codes = [code for code in row["warnings"] if code not in ABOUT_TIME]
    messages = [f"{code}: {advice(code, row)}" for code in codes] or [""]
    messages[0] = f"{messages[0]} {row['message'] or ''}".strip()
    for message in filter(None, messages):
        whose = f" This is for {row['quantity']}." if row["quantity"] else ""
        warnings.warn(message + whose, EstimateWarning, stacklevel=3)
    error, dof = (
        np.nan if replicate[key] is None else replicate[key] for key in ("std_error", "dof")
    )
    details = {key: row[key] for key in _DETAILS if row[key] is not None}
    spent = replicate["evaluations"], replicate["seconds"]
    return Estimate(replicate["estimate"], error, dof, *spent, row["seed"], codes, details)


@lru_cache(maxsize=1)
def _notes_of(problem: str) -> NoteTaker:
    """A loop over seeds or methods checks its formula once. A function may change between calls."""
    return NoteTaker(References(SYSTEM_CLOCKS.unloaded, patience=0.1, effort=10**6))


def _one_cell(
    f: Any, over: Any, method: Any, seed: int | None, keys: dict[str, Any]
) -> dict[str, Any]:
    """The arguments of `integrate` as an experiment."""
    keys = {key: value for key, value in layers.plain_data(keys).items() if value is not None}
    run_keys = {key: keys.pop(key) for key in _RUN_KEYS if key in keys}
    integrand = {"f": f, "over": over} | {
        key: keys.pop(key) for key in list(keys) if key in INTEGRAND and _is_offered(key, keys[key])
    }
    # What is offered to a single estimator is meant to be used by it.
    if "controls" in integrand and not callable(method):
        keys["controls"] = list(integrand["controls"])
    if isinstance(method, str) and method != "auto":
        if len(offered := integrand.get("proposals", ())) and "proposal" not in keys:
            keys["proposal"] = list(offered)
        keys |= {"conditional": True} if "conditional" in integrand else {}
    if isinstance(params := integrand.get("params"), dict):
        integrand["params"] = {k: [v] if isinstance(v, list) else v for k, v in params.items()}
    name = method if isinstance(method, str) else "own"
    return {
        "integrands": {"f": integrand},
        "integrand": "f",
        "estimators": {name: {"method": method, **keys}},
        "estimator": name,
        "replicates": 1,
        "seed": secrets.randbits(32) if seed is None else seed,
        "workers": 1,
        **run_keys,
    }


def _is_offered(key: str, value: Any) -> bool:
    """`controls` and `conditional` are keys of both an integrand and an estimator."""
    if key == "controls":
        return isinstance(value, dict) and "f" not in value
    return key != "conditional" or isinstance(value, dict)


def run(experiment: str | PathLike[str] | Mapping[str, Any], **overrides: Any) -> Study:
    """Run an experiment as the command does: store it, summarise it and report it.

    `experiment` is a name, the path of a file, or a dict with a file's keys. Where a file names a
    function, a dict may hold the function itself; such cells are computed afresh every time.
    `overrides` replace keys, as on the command line. `stage="plan"` prints the forecast, and gives
    empty tables.

    Raises InputError for bad input, before anything is sampled. A failed cell is a row of the
    summary. Failed and flagged cells also issue an EstimateWarning.
    """
    given = [Override(tuple(k.split(".")), v) for k, v in layers.plain_data(overrides).items()]
    if isinstance(experiment, Mapping):
        checked = _experiment(given, experiment)
    else:
        checked = _experiment([Override(("experiment",), str(experiment)), *given], None)
    if checked.stage == "plan":
        pipeline.forecast(checked)
        return Study(gather(replace(checked, cells=()), StoreOrMemory(None), {}), checked.folder)
    results = pipeline.execute(checked)
    for note in notes(results.summary.to_pylist(), skipped=False):
        warnings.warn(note, EstimateWarning, stacklevel=2)
    return Study(results, checked.folder)


def load(folder: str | PathLike[str]) -> Study:
    """Open an experiment's folder of results, such as "results/stratified_sweep"."""
    return Study(Results.read(Path(folder)), Path(folder))


def _experiment(overrides: list[Override], data: Mapping[str, Any] | None) -> Experiment:
    composer = Composer("the arguments")
    try:
        is_sweep = data is None and composer.declares_sweep(overrides)
        swept = composer.with_declared_sweep(overrides) if is_sweep else [overrides]
        drafts = [draft for own in swept for draft in composer.drafts(own, data)]
        jobs = [read_experiment(draft) for draft in drafts]
    except InputError as error:
        # The frames that found it are of no use to the caller.
        raise InputError(*error.args) from None
    if len({job.folder for job in jobs}) > 1 and is_sweep:
        raise InputError("this sweep makes several experiments. Run it with the command.")
    found = list(remarks(jobs, overrides))
    if hydra := drafts[0].hydra:
        unused = hydra_settings.for_the_command_only(hydra)
        found += [f"{key} is used by the command, and not from Python." for key in unused]
        found += [
            each for each in hydra_settings.remarks(hydra, is_sweep, ()) if "not used" in each
        ]
    for remark in found:
        warnings.warn(remark, EstimateWarning, stacklevel=3)
    return joined(jobs)
