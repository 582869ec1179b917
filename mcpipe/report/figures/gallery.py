"""Which figures a report gets, and their files."""

import io
import logging
import shutil
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

from mcpipe.analysis.accuracy import Row
from mcpipe.errors import InputError, RunError
from mcpipe.experiment import Exhibit, ReportOptions
from mcpipe.report.figures import convergence, illustrations, proposals, rankings, structure, sweeps
from mcpipe.report.figures.canvas import FigureSpec, laid_out
from mcpipe.report.figures.data import PANELS_PER_PAGE, Data
from mcpipe.report.figures.palette import Palette
from mcpipe.report.figures.style import STYLES, Style, fallback_fonts
from mcpipe.report.labels import readable
from mcpipe.report.races import by_problem, effort
from mcpipe.report.tables import Names
from mcpipe.store.results import Results

log = logging.getLogger("mcpipe")
KINDS: dict[str, Callable[[Data], Iterator[FigureSpec]]] = {
    "efficiency": rankings.efficiency,
    "coverage": rankings.coverage,
    "spread": rankings.spread,
    "tradeoff": convergence.tradeoff,
    "variance": convergence.variance,
    "error": convergence.error,
    "error_time": convergence.error_time,
    "sweep": sweeps.sweep,
    "heatmap": sweeps.heatmap,
    "intervals": illustrations.intervals,
    "running": illustrations.running,
    "control": illustrations.control,
    "integrand": illustrations.integrand,
    "proposal": proposals.proposal,
    "nodes": structure.nodes,
    "levels": structure.levels,
}
#: What the default figures can hold and stay legible, all empirical: series in a panel, panels of
#: single intervals, figures of sweeps, and the problems from which a heat map is the better view.
_MOST_SERIES, _MOST_INTERVAL_PANELS, _MOST_SWEEPS, _FEWEST_FOR_HEATMAP = 24, 8, 3, 4
#: With fewer replicates, not even one 95% interval is expected to miss.
_FEWEST_FOR_COVERAGE = 20
#: Without a date, the same figure makes the same file.
_SAVE_OPTIONS: dict[str, dict[str, Any]] = {
    "pdf": {"metadata": {"CreationDate": None}},
    "svg": {"metadata": {"Date": None}},
    "png": {"dpi": 200},
    "pgf": {},
}
#: Matplotlib's settings are global, so threads take turns to draw.
_DRAWING = threading.Lock()


@dataclass(frozen=True)
class Picture:
    kind: str
    name: str
    caption: str
    files: dict[str, bytes]


def _suitable(rows: list[Row]) -> list[Exhibit]:
    """Choose the default figures: those that the grid has data for, and that stay legible."""
    problems, labels = len(by_problem(rows)), len({row["label"] for row in rows})
    few, several_sizes = problems <= PANELS_PER_PAGE, len({effort(row) for row in rows}) > 1
    lines = few and labels <= _MOST_SERIES
    repeated = any(row["replicates"] >= _FEWEST_FOR_COVERAGE for row in rows)
    wanted = {
        "heatmap": problems >= _FEWEST_FOR_HEATMAP and labels > 1,
        "efficiency": problems <= 2 * PANELS_PER_PAGE,
        "tradeoff": lines,
        **dict.fromkeys(("variance", "error", "error_time"), lines and several_sizes),
        **dict.fromkeys(("coverage", "spread"), few and repeated),
        "intervals": repeated and problems * labels <= _MOST_INTERVAL_PANELS,
        "levels": few and any(row["level_values"] for row in rows),
    }
    exhibits = [Exhibit(kind) for kind, is_wanted in wanted.items() if is_wanted]
    return exhibits + [Exhibit("sweep", x=key) for key in sweeps.swept(rows)[:_MOST_SWEEPS]]


def _prepared(results: Results, options: ReportOptions) -> tuple[list[Row], Palette, Style]:
    rows = readable(results.summary.to_pylist())
    texts = [repr(options), *(row[key] for row in rows for key in ("label", "integrand_label"))]
    return rows, Palette(rows), replace(STYLES[options.style], fallbacks=fallback_fonts(set(texts)))


