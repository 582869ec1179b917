"""How far a cell's draws reach: what a survey finds beyond them, for each map that it used."""

from collections import OrderedDict
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mcpipe.core.identity import digest
from mcpipe.diagnostics import survey
from mcpipe.diagnostics.draws import INSPECTED
from mcpipe.diagnostics.probes import pole_index
from mcpipe.diagnostics.slopes import Slopes, influence_of
from mcpipe.diagnostics.survey import Survey
from mcpipe.errors import SamplingError
from mcpipe.estimators.core.counter import EvaluationCounter
from mcpipe.estimators.core.estimator import Allowance, Estimator
from mcpipe.estimators.core.run import SamplingRun
from mcpipe.estimators.core.streams import Streams
from mcpipe.estimators.core.target import FunctionTarget
from mcpipe.estimators.inference.upper_tail import UpperTail
from mcpipe.experiment import Cell

#: A map's reach is tabulated at the values that a draw exceeds with these chances.
CHANCES = 10.0 ** -np.arange(0.5, 13, 0.5)
_KEPT_SURVEYS = 4


@dataclass
class Surveys:
    """The latest surveys, which the cells of one integrand and seed share."""

    _latest: OrderedDict[str, Survey] = field(default_factory=OrderedDict)

    def of(
        self, target: FunctionTarget, cell: Cell, draws: int, slopes: Slopes | None
    ) -> Survey | None:
        """`draws` is what the cell can afford, for a user's function."""
        if target.dim > survey.MOST_DIMENSIONS or not target.measure.volume:
            return None
        is_declared = digest(target.integrand) == digest(cell.problem.integrand)
        event = cell.problem.event if is_declared else None
        points = int(np.clip(draws, survey.LEAST_POINTS, survey.MOST_POINTS))
        key = digest((target.integrand, target.measure, event, points, cell.seed, slopes))
        if key not in self._latest:
            alone = FunctionTarget(target.integrand, target.measure)
            self._latest[key] = Survey(influence_of(alone, slopes), event, points, cell.seed)
        self._latest.move_to_end(key)
        while len(self._latest) > _KEPT_SURVEYS:
            self._latest.popitem(last=False)
        return self._latest[key]


def judged_maps(cell: Cell) -> int:
    """An estimator that adapts has a map for each replicate, and any other has one for all."""
    return (
        min(cell.replicates, INSPECTED) if cell.method.recipe and cell.method.recipe.adapts else 1
    )


def reach(
    cell: Cell, estimator: Estimator, n: int, surveys: Surveys, draws: int, slopes: Slopes | None
) -> list[dict[str, Any]]:
    """Make each replicate's map again, from its own random numbers, and say what it leaves out."""
    found: list[dict[str, Any]] = [{} for _ in range(judged_maps(cell))]
    for replicate, entry in enumerate(found):
        with suppress(SamplingError):
            run = estimator.start(
                Streams(cell.batch_key(replicate)), EvaluationCounter(), Allowance(n)
            )
            assert isinstance(run, SamplingRun)
            run = replace(run, target=influence_of(run.target, slopes))
            if cell.method.recipe and cell.method.recipe.adapts and run.target.sources:
                entry["pole_index"] = pole_index(run.target)
            if run.target.is_weighted_value and run.layout.is_even:
                entry |= _beyond(cell, run, surveys, draws, slopes)
    return found


def _beyond(
    cell: Cell, run: SamplingRun, surveys: Surveys, draws: int, slopes: Slopes | None
) -> dict[str, Any]:
    (source,), recipe = run.target.sources, cell.method.recipe
    # A fixed proposal is judged from the integrand's own cube, where it has no say.
    is_proposed = bool(source.measure.proposal) and not (recipe and recipe.adapts)
    found = surveys.of(
        FunctionTarget.of(source.integrand) if is_proposed else source, cell, draws, slopes
    )
    if found is None:
        return {}
    if is_proposed:
        tail = found.under_proposal(source.measure)
    else:
        tail = found.mass.under(run.target.log_density(found.mass.scores))
    return _tabulated(tail, with_variance=is_proposed) | {"is_altered": run.target.alters_values}


def _tabulated(tail: UpperTail, with_variance: bool) -> dict[str, list[float]]:
    levels = [tail.level(chance) for chance in CHANCES]
    table = {"levels": levels, "mass": list(map(tail.mass_beyond, levels))}
    return table | ({"sd": list(map(tail.sd_beyond, levels))} if with_variance else {})
