"""Users' text, written so that it stays text in LaTeX, HTML, Markdown, CSV and the terminal."""

import html
import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache

from mcpipe.report.mathematics import SYMBOLS, Mathematics, parse_mathematics

# As in Pandoc, so that "$5 and $6" is not mathematics.
_BETWEEN_DOLLARS = re.compile(r"(?<!\\)\$(?!\s)([^$]+)(?<![\s\\])\$(?!\d)")
_LATEX = {
    **{char: f"\\{char}" for char in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\`{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    '"': r"\texttt{\char34}",
    "–": "--",
    "—": "---",
    "‘": "`",
    "’": "'",
    "“": "``",
    "”": "''",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "Ø": r"\O{}",
    "æ": r"\ae{}",
    "Æ": r"\AE{}",
    "œ": r"\oe{}",
    "ł": r"\l{}",
    "Ł": r"\L{}",
    "\xa0": "~",
    **{symbol: rf"\ensuremath{{\{name}}}" for name, symbol in SYMBOLS.items()},
    "−": r"\ensuremath{-}",
    "√": r"\ensuremath{\surd}",
    "µ": r"\ensuremath{\mu}",
    "°": r"\ensuremath{^\circ}",
    "½": "1/2",
    "÷": r"\ensuremath{\div}",
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_SCRIPTS = re.compile("([⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻]+)|([₀-₉]+)|(-(?=-))|(.)", re.DOTALL)


@lru_cache(maxsize=4096)
def pieces(label: str) -> tuple[str | Mathematics, ...]:
    """Stretches of text and of mathematics. Control characters become spaces."""
    label = printable(label)
    found: list[str | Mathematics] = []
    done = 0
    for match in _BETWEEN_DOLLARS.finditer(label):
        if (mathematics := parse_mathematics(match[1])) is not None:
            found += [label[done : match.start()], mathematics]
            done = match.end()
    return tuple(piece for piece in (*found, label[done:]) if piece)


def printable(text: str) -> str:
    hidden = ("Cc", "Cf", "Cs", "Zl", "Zp")
    return "".join(" " if unicodedata.category(char) in hidden else char for char in text)


def rendered(label: str, text: Callable[[str], str], formula: Callable[[Mathematics], str]) -> str:
    return "".join(text(p) if isinstance(p, str) else formula(p) for p in pieces(label))


def to_text(label: str) -> str:
    return rendered(label, str, lambda mathematics: mathematics.text)


def to_html(label: str) -> str:
    return rendered(label, html.escape, lambda mathematics: f"<math>{mathematics.html}</math>")


def to_markdown(label: str) -> str:
    def escaped(text: str) -> str:
        return html.escape(re.sub(r"([\\`*_\[\]|#$~])", r"\\\1", text), quote=False)

    return rendered(label, escaped, lambda mathematics: escaped(mathematics.text))


def to_csv(text: str) -> str:
    """A spreadsheet runs a cell that starts with one of these, unless an apostrophe comes first."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def to_latex(label: str) -> str:
    """Needs no package, and compiles under pdflatex whatever the label holds."""
    return rendered(label, lambda text: _SCRIPTS.sub(_latex_piece, text), lambda m: f"${m.tex}$")


def _latex_piece(match: re.Match[str]) -> str:
    if script := match[1] or match[2]:
        digits = unicodedata.normalize("NFKC", script).replace("−", "-")
        return rf"\ensuremath{{{{}}{'^' if match[1] else '_'}{{{digits}}}}}"
    if match[3]:
        return "-{}"
    char = match[4]
    if char in _LATEX or char.isascii():
        return _LATEX.get(char, char)
    parts = unicodedata.normalize("NFD", char)
    if parts[0].isascii() and parts[0].isalpha() and parts[1:] in _ACCENTS:
        return f"\\{_ACCENTS[parts[1:]]}{{{parts[0]}}}"
    # pdflatex has no such glyph, so it prints the code. XeLaTeX and LuaLaTeX use the character.
    return rf"\ifdefined\Umathchar {char}\else{{[}}U+{ord(char):04X}{{]}}\fi{{}}"