@contextmanager
def _drawing_in(style: Style) -> Iterator[None]:
    """Apply the style to Matplotlib's defaults, ignoring the user's matplotlibrc."""
    with _DRAWING, matplotlib.style.context(["default", style.settings]), np.errstate(all="ignore"):
        yield


def _specs(
    exhibit: Exhibit, rows: list[Row], results: Results, palette: Palette
) -> list[FigureSpec]:
    return list(KINDS[exhibit.kind](Data(rows, exhibit, results, palette))) if rows else []


def one_figure(results: Results, options: ReportOptions, exhibit: Exhibit) -> Figure:
    rows, palette, style = _prepared(results, replace(options, figures=(exhibit,)))
    chosen = [row for row in rows if exhibit.selects(row)]
    width, height = exhibit.size or options.size or (style.width, None)
    title = exhibit.title or options.titles.get(exhibit.name or exhibit.kind)
    with _drawing_in(style):
        if exhibit.kind == "auto" or not (specs := _specs(exhibit, chosen, results, palette)):
            raise InputError(
                f"there is nothing to draw for the figure {exhibit.kind}.{_why(exhibit)}"
            )
        return laid_out(specs[0], replace(style, width=width), title, height, ShownFigure)


class ShownFigure(Figure):
    """A figure that a notebook can show without pyplot."""

    def _repr_png_(self) -> bytes:
        return saved(self, "png")


def pictures(results: Results, options: ReportOptions) -> list[Picture]:
    rows, palette, style = _prepared(results, options)
    with _drawing_in(style):
        return list(_drawn(results, options, rows, palette, style))


def _drawn(
    results: Results, options: ReportOptions, rows: list[Row], palette: Palette, usual: Style
) -> Iterator[Picture]:
    names = Names(options.figures)
    for asked in options.figures:
        chosen = [row for row in rows if asked.selects(row)]
        automatic = (
            [replace(e, only=asked.only, size=asked.size) for e in _suitable(chosen)]
            if chosen
            else []
        )
        for exhibit in automatic if asked.kind == "auto" else [asked]:
            specs = _specs(exhibit, chosen, results, palette)
            if not specs and asked.kind != "auto":
                log.warning(
                    "report: there is nothing to draw for the figure %s.%s",
                    exhibit.name or exhibit.kind,
                    _why(exhibit),
                )
            stem = exhibit.name or names.new(exhibit.kind, exhibit.y or "", exhibit.x or "")
            title = exhibit.title or options.titles.get(stem) or options.titles.get(exhibit.kind)
            caption = (
                exhibit.caption or options.captions.get(stem) or options.captions.get(exhibit.kind)
            )
            width, height = exhibit.size or options.size or (usual.width, None)
            for page, spec in enumerate(specs, start=1):
                files = _files(spec, replace(usual, width=width), title, height, options.formats)
                name = stem if page == 1 else names.new(stem, str(page))
                yield Picture(exhibit.kind, name, caption or spec.caption, files)


def _why(exhibit: Exhibit) -> str:
    if exhibit.kind in ("running", "control", "proposal", "integrand"):
        return " Its curves are computed at the run stage, for the cells that have them."
    return f' No cell has both "{exhibit.x}" and the measure.' if exhibit.x else ""


def _files(
    spec: FigureSpec,
    style: Style,
    title: str | None,
    height: float | None,
    formats: tuple[str, ...],
) -> dict[str, bytes]:
    """Save a figure in each format. A PNG is always made, for the HTML page."""
    figure = laid_out(spec, style, title, height)
    files = {kind: saved(figure, kind) for kind in sorted({"png", *formats} - {"pgf"})}
    if "pgf" in formats:
        if shutil.which("pdflatex") is None:
            raise RunError("report.formats: pgf needs pdflatex, which is not on the PATH.")
        files["pgf"] = saved(laid_out(spec, replace(style, for_latex=True), title, height), "pgf")
    return files


def saved(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, **_SAVE_OPTIONS[kind])
    return buffer.getvalue()
