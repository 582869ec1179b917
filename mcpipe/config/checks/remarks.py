"""Remarks on input that is valid, and yet will not have the effect that was probably meant."""

from collections.abc import Iterator, Sequence

from mcpipe.config.drafts import Override
from mcpipe.experiment import Cell, Experiment
from mcpipe.formulas.values import matching


def remarks(jobs: Sequence[Experiment], overrides: Sequence[Override]) -> Iterator[str]:
    for setting in ("baseline", "level", "report"):
        first = {job.folder: getattr(job, setting) for job in reversed(jobs)}
        if any(getattr(job, setting) != first[job.folder] for job in jobs):
            yield f"The jobs differ in {setting}. Their joint report has the first job's."
    if cells := [cell for job in jobs for cell in job.cells]:
        yield from _idle_params(cells)
        yield from _idle_overrides(cells, overrides)


def _idle_params(cells: list[Cell]) -> Iterator[str]:
    """Find the params that no formula uses. A Python function's are checked when it is tried."""
    formulas = (cell.problem for cell in cells if cell.problem.integrand.formula)
    for name, param in dict.fromkeys((p.name, param) for p in formulas for param in p.unmentioned):
        yield f'Nothing uses the param "{param}" of the integrand {name}.'


def _idle_overrides(cells: list[Cell], overrides: Sequence[Override]) -> Iterator[str]:
    methods = {cell.method for cell in cells}
    parts = " ".join(str(method.settings) for method in methods)
    used = {"integrands": {c.problem.name for c in cells}, "estimators": {m.name for m in methods}}
    for kind, name in dict.fromkeys(o.path[:2] for o in overrides if len(o.path) > 2):
        if kind in used and matching(name, used[kind]) is None and repr(name) not in parts:
            yield f"{kind}.{name} is overridden, but is not in the list under {kind[:-1]}."
