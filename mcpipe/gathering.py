"""The summary stage: an experiment's tables, gathered from the store."""

from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import yaml

from mcpipe.analysis.summary import summarise
from mcpipe.analysis.warnings import Evidence
from mcpipe.estimators.curves import CURVES
from mcpipe.experiment import Cell, Experiment
from mcpipe.sampling import Mishaps
from mcpipe.store import schemas
from mcpipe.store.cells import Cells, gaps
from mcpipe.store.results import Results


def gather(experiment: Experiment, store: Cells, mishaps: Mishaps) -> Results:
    tables: list[pa.Table] = []
    curves: dict[tuple[str, ...], dict[str, Any]] = {}
    kinds = {figure.kind for figure in experiment.report.figures} & set(CURVES)

    def evidence() -> Iterator[Evidence]:
        for cell in experiment.cells:
            row, own = _described(experiment, cell, store), store.of(cell)
            parts = own.read(cell.key) if cell.method.recipe else []
            mishap = ("skipped", cell.method.skipped) if cell.method.skipped else None
            if not mishap and gaps([span for span, _ in parts], cell.replicates):
                mishap = ("failed", "its job did not finish. Run it again to resume.")
            if mishap := mishaps.get(cell.key, mishap):
                yield Evidence(row | {"status": mishap[0], "message": mishap[1]}, {}, {})
                continue
            table = pa.concat_tables(table for _, table in parts).slice(0, cell.replicates)
            tables.append(schemas.relabelled(table, row, cell.clock))
            for kind in sorted(kinds):
                for series, lists in (own.note(cell.key, kind) or {}).items():
                    curves[cell.key, kind, series] = {
                        "cell": cell.key,
                        "kind": kind,
                        "series": series,
                        **lists,
                    }
            facts = (own.note(cell.key, "facts") or {}) | {
                "constant": cell.problem.integrand.is_constant
            }
            yield Evidence(row, schemas.to_columns(tables[-1]), facts)

    rows = summarise(evidence(), experiment.baseline)
    return Results(
        summary=pa.Table.from_pylist(rows, schemas.SUMMARY),
        replicates=pa.concat_tables(tables or [schemas.REPLICATES.empty_table()]),
        curves=pa.Table.from_pylist(list(curves.values()), schemas.CURVES),
        config=yaml.dump(
            dict(experiment.config), Dumper=_Dumper, allow_unicode=True, sort_keys=False, width=100
        ),
        provenance={},
    )


def _described(experiment: Experiment, cell: Cell, store: Cells) -> dict[str, Any]:
    problem = cell.problem
    reference: dict[str, Any] = {"value": problem.exact}
    if problem.exact is None:
        reference = store.of_problem(problem).note("_references", problem.key) or {}
    return cell.identity() | {
        "status": "ok",
        "replicates": 0,
        "failures": 0,
        "exact": reference.get("value"),
        "exact_error": reference.get("error"),
        "level": experiment.level,
        "clock": cell.clock,
        "deterministic": cell.deterministic,
        "formula": problem.formula,
        "integrand_label": problem.label,
        "integrand_title": problem.title,
        "estimator_title": cell.method.title,
    }


class _Dumper(yaml.SafeDumper):
    """Writes lists of plain values on one line, as people do, and never an alias."""

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_list(self, data: Any) -> yaml.SequenceNode:
        flat = not any(isinstance(item, dict) for item in data)
        return self.represent_sequence("tag:yaml.org,2002:seq", data, flow_style=flat)


_Dumper.add_representer(list, _Dumper.represent_list)
