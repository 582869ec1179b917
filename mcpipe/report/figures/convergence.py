"""Variance and error against evaluations and time, on log axes."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mcpipe.analysis.accuracy import Row
from mcpipe.analysis.warnings import is_disqualified
from mcpipe.core.grouping import grouped
from mcpipe.report.figures.axes import scale
from mcpipe.report.figures.canvas import FigureSpec, Panel
from mcpipe.report.figures.data import Data, pages
from mcpipe.report.figures.series import Series, series_legend, series_panel, vertical_scale
from mcpipe.report.figures.style import GREY, Style
from mcpipe.report.races import by_problem, is_rounding, rounding_error

#: Sizes whose times differ by a smaller factor are taken to cost overhead alone (empirical).
_LEAST_TIME_RATIO = 1.5
#: A rate is given only if log x spans this much, and the residuals of log y about the fitted line
#: have a smaller standard deviation than the second. Both are empirical.
_LEAST_LOG_SPAN, _MOST_RESIDUAL_SD = 1.0, 0.6


def _series(rows: list[Row], x: str, y: str, with_rates: bool) -> list[Series]:
    every = []
    for label, own in grouped(rows, lambda row: row["label"]).items():
        own = sorted(own, key=lambda row: (row["evaluations"], row[x]))
        # An error at the level of rounding would stretch the axis over empty decades.
        own = [row | {y: 0.0} if y == "rmse" and is_rounding(row) else row for row in own]
        own = _while_time_grows(own) if x == "seconds" and with_rates else own
        every.append(
            Series(label, own, [r[x] for r in own], _rate(own, x, y) if with_rates else "")
        )
    return every


def _while_time_grows(rows: list[Row]) -> list[Row]:
    """Of the small sizes, whose time is all the interpreter's overhead, keep only the largest."""
    kept = [rows[-1]]
    for row in reversed(rows[:-1]):
        if row["seconds"] < kept[0]["seconds"] / _LEAST_TIME_RATIO:
            kept.insert(0, row)
    return kept


def _rate(rows: list[Row], x: str, y: str) -> str:
    """Fit the slope of log y on log x, leaving out flagged cells and errors of mere rounding."""
    usable = [r for r in rows if not is_disqualified(r) and r[y] > rounding_error(r)]
    logs = np.log([[row[x], row[y]] for row in usable]).reshape(-1, 2)
    if len(usable) < 2 or np.ptp(logs[:, 0]) < _LEAST_LOG_SPAN:
        return ""
    slope, intercept = np.polyfit(logs[:, 0], logs[:, 1], 1)
    is_straight = np.std(logs[:, 1] - intercept - slope * logs[:, 0]) < _MOST_RESIDUAL_SD
    return f"{slope:.2f}".replace("-", "−") if is_straight and slope < 0 else ""


def _specs(
    data: Data, x: str, y: str, caption: str, with_rates: bool = False
) -> Iterator[FigureSpec]:
    def measure(rows: list[Row]) -> str:
        return "sd" if y == "rmse" and rows[0]["exact"] is None else y

    # A rule is placed by all its nodes, also those that fall outside the domain.
    placed = (r | {"evaluations": r["node_count"] or r["evaluations"]} for r in data.measured)
    problems = [
        [r for r in rows if r[measure(rows)] is not None and r[x]] for rows in by_problem(placed)
    ]
    for page in pages([rows for rows in problems if rows]):
        panels, legend, theory = [], dict[str, dict[str, Any]](), x == "evaluations"
        drawn = [_series(rows, x, measure(rows), with_rates) for rows in page]
        # The panels of one integrand share a scale, whatever its params.
        kinds = [(rows[0]["integrand"], measure(rows)) for rows in page]
        for rows, every, kind in zip(page, drawn, kinds, strict=True):
            label, title = data.axis_label(x), rows[0]["integrand_label"]
            if theory and any(row["node_count"] for row in rows):
                label = "nodes" if all(r["deterministic"] for r in rows) else "evaluations or nodes"
            places = [place for series in every for place in series.x or ()]
            across = scale(data.exhibit.xlabel or label, places, log=True)
            alike = [s for i, own in enumerate(drawn) if kinds[i] == kind for s in own]
            up = vertical_scale(data, measure(rows), alike, True, theory)
            panels.append(series_panel(data, title, across, up, measure(rows), every, theory))
            legend |= series_legend(data, every, measure(rows), theory)
        yield FigureSpec(panels, caption, legend)


def variance(data: Data) -> Iterator[FigureSpec]:
    caption = (
        f"Variance against evaluations, with {data.percent} intervals. Solid lines are exact, by "
        "quadrature."
    )
    return _specs(data, "evaluations", "variance", caption)


def error(data: Data) -> Iterator[FigureSpec]:
    caption = (
        "Error against evaluations, or a rule's nodes. Solid lines are theory, and the numbers "
        "on the right are fitted rates."
    )
    return _specs(data, "evaluations", "rmse", caption, with_rates=True)


def error_time(data: Data) -> Iterator[FigureSpec]:
    caption = (
        "Error against time, at the sizes whose times differ. The numbers on the right are "
        "fitted rates."
    )
    return _specs(data, "seconds", "rmse", caption, with_rates=True)


def tradeoff(data: Data) -> Iterator[FigureSpec]:
    caption = (
        "Variance against time. Efficiency is constant along each grey diagonal, and rises "
        "towards the lower left."
    )
    for spec in _specs(data, "seconds", "variance", caption):
        contours = {"equal efficiency": {"color": GREY, "linewidth": 0.4}}
        yield replace(
            spec, panels=[_with_contours(p) for p in spec.panels], legend=spec.legend | contours
        )


def _with_contours(panel: Panel) -> Panel:
    x, y = panel.x, panel.y
    low, high = math.log10(x.low) + math.log10(y.low), math.log10(x.high) + math.log10(y.high)
    step = math.ceil((high - low) / 9) if high - low > 3 else math.log10(2)

    def draw(axes: Axes, style: Style) -> None:
        ends = np.array([x.low, x.high])
        for product in np.arange(math.ceil(low / step), high / step) * step:
            axes.plot(ends, 10.0**product / ends, color=GREY, linewidth=0.4, alpha=0.6, zorder=1)
        panel.draw(axes, style)

    return replace(panel, draw=draw, grid=None)
