"""Booktabs fragments, and the document that gathers them."""

import re
from collections.abc import Sequence

from mcpipe.report.markup import pieces, to_latex, to_text
from mcpipe.report.numbers import Number
from mcpipe.report.tables import Entry, Line, Table

_LONG = 28
_RAGGED = r"\rightskip=0pt plus 1fil\relax "
_WIDEST_LABEL = 26
#: Font sizes, with the characters that fit in a line of 16 cm.
_SIZES = ((r"\small", 84), (r"\footnotesize", 96), (r"\scriptsize", 112), (r"\tiny", 10**9))


def _prose(text: str) -> str:
    """Add places at which to break a long name that has no spaces."""
    if not all(isinstance(piece, str) for piece in pieces(text)):
        return to_latex(text)
    return r"\allowbreak{}".join(
        map(to_latex, re.split(r"(?<=\S{12})(?<=[_/(,=])|(?<=[^\W_]{24})", text))
    )


def _cell(entry: Entry, bold: bool) -> str:
    """Two columns, which meet at the decimal point."""

    def styled(text: str) -> str:
        return rf"{{\bfseries\boldmath {to_latex(text)}}}" if bold and text else to_latex(text)

    if isinstance(entry, Number):
        return f"{styled(entry.whole)} & {styled(entry.tail)}"
    return rf"\multicolumn{{2}}{{c}}{{{styled(entry)}}}"


def _line(line: Line, wraps: bool) -> str:
    label = _prose(line.row["label"])
    label = rf"{{\bfseries\boldmath {label}}}" if line.best else label
    marks = rf"\textsuperscript{{{line.marks}}}" if line.marks else ""
    label = _RAGGED * wraps + label
    return (
        " & ".join([line.rank, label + marks, *(_cell(e, line.best) for e in line.entries)])
        + r" \\"
    )


def fragment(table: Table) -> str:
    """A float, or for a long table a longtable, which breaks across pages."""
    span = 2 + 2 * len(table.columns)
    widest = max(len(to_text(line.row["label"])) for line in table.lines)
    columns = zip(table.headings, *(line.entries for line in table.lines), strict=True)
    width = 4 + min(widest, _WIDEST_LABEL) + sum(1.5 + max(len(str(e)) for e in c) for c in columns)
    width = max(width, 40)
    size = next(command for command, fitting in _SIZES if width <= fitting)
    wraps = widest > _WIDEST_LABEL
    label = "p{13em}" if wraps else "l"
    layout = rf"@{{}}r{label}{'r@{}l' * len(table.columns)}@{{}}"
    headings = (rf"\multicolumn{{2}}{{c}}{{{to_latex(heading)}}}" for heading in table.headings)
    head = [r"\toprule", " & ".join(["", "estimator", *headings]) + r" \\"]
    is_long = len(table.lines) + 2 * len(table.sections) + 2 * len(table.notes) > _LONG
    body = []
    for title, lines in table.sections:
        column = "l" if len(to_text(title)) < width else rf"p{{{0.45 * width:.0f}em}}"
        ragged = _RAGGED * (column != "l")
        heading = (
            rf"\multicolumn{{{span}}}{{@{{}}{column}@{{}}}}{{{ragged}\itshape {_prose(title)}}} \\"
        )
        body += [r"\midrule", heading + "*" * is_long, *(_line(line, wraps) for line in lines)]
    notes = [_prose(table.legend)]
    notes += [
        rf"\textsuperscript{{{letter}}}\,{_prose(note)}" for letter, note in table.notes.items()
    ]
    caption = rf"\caption{{{_prose(table.caption)}}}\label{{tab:{table.name}}}"
    setup = rf"{size}\setlength{{\tabcolsep}}{{4pt}}"
    closing = [r"{\footnotesize\raggedright", *(rf"\noindent {note}\par" for note in notes), "}"]
    if is_long:
        lines_out = [
            r"% Needs \usepackage{booktabs,longtable}.",
            rf"\begingroup{setup}\setlength{{\LTcapwidth}}{{\linewidth}}\setlength{{\LTpost}}{{4pt}}",
            rf"\begin{{longtable}}{{{layout}}}",
            *(caption + r"\\", *head, r"\endfirsthead", *head, r"\midrule", r"\endhead"),
            *(
                r"\bottomrule",
                r"\endlastfoot",
                *body,
                r"\end{longtable}",
                *closing,
                r"\endgroup\bigskip",
            ),
        ]
    else:
        lines_out = [
            r"% Needs \usepackage{booktabs}.",
            *(r"\begin{table}[htbp]", caption, r"\smallskip" + setup),
            rf"\makebox[\linewidth][c]{{\begin{{tabular}}{{{layout}}}",
            *(
                *head,
                *body,
                r"\bottomrule",
                r"\end{tabular}}\par\smallskip",
                *closing,
                r"\end{table}",
            ),
        ]
    return "\n".join(lines_out) + "\n"


def document(
    title: str, paragraphs: Sequence[str], tables: Sequence[str], figures: Sequence[tuple[str, str]]
) -> str:
    """`figures` pairs the path of each with its caption."""
    lines = [
        r"\documentclass{article}",
        r"\usepackage[margin=2.2cm]{geometry}",
        r"\usepackage{booktabs,longtable,graphicx}",
        *([r"\usepackage{pgf}"] if any(path.endswith(".pgf") for path, _ in figures) else []),
        r"\begin{document}",
        rf"\section*{{{_prose(title)}}}",
        *(
            rf"{{\raggedright\noindent {_prose(paragraph)}\par}}\medskip"
            for paragraph in paragraphs
        ),
    ]
    floats = [rf"\input{{tables/{name}.tex}}" for name in tables]
    for path, caption in figures:
        size = r"width=0.85\linewidth,height=0.85\textheight,keepaspectratio"
        picture = (
            rf"\input{{{path}}}"
            if path.endswith(".pgf")
            else rf"\includegraphics[{size}]{{{path}}}"
        )
        floats.append(
            rf"\begin{{figure}}[htbp]\centering{picture}"
            "\n"
            rf"\caption{{{_prose(caption)}}}\end{{figure}}"
        )
    for number, text in enumerate(floats, start=1):
        # LaTeX holds only so many floats that have not found a page.
        lines += [text, *([r"\clearpage"] if number % 12 == 0 else [])]
    return "\n".join([*lines, r"\end{document}", ""])
