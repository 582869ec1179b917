"""One self-contained page, and the table that a notebook shows."""

import base64
from collections.abc import Sequence
from functools import cache
from typing import Any

from mcpipe.analysis.accuracy import Row
from mcpipe.experiment import ReportOptions
from mcpipe.report.markup import printable, to_html, to_text
from mcpipe.report.notes import notes
from mcpipe.report.races import by_problem, definition, findings, race_titles, true_value
from mcpipe.report.tables import INTERVAL, RANKING, Table, make_table
from mcpipe.store.results import Results


@cache
def _templates() -> Any:
    import jinja2
    from markupsafe import Markup

    loader = jinja2.PackageLoader("mcpipe.report")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["label"] = lambda text: Markup(to_html(text))
    environment.filters |= {"text": to_text, "definition": definition, "true_value": true_value}
    return environment


def _table(rows: list[Row], columns: Sequence[str]) -> dict[str, Any]:
    has_rules = any(row["deterministic"] for row in rows)
    usual = (*RANKING[:2], *["rmse"] * has_rules, *RANKING[2:])
    table: Table = make_table("all", "", rows, columns or usual)
    keys = ["relative_efficiency_low" if column == INTERVAL else column for column in table.columns]
    return {"table": table, "keys": keys, "race": race_titles(rows)}


def notebook_table(results: Results) -> str:
    rows = results.summary.to_pylist()
    return (
        _templates()
        .get_template("table.html")
        .render(**_table(rows[:200], ()), finding=findings(rows)[0])
    )


def page(results: Results, options: ReportOptions, figures: Sequence[tuple[bytes, str]]) -> str:
    """`figures` pairs each PNG with its caption."""
    rows = results.summary.to_pylist()
    problems = [problem[0] for problem in by_problem(rows)]
    provenance = results.provenance
    facts = {
        "sampled on": "; ".join(sorted({row["machine"] for row in rows if row["machine"]})),
        "clock": ", ".join(sorted({row["clock"] for row in rows})),
        "summarised": f"{provenance['written']} on {provenance['platform']}",
        "versions": ", ".join(
            f"{name} {number}" for name, number in provenance["versions"].items()
        ),
    }
    return (
        _templates()
        .get_template("report.html")
        .render(
            options=options,
            findings=findings(rows),
            problems=problems,
            figures=[(base64.b64encode(png).decode(), caption) for png, caption in figures],
            notes=[note.split("\n", 1) for note in notes(rows)],
            config="\n".join(map(printable, results.config.splitlines())),
            facts=facts,
            **_table(rows, options.columns),
        )
    )
