"""The style of a page: its size, its fonts, and how it sets users' text."""

import re
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from matplotlib import font_manager
from matplotlib.textpath import text_to_path

from mcpipe.report.markup import pieces, rendered, to_latex

GREY, PALE, ALARM = "#666666", "#E4E4E4", "#D55E00"
#: A line at a true value, a nominal level or a ratio of 1.
REFERENCE: dict[str, Any] = {"color": GREY, "linewidth": 0.7, "linestyle": "--"}
_FONT = "DejaVu Sans"


@dataclass(frozen=True)
class Style:
    """Lengths are in inches, and `font` in points."""

    width: float
    font: float
    panel_height: float
    fallbacks: tuple[str, ...] = ()
    for_latex: bool = False

    @property
    def line(self) -> float:
        """The height of a line of text."""
        return self.font * 1.3 / 72

    @property
    def marker(self) -> float:
        return self.font * 0.55

    @property
    def settings(self) -> dict[Any, Any]:
        return {
            "font.size": self.font,
            "font.family": [_FONT, *self.fallbacks],
            "axes.titlesize": self.font,
            "axes.titlelocation": "left",
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.linewidth": 0.6,
            "lines.linewidth": self.font / 9,
            "legend.frameon": False,
            "legend.labelspacing": 0.3,
            "legend.columnspacing": 1.2,
            "legend.handlelength": 1.6,
            "legend.handletextpad": 0.5,
            "legend.borderaxespad": 0.2,
            "pdf.fonttype": 42,
            "svg.hashsalt": "mcpipe",
            "pgf.texsystem": "pdflatex",
            "pgf.rcfonts": False,
        }

    def text(self, label: str, width: int = 0) -> str:
        """A label as Matplotlib must be given it, wrapped to about `width` characters."""
        has_mathematics = not all(isinstance(piece, str) for piece in pieces(label))

        def plain(text: str) -> str:
            # Next to mathematics, Matplotlib reads backslashes, and has the main font alone.
            text = text.replace("\\", "∖") if has_mathematics else text
            fonts = (_FONT,) if has_mathematics else (_FONT, *self.fallbacks)
            shown = (
                c if any(_has(font, c) for font in fonts) else f"[U+{ord(c):04X}]" for c in text
            )
            return "".join(shown).replace("$", r"\$")

        lines = wrapped(label, width) if width else [label]
        if self.for_latex:
            return "\n".join(map(to_latex, lines))
        return "\n".join(rendered(line, plain, lambda m: f"${m.tex}$") for line in lines)

    def inches(self, label: str, width: int = 0) -> float:
        """The width of a label on the page."""
        lines = replace(self, for_latex=False).text(label, width).split("\n")
        return max(_inches(line, self.font, self.fallbacks) for line in lines)


STYLES = {"paper": Style(6.3, 8.5, 2.9), "slides": Style(10.0, 14.0, 3.9)}


def wrapped(label: str, width: int) -> list[str]:
    """On three lines at most. Mathematics is not broken, and counts by its printed length."""
    formulas = [piece for piece in pieces(label) if not isinstance(piece, str)]
    masked = rendered(
        label,
        lambda text: text.replace(" = ", "\xa0=\xa0"),
        lambda m: "\x01" * min(len(m.text), width - 1) + "\x02",
    )
    lines = textwrap.wrap(masked, width, break_on_hyphens=False, break_long_words=not formulas)
    if len(lines) > 3 and not formulas:
        lines = [*lines[:2], "…" + masked[-(width - 1) :]]
    remaining = iter(formulas)
    return [
        re.sub("\x01*\x02", lambda _: f"${next(remaining).tex.strip()}$", line) for line in lines
    ] or [""]


@cache
def _inches(line: str, size: float, fallbacks: tuple[str, ...]) -> float:
    font = font_manager.FontProperties(family=[_FONT, *fallbacks], size=size)
    is_mathematics = line.count("$") > line.count(r"\$")
    return text_to_path.get_text_width_height_descent(line, font, is_mathematics)[0] / 72


@cache
def _has(family: str, char: str) -> bool:
    path = font_manager.findfont(font_manager.FontProperties(family=[family]))
    return char.isascii() or bool(font_manager.get_font(path).get_char_index(ord(char)))


def fallback_fonts(labels: Iterable[str]) -> tuple[str, ...]:
    """Installed fonts for the characters that the main font lacks, such as Chinese."""
    missing = {char for label in labels for char in label if not _has(_FONT, char)}
    found = []
    usable = (f for f in font_manager.fontManager.ttflist if (f.style, f.weight) == ("normal", 400))
    for family in sorted({f.name for f in usable if not re.search("Last Resort|Emoji", f.name)}):
        if covered := {char for char in missing if _has(family, char)}:
            found.append(family)
            missing -= covered
    return tuple(found)
