"""A measure against anything, with theory as a line and measurements as points."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mcpipe.analysis.accuracy import Row
from mcpipe.analysis.warnings import is_disqualified
from mcpipe.report.figures.axes import Scale, scale
from mcpipe.report.figures.canvas import Panel
from mcpipe.report.figures.data import FLAGGED, Data, dots, interval, on_axis
from mcpipe.report.figures.style import GREY, Style
from mcpipe.store.schemas import PLOTTABLE


@dataclass(frozen=True)
class Series:
    """Without `x`, its one row is a level to compare with. `remark` goes in the margin."""

    label: str
    rows: list[Row]
    x: list[float] | None
    remark: str = ""


def _root(row: Row) -> float | None:
    return None if row["theory_variance"] is None else math.sqrt(row["theory_variance"])


THEORIES: dict[str, Callable[[Row], float | None]] = {
    **dict.fromkeys(("variance", "mse"), lambda row: row["theory_variance"]),
    **dict.fromkeys(("sd", "rmse", "std_error"), _root),
    "n_variance": lambda row: (
        row["theory_variance"] and row["theory_variance"] * row["evaluations"]
    ),
    "evaluations": lambda row: row["theory_evaluations"],
    "mean": lambda row: row["exact"],
    "coverage": lambda row: row["level"],
    "r_squared": lambda row: row["theory_r_squared"],
    "draw_rate": lambda row: row["draw_rate_limit"],
    "budget_variance": lambda row: row["budget_variance_limit"],
}


#: Every estimator aims at the same value of these, so their points are moved a little apart.
_SHARED = ("mean", "coverage", "draw_rate")


def _theory(series: Series, measure: str) -> list[float]:
    found = (THEORIES.get(measure, lambda row: None)(row) for row in series.rows)
    return [math.nan if value is None else value for value in found]


def series_panel(
    data: Data,
    title: str,
    x: Scale,
    measure: str,
    every: Sequence[Series],
    log: bool | None = None,
    theory: bool = True,
) -> Panel:
    values = [row[measure] for series in every for row in series.rows]
    ends = [end for series in every for row in series.rows for end in interval(row, measure)]
    lines = [_theory(series, measure) if theory else [] for series in every]
    if log is None:
        positive = [value for value in values if 0 < value < math.inf]
        log = PLOTTABLE[measure].scaled and bool(positive) and max(positive) > 8 * min(positive)
    has_zero = log and min(values) <= 0
    label = data.exhibit.ylabel or data.axis_label(measure)
    y = scale(
        label,
        [*ends, *(v for line in lines for v in line)],
        log,
        (0.27 if has_zero else 0.06, 0.06),
    )
    if has_zero:
        # Just above the corner, its label stays clear of the first one on the other axis.
        kept = [(t, name) for t, name in zip(y.ticks, y.names, strict=True) if y.share(t) > 0.2]
        ticks, names = zip((y.at(0.06), "0"), *kept, strict=True)
        y = replace(y, ticks=ticks, names=names, zero=0.06)

    def draw(axes: Axes, style: Style) -> None:
        for i, (series, line) in enumerate(zip(every, lines, strict=True)):
            aside = (
                min(0.012, 0.06 / len(every)) * (i - (len(every) - 1) / 2) * (measure in _SHARED)
            )
            places = [x.at(x.share(place) + aside) for place in series.x or ()]
            _draw(axes, style, data.looks[series.label], series, places, measure, line, y)
        _margin(axes, style, data, [s for s in every if s.remark], measure, y)

    return Panel(title, x, y, draw, margin=max((series.remark for series in every), key=len))


def _draw(
    axes: Axes,
    style: Style,
    look: dict[str, Any],
    series: Series,
    places: list[float],
    measure: str,
    theory: list[float],
    y: Scale,
) -> None:
    colour, values = look["color"], [on_axis(row[measure], y) for row in series.rows]
    if series.x is None:
        axes.axhline(values[0], color=colour, linestyle="--")
        return
    if np.isfinite(theory).any():
        heights = [value if math.isnan(value) else on_axis(value, y) for value in theory]
        lone: dict[str, Any] = (
            {"marker": "_", "markersize": 3 * style.marker} if len(set(series.x)) == 1 else {}
        )
        axes.plot(series.x, heights, color=GREY if measure in _SHARED else colour, **lone)
    if not theory or np.isnan(theory).any():
        axes.plot(places, values, color=colour, linestyle=":")
    bars = np.array(
        [[on_axis(end, y) for end in interval(row, measure)] + [np.nan] for row in series.rows]
    )
    axes.plot(np.repeat(places, 3), bars.ravel(), color=colour)
    dots(axes, style, look, series.rows, places, values)


def _margin(
    axes: Axes, style: Style, data: Data, remarked: list[Series], measure: str, y: Scale
) -> None:
    """Each remark level with its series' last point, moved apart where they would overlap."""
    wanted = sorted((y.share(on_axis(s.rows[-1][measure], y)), i) for i, s in enumerate(remarked))
    gap = 0.9 * style.line / (axes.get_position().height * axes.figure.get_size_inches()[1])  # type: ignore[union-attr]
    if len(wanted) * gap > 1.05:
        return
    places = [place for place, _ in wanted]
    for i in range(1, len(places)):
        places[i] = max(places[i], places[i - 1] + gap)
    for i in reversed(range(len(places))):
        places[i] = min(places[i], 1 - (len(places) - 1 - i) * gap)
    for place, (_, i) in zip(places, wanted, strict=True):
        colour = data.looks[remarked[i].label]["color"]
        axes.text(
            1.02,
            place,
            style.text(remarked[i].remark),
            color=colour,
            va="center",
            transform=axes.transAxes,
        )


def series_legend(
    data: Data, every: Sequence[Series], measure: str, theory: bool = True
) -> dict[str, dict[str, Any]]:
    legend = {}
    for series in every:
        look = data.looks[series.label]
        legend[series.label] = look | (
            {"linestyle": ""} if series.x else {"linestyle": "--", "marker": ""}
        )
    if theory and any(series.x and np.isfinite(_theory(series, measure)).any() for series in every):
        names = {"mean": "true value", "coverage": "nominal level"}
        names |= dict.fromkeys(("draw_rate", "budget_variance"), "limit for a large budget")
        legend[names.get(measure, "theory")] = {"color": GREY}
    return legend | (FLAGGED if any(is_disqualified(row) for s in every for row in s.rows) else {})
