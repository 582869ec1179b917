"""The summary as CSV and as Markdown."""

import csv
import io
import json
from collections.abc import Sequence
from typing import Any

import pyarrow as pa

from mcpipe.report.markup import to_csv, to_markdown
from mcpipe.report.tables import Table


def as_csv(summary: pa.Table) -> bytes:
    """Every column in full precision. Lists of words are joined by semicolons.

    Without a byte-order mark, Excel would read it in the local code page.
    """

    def cell(value: Any) -> Any:
        if isinstance(value, list):
            value = ";".join(value) if all(isinstance(v, str) for v in value) else json.dumps(value)
        return to_csv(value) if isinstance(value, str) else value

    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(summary.column_names)
    writer.writerows(map(cell, row.values()) for row in summary.to_pylist())
    return text.getvalue().encode("utf-8-sig")


def as_markdown(title: str, paragraphs: Sequence[str], tables: Sequence[Table]) -> str:
    lines = [f"# {to_markdown(title)}", *(f"\n{to_markdown(text)}" for text in paragraphs)]
    for table in tables:
        lines += ["", f"**{to_markdown(table.caption).strip()}**"]
        for heading, section in table.sections:
            rows = [["rank", table.subject, *map(to_markdown, table.headings)]]
            rows.append(["--:", ":--", *["--:"] * len(table.headings)])
            for line in section:
                label = to_markdown(line.row["label"]).strip()
                label = (f"**{label}**" if line.best else label) + f" ({line.marks})" * bool(
                    line.marks
                )
                rows.append([line.rank, label, *(to_markdown(str(e)) for e in line.entries)])
            rows = rows if table.is_ranked else [row[1:] for row in rows]
            lines += [
                "",
                f"*{to_markdown(heading).strip()}*",
                "",
                *(f"| {' | '.join(r)} |" for r in rows),
            ]
        lines += [
            "",
            table.legend,
            *(f"\n({k}) {to_markdown(note)}" for k, note in table.notes.items()),
        ]
    return "\n".join(lines) + "\n"
