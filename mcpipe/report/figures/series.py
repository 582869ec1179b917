"""A measure against anything, with theory as a line and measurements as points."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.polynomial import Polynomial
from scipy.interpolate import PchipInterpolator

from mcpipe.analysis.accuracy import Row
from mcpipe.analysis.warnings import is_disqualified
from mcpipe.core.arrays import Array
from mcpipe.report.figures.axes import Scale, mark_break, scale, with_zero
from mcpipe.report.figures.canvas import Panel
from mcpipe.report.figures.data import FLAGGED, Data, dots, interval, on_axis
from mcpipe.report.figures.palette import Symbol
from mcpipe.report.figures.style import GREY, Style
from mcpipe.store.schemas import PLOTTABLE

#: An axis is logarithmic if its values span this ratio, about a decade.
LOG_RATIO = 8
#: Theory is a parabola if the fit's residuals are below the first share of its range, and the
#: quadratic term is above the second. Both are empirical.
_PARABOLA_TOLERANCE, _LEAST_CURVATURE = 1e-4, 1e-3
#: Theory within this share of a panel's height of a straight line is not smoothed (empirical).
_STRAIGHT_TOLERANCE = 0.04


@dataclass(frozen=True)
class Series:
    """Points at `x`, or without `x` one row as a horizontal line. `remark` goes in the margin."""

    label: str
    rows: list[Row]
    x: list[float] | None
    remark: str = ""


def _theory_sd(row: Row) -> float | None:
    return None if row["theory_variance"] is None else math.sqrt(row["theory_variance"])


THEORIES: dict[str, Callable[[Row], float | None]] = {
    **dict.fromkeys(("variance", "mse"), lambda row: row["theory_variance"]),
    **dict.fromkeys(("sd", "rmse", "std_error"), _theory_sd),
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


#: Every estimator aims at the same value of these, so one grey line serves them all.
_SHARED = ("mean", "coverage", "draw_rate")
#: The limits that are themselves estimates, and have a band.
_LIMITS = {"draw_rate": "draw_rate_limit", "budget_variance": "budget_variance_limit"}


def _theory(series: Series, measure: str) -> list[float]:
    found = (THEORIES.get(measure, lambda row: None)(row) for row in series.rows)
    return [math.nan if value is None else value for value in found]


def _parabola(series: Series, measure: str) -> Polynomial | None:
    """Fit a parabola if theory lies on one, as a variance does in a coefficient or a weight."""
    theory = np.array(_theory(series, measure))
    if len(set(series.x or ())) < 4 or not np.isfinite(theory).all() or "variance" not in measure:
        return None
    fitted = Polynomial.fit(series.x or (), theory, 2)
    residuals = fitted(np.array(series.x)) - theory
    is_exact = np.abs(residuals).max() < _PARABOLA_TOLERANCE * np.ptp(theory)
    return fitted if is_exact and fitted.coef[2] > _LEAST_CURVATURE * np.ptp(theory) else None


def vertical_scale(
    data: Data, measure: str, every: Sequence[Series], log: bool | None = None, theory: bool = True
) -> Scale:
    """Make an axis that holds all these series, which may be those of several panels."""
    values = [row[measure] for series in every for row in series.rows]
    ends = [end for series in every for row in series.rows for end in interval(row, measure)]
    ends += [value for series in every if theory for value in _theory(series, measure)]
    if theory and (limit := _LIMITS.get(measure)):
        ends += [end for s in every if s.rows[-1][limit] for end in interval(s.rows[-1], limit)]
    if log is None and any(_parabola(series, measure) for series in every):
        log, ends = False, [0.0, *ends]
    elif log is None:
        positive = [value for value in values if 0 < value < math.inf]
        log = (
            PLOTTABLE[measure].scaled
            and bool(positive)
            and max(positive) > LOG_RATIO * min(positive)
        )
    has_zero = log and min(values) <= 0
    label = data.exhibit.ylabel or data.axis_label(measure)
    y = scale(label, ends, log, (0.25 if has_zero else 0.06, 0.06))
    return with_zero(y, "rounding" if measure == "rmse" else "0") if has_zero else y


def series_panel(
    data: Data,
    title: str,
    x: Scale,
    y: Scale,
    measure: str,
    every: Sequence[Series],
    theory: bool = True,
) -> Panel:
    def draw(axes: Axes, style: Style) -> None:
        if y.zero:
            mark_break(axes, 0.13, is_vertical=True)
        drawn = [series for series in every if series.x and theory]
        if measure in _SHARED:
            drawn = sorted(drawn, key=lambda s: -np.isfinite(_theory(s, measure)).sum())[:1]
        for series in drawn:
            colour = GREY if measure in _SHARED else data.palette.of_all(series.rows)["color"]
            _draw_theory(axes, style, series, measure, colour, x, y)
        for i, series in enumerate(every):
            has_theory = theory and bool(np.isfinite(_theory(series, measure)).all())
            # Later markers are smaller, so that those which coincide can all be seen.
            size = 1.25 - 0.55 * i / max(len(every) - 1, 1) if len(every) > 1 else 1.0
            _draw(
                axes, style, data.palette.of_all(series.rows), series, measure, y, has_theory, size
            )
        _margin(axes, style, data, [s for s in every if s.remark], measure, y)

    return Panel(title, x, y, draw, margin=max((series.remark for series in every), key=len))


def _draw_theory(
    axes: Axes, style: Style, series: Series, measure: str, colour: str, x: Scale, y: Scale
) -> None:
    known = {
        a: b
        for a, b in zip(series.x or (), _theory(series, measure), strict=True)
        if not math.isnan(b)
    }
    if not known:
        return
    places = sorted(known)
    heights = [on_axis(known[place], y) for place in places]
    across, up = np.array([list(map(x.share, places)), list(map(y.share, heights))])
    if measure in _LIMITS:
        low, high = interval(series.rows[-1], _LIMITS[measure])
        axes.fill_between([x.low, x.high], low, high, color=colour, alpha=0.15, linewidth=0)
        axes.axhline(heights[-1], color=colour)
    elif parabola := _parabola(series, measure):
        fine = np.linspace(places[0], places[-1], 200)
        best = float(np.real(parabola.deriv().roots()[0]))
        axes.plot(fine, parabola(fine), color=colour)
        if places[0] < best < places[-1]:
            axes.axvline(best, color=GREY, linewidth=0.7, linestyle=":")
            text = f" least at {best:.3g}".replace("-", "−")
            axes.text(best, 0.98, text, color=GREY, va="top", transform=axes.get_xaxis_transform())
    elif len(places) > 2 and not y.zero and not _is_straight(across, up):
        shares = np.linspace(across[0], across[-1], 200)
        smooth = PchipInterpolator(across, up)(shares)
        axes.plot(list(map(x.at, shares)), list(map(y.at, smooth)), color=colour)
    else:
        lone: dict[str, Any] = (
            {"marker": "_", "markersize": 3 * style.marker} if len(places) == 1 else {}
        )
        axes.plot(places, heights, color=colour, **lone)


def _is_straight(across: Array, up: Array) -> bool:
    chord = np.interp(across, across[[0, -1]], up[[0, -1]])
    return bool(np.abs(chord - up).max() < _STRAIGHT_TOLERANCE)


def _draw(
    axes: Axes,
    style: Style,
    symbol: Symbol,
    series: Series,
    measure: str,
    y: Scale,
    has_theory: bool,
    size: float,
) -> None:
    colour, values = symbol["color"], [on_axis(row[measure], y) for row in series.rows]
    if series.x is None:
        axes.axhline(values[0], color=colour, linestyle="--")
        return
    if not has_theory:
        axes.plot(series.x, values, color=colour, linestyle=":")
    bars = [[*(on_axis(end, y) for end in interval(row, measure)), np.nan] for row in series.rows]
    axes.plot(np.repeat(series.x, 3), np.ravel(bars), color=colour)
    dots(axes, style, symbol, series.rows, series.x, values, size)


def _margin(
    axes: Axes, style: Style, data: Data, remarked: list[Series], measure: str, y: Scale
) -> None:
    """Write each remark beside its series' last point, moving apart those that would overlap."""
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
        colour = data.palette.of_all(remarked[i].rows)["color"]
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
        symbol = data.palette.of_all(series.rows)
        legend[series.label] = symbol | (
            {"linestyle": ""} if series.x else {"linestyle": "--", "marker": ""}
        )
    if theory and any(series.x and np.isfinite(_theory(series, measure)).any() for series in every):
        names = {"mean": "true value", "coverage": "nominal level"}
        names |= dict.fromkeys(
            ("draw_rate", "budget_variance"), "limit for a large budget, with its interval"
        )
        legend[names.get(measure, "theory")] = {"color": GREY}
    return legend | (FLAGGED if any(is_disqualified(row) for s in every for row in s.rows) else {})
