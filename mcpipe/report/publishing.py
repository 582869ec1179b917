"""Every file of a report, made in memory, so that a failure leaves the last report whole."""

import logging

from mcpipe.experiment import ReportOptions
from mcpipe.report import html, latex, text_formats
from mcpipe.report.labels import heading, readable, statements
from mcpipe.report.races import findings
from mcpipe.report.tables import tables
from mcpipe.store.results import Results

log = logging.getLogger("mcpipe")
#: With more findings than this, the opening paragraphs give the headline alone.
_MOST_SENTENCES = 4


def report_files(results: Results, options: ReportOptions) -> dict[str, bytes]:
    # Matplotlib takes half a second to import, which stage=run must not pay.
    from mcpipe.report.figures.gallery import pictures

    rows = readable(results.summary.to_pylist())
    title, description = heading(rows, options)
    made = list(tables(rows, options))
    drawn = pictures(results, options)
    names = {table.name for table in made} | {p.name for p in drawn} | {p.kind for p in drawn}
    for name in sorted((options.titles.keys() | options.captions.keys()) - names):
        log.warning('report: "%s" has a title or caption, but names no figure or table.', name)

    sentences = findings(rows, options)
    paragraphs = [description] if description else []
    paragraphs += sentences if len(sentences) <= _MOST_SENTENCES else sentences[:1]
    paragraphs += [f"{name}. {text}" for name, text in statements(rows)]
    fragments = {table.name: latex.fragment(table) for table in made}
    in_latex = next((kind for kind in ("pdf", "png", "pgf") if kind in options.formats), None)
    included = [(f"figures/{p.name}.{in_latex}", p.caption) for p in drawn if in_latex]
    texts = {f"tables/{name}.tex": text for name, text in fragments.items()} | {
        "report.tex": latex.document(title, paragraphs, fragments, included),
        "summary.md": text_formats.as_markdown(title, paragraphs, made),
        "report.html": html.page(
            results, options, made, [(p.files["png"], p.caption) for p in drawn]
        ),
    }
    figures = {f"figures/{p.name}.{kind}": p.files[kind] for p in drawn for kind in options.formats}
    return figures | {name: text.encode() for name, text in texts.items()}
