"""Figures that show how a method works: single replicates, controls, nodes and levels."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mcpipe.analysis.accuracy import Row, t_multiplier
from mcpipe.analysis.warnings import is_disqualified
from mcpipe.core.arrays import Array
from mcpipe.report.figures.axes import ROUNDING, compact, scale
from mcpipe.report.figures.canvas import FigureSpec, Panel
from mcpipe.report.figures.data import Curve, Data, pages, variable_of
from mcpipe.report.figures.style import ALARM, GREY, REFERENCE, Style
from mcpipe.report.races import by_problem, main_races, size_of

#: As many intervals as can be told apart in a panel.
_INTERVALS = 50
#: Four rows of two, for panels that need little height.
_SMALL_PANELS_PER_PAGE = 8
_BY_LEVEL = {
    "level_variances": "variance of a draw",
    "level_means": "size of the mean",
    "level_costs": "cost of a draw",
    "level_draws": "draws",
}
_TRUTH: dict[str, Any] = {"true value": {"color": GREY, "linestyle": "--"}}


def _cells(data: Data) -> list[Row]:
    """The random estimators of each problem, at its largest size."""
    races = main_races(row for row in data.measured if not row["deterministic"])
    return [row for race in races for row in race]


def _title(data: Data, row: Row) -> str:
    needs_integrand = len({other["label"] for other in data.measured}) == 1 or any(
        other["integrand_label"] != row["integrand_label"] for other in data.measured
    )
    where = f" on {row['integrand_label']}" * needs_integrand
    return row["label"] + where + " (flagged)" * is_disqualified(row)


def _truth(axes: Axes, row: Row) -> None:
    if row["exact"] is not None:
        axes.axhline(row["exact"], **REFERENCE)


def intervals(data: Data) -> Iterator[FigureSpec]:
    def first(row: Row) -> tuple[Array, Array]:
        own = {name: values[:_INTERVALS] for name, values in data.replicates(row).items()}
        return own["estimate"], t_multiplier(row["level"], own["dof"]) * own["std_error"]

    def panel(row: Row) -> Panel:
        estimates, half_width = first(row)
        place = np.arange(1, len(estimates) + 1)
        errors = np.abs(estimates - (np.nan if row["exact"] is None else row["exact"]))
        missed = errors > half_width + ROUNDING * np.abs(estimates)
        bars = np.stack([estimates - half_width, estimates + half_width, half_width * np.nan], 1)

        def draw(axes: Axes, style: Style) -> None:
            _truth(axes, row)
            for chosen, colour, marker, width, size in (
                (~missed, GREY, "o", 0.7, 0.3 * style.marker),
                (missed, ALARM, "x", 1.3, 0.7 * style.marker),
            ):
                axes.plot(place[chosen].repeat(3), bars[chosen].ravel(), colour, linewidth=width)
                axes.plot(place[chosen], estimates[chosen], marker, color=colour, markersize=size)

        # A flagged cell's wild intervals would flatten those of the rest.
        rivals = (r for r in rows if r["integrand_label"] == row["integrand_label"])
        shown = [first(other) for other in rivals if other is row or not is_disqualified(other)]
        ends = (end for own, half in shown for end in (*own, *(own - half), *(own + half)))
        y = scale("estimate", [row["exact"], *ends])
        x = scale("replicate", [1, len(place)], room=(0.03, 0.03))
        return Panel(_title(data, row), x, y, draw, grid=None)

    rows = [row for row in _cells(data) if row["std_error"] is not None]
    legend: dict[str, Any] = _TRUTH | {"interval that misses it": {"color": ALARM, "marker": "x"}}
    for page in pages(rows, _SMALL_PANELS_PER_PAGE):
        caption = (
            f"The {data.percent} intervals of the first replicates, at {size_of(page[0])}. The "
            "sound estimators of one integral share a scale."
        )
        shown = legend if any(row["exact"] is not None for row in page) else {}
        height = 0.4 if len(page) > 2 else None
        yield FigureSpec([panel(row) for row in page], caption, shown, height=height)


def running(data: Data) -> Iterator[FigureSpec]:
    def panel(row: Row, curve: dict[str, Array]) -> Panel:
        x, y, colour = curve["x"], curve["y"], data.palette[row]["color"]
        half_width = t_multiplier(row["level"], curve["dof"]) * curve["std_error"]
        low, high = y - half_width, y + half_width

        def draw(axes: Axes, style: Style) -> None:
            axes.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0)
            _truth(axes, row)
            axes.plot(x, y, color=colour)

        across = scale("evaluations", x, log=True, room=(0, 0.02))
        up = scale(data.exhibit.ylabel or "estimate", [row["exact"], *y, *low, *high])
        return Panel(_title(data, row), across, up, draw)

    curves = [(row, c) for row in _cells(data) for c in data.curves(row, "running").values()]
    for page in pages([(row, curve) for row, curve in curves if len(curve["x"]) > 1]):
        caption = f"The running estimate of one replicate, in its {data.percent} confidence band."
        legend = _TRUTH if page[0][0]["exact"] is not None else {}
        yield FigureSpec([panel(*item) for item in page], caption, legend)


def _slope(row: Row) -> float | None:
    """Return −c*, the slope of the integrand on its control, if there is just one control."""
    # A coefficient that the user gave does not vary between replicates, and need not be the best.
    is_fitted = any(row["coefficients_mcse"] or ())
    best = row["theory_coefficients"] or (row["coefficients"] if is_fitted else None)
    return -best[0] if best and len(best) == 1 else None


def _by_control(data: Data, kind: str, prefix: str) -> list[tuple[Row, str, dict[str, Curve]]]:
    """For each control, the curves of a cell that uses it alone if there is one."""
    found: dict[tuple[str, str], Any] = {}
    for row in sorted(_cells(data), key=lambda row: _slope(row) is None):
        curves = data.curves(row, kind)
        for name in (name.removeprefix(prefix) for name in curves if name.startswith(prefix)):
            found.setdefault((row["integrand_label"], name), (row, name, curves))
    return list(found.values())


def control(data: Data) -> Iterator[FigureSpec]:
    def panel(row: Row, name: str, curves: dict[str, Curve]) -> Panel:
        x, y = curves[name]["x"], curves[name]["y"]
        slope, share = _slope(row), row["theory_r_squared"] or row["r_squared"]
        fit = f" (slope {slope:.4g}, R² = {share:.3f})".replace("-", "−") if slope and share else ""
        slope = slope or np.polyfit(x, y, 1)[0]

        def draw(axes: Axes, style: Style) -> None:
            axes.plot(
                x, y, linestyle="", markersize=0.5 * style.marker, alpha=0.5, **data.palette[row]
            )
            ends = np.array([x.min(), x.max()])
            axes.plot(ends, y.mean() + slope * (ends - x.mean()), color="black")

        return Panel(
            row["integrand_label"], scale(f"control {name}{fit}", x), scale("integrand", y), draw
        )

    every = _by_control(data, "control", "")
    varying = [(row, name, own) for row, name, own in every if all(map(np.ptp, own[name].values()))]
    caption = (
        "The integrand against a control, at 300 draws. The line's slope is −c*, and R² is the "
        "share of the variance that the control removes."
    )
    legend = {"regression line": {"color": "black"}}
    for page in pages(varying):
        yield FigureSpec([panel(*item) for item in page], caption, legend)


def integrand(data: Data) -> Iterator[FigureSpec]:
    legend: dict[str, dict[str, Any]] = {
        "integrand g": {"color": "black"},
        "control f": {"color": "#0072B2", "linestyle": "--"},
        "g + c* (f − E f)": {"color": ALARM, "linestyle": "-."},
    }

    def panel(row: Row, name: str | None, curves: dict[str, Curve]) -> Panel:
        x, lines = curves[""]["x"], [curves[""]["y"]]
        if name is not None:
            lines.append(curves[f"control {name}"]["y"])
            if slope := _slope(row):
                lines.append(lines[0] - slope * (lines[1] - curves[f"mean {name}"]["y"]))

        def draw(axes: Axes, style: Style) -> None:
            for line, properties in zip(lines, legend.values(), strict=False):
                axes.plot(x, line, **properties)

        title = row["integrand_label"] + ("" if name is None else f", control {name}")
        across = scale(data.exhibit.xlabel or variable_of(row), x, room=(0.02, 0.02))
        return Panel(title, across, scale(data.exhibit.ylabel or "value", np.ravel(lines)), draw)

    found: list[Any] = _by_control(data, "integrand", "control ")
    for row in _cells(data):
        is_new = all(row["integrand_label"] != other["integrand_label"] for other, *_ in found)
        if is_new and (curves := data.curves(row, "integrand")):
            found.append((row, None, curves))
    for page in pages(found):
        has_control = any(name is not None for _, name, _ in page)
        caption = "The integrand."
        if has_control:
            caption = "The integrand and its control. What is left to average is flatter."
        yield FigureSpec([panel(*item) for item in page], caption, legend if has_control else {})


def nodes(data: Data) -> Iterator[FigureSpec]:
    def used(row: Row) -> np.ndarray:
        both = np.array([row["nodes"], row["weights"]])
        return both[:, both[1] != 0]

    def panel(row: Row, rivals: list[Row]) -> Panel:
        every, symbol = np.hstack(list(map(used, rivals))), data.palette[row]
        x, weights = used(row)

        def draw(axes: Axes, style: Style) -> None:
            axes.axhline(0, color=GREY, linewidth=0.5)
            axes.vlines(x, 0, weights, color=symbol["color"])
            size = style.marker * (1 if len(x) < 30 else 0.4)
            axes.plot(x, weights, linestyle="", markersize=size, **symbol)

        outside = row["node_count"] - len(x)
        title = row["label"] + f" ({outside} more outside)" * (outside > 0)
        across, up = scale(variable_of(row), every[0]), scale("weight", [0, *every[1]])
        return Panel(title, across, up, draw, grid=None)

    for rows in by_problem(row for row in data.measured if row["nodes"]):
        rules = list({row["label"]: row for row in sorted(rows, key=lambda row: row["n"])}.values())
        caption = f"Each rule's nodes and weights, for {rows[0]['integrand_label']}."
        for page in pages(rules, _SMALL_PANELS_PER_PAGE):
            yield FigureSpec([panel(row, rules) for row in page], caption, height=0.35)


def levels(data: Data) -> Iterator[FigureSpec]:
    def panel(race: list[Row], column: str, label: str) -> Panel:
        values = race[0]["level_values"]
        x = replace(
            scale("level", values, log=True), ticks=values, names=list(map(compact, values))
        )
        y = scale(label, [abs(value) for row in race for value in row[column]], log=True)

        def draw(axes: Axes, style: Style) -> None:
            for i, row in enumerate(race):
                heights = [y.clipped(abs(value)) for value in row[column]]
                size = style.marker * max(1.2 - 0.3 * i, 0.6)
                axes.plot(values, heights, linestyle=":", markersize=size, **data.palette[row])

        return Panel(race[0]["integrand_label"] * (column == "level_variances"), x, y, draw)

    caption = (
        "The terms of the multilevel sum: the coarsest level, then each level less the one before. "
        "Their variance falls as their cost rises, so the fine levels get few draws."
    )
    for race in main_races(row for row in data.measured if row["level_values"]):
        panels = [panel(race, column, label) for column, label in _BY_LEVEL.items()]
        legend = {row["label"]: data.palette[row] for row in race}
        yield FigureSpec(panels, caption, legend, height=0.5)
