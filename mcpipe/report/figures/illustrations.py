"""Figures of single replicates and of stored curves, which show how a technique works."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mcpipe.analysis.accuracy import Row, t_multiplier
from mcpipe.analysis.warnings import is_disqualified
from mcpipe.core.arrays import Array
from mcpipe.report.figures.axes import ROUNDING, scale
from mcpipe.report.figures.canvas import FigureSpec, Panel
from mcpipe.report.figures.data import Curve, Data, pages, variable_of
from mcpipe.report.figures.style import ALARM, GREY, Style
from mcpipe.report.races import main_races, size_of

#: As many intervals as can be told apart in a panel.
_INTERVALS = 50
_TRUTH: dict[str, Any] = {"true value": {"color": GREY, "linestyle": "--"}}


def _races(data: Data) -> list[list[Row]]:
    return main_races(row for row in data.measured if not row["deterministic"])


def _title(data: Data, row: Row) -> str:
    needs_integrand = len({other["label"] for other in data.measured}) == 1 or any(
        other["integrand_label"] != row["integrand_label"] for other in data.measured
    )
    where = f" on {row['integrand_label']}" * needs_integrand
    return row["label"] + where + " (flagged)" * is_disqualified(row)


def _truth(axes: Axes, row: Row) -> None:
    if row["exact"] is not None:
        axes.axhline(row["exact"], **_TRUTH["true value"], linewidth=0.7)


def intervals(data: Data) -> Iterator[FigureSpec]:
    def first(row: Row) -> tuple[Array, Array]:
        own = {name: values[:_INTERVALS] for name, values in data.replicates(row).items()}
        return own["estimate"], t_multiplier(row["level"], own["dof"]) * own["std_error"]

    def panel(row: Row) -> Panel:
        estimates, half_width = first(row)
        place = np.arange(1, len(estimates) + 1)
        missed = np.abs(
            estimates - (np.nan if row["exact"] is None else row["exact"])
        ) > half_width + ROUNDING * np.abs(estimates)

        def draw(axes: Axes, style: Style) -> None:
            _truth(axes, row)
            for chosen, colour, marker in ((~missed, GREY, "o"), (missed, ALARM, "x")):
                ends = np.stack(
                    [estimates - half_width, estimates + half_width, half_width * np.nan], axis=1
                )[chosen]
                axes.plot(
                    place[chosen].repeat(3),
                    ends.ravel(),
                    color=colour,
                    linewidth=0.7 + 0.6 * (marker == "x"),
                )
                axes.plot(
                    place[chosen],
                    estimates[chosen],
                    marker,
                    color=colour,
                    markersize=style.marker * (0.7 if marker == "x" else 0.3),
                )

        # A flagged cell's wild intervals would flatten those of the rest.
        rivals = (r for r in rows if r["integrand_label"] == row["integrand_label"])
        shown = [first(other) for other in rivals if other is row or not is_disqualified(other)]
        ends = (end for own, half in shown for end in (*own, *(own - half), *(own + half)))
        y = scale("estimate", [row["exact"], *ends])
        return Panel(
            _title(data, row),
            scale("replicate", [1, len(place)], room=(0.03, 0.03)),
            y,
            draw,
            grid=None,
        )

    rows = [row for race in _races(data) for row in race if row["std_error"] is not None]
    legend: dict[str, Any] = _TRUTH | {"interval that misses it": {"color": ALARM, "marker": "x"}}
    for page in pages(rows, 8):
        caption = (
            f"The {data.percent} intervals of the first replicates, at {size_of(page[0])}. The "
            "sound estimators of one integral share a scale."
        )
        yield FigureSpec(
            [panel(row) for row in page],
            caption,
            legend if any(r["exact"] is not None for r in page) else {},
            height=0.4 if len(page) > 2 else None,
        )


def running(data: Data) -> Iterator[FigureSpec]:
    def panel(row: Row, curve: dict[str, Array]) -> Panel:
        x, y, colour = curve["x"], curve["y"], data.palette[row]["color"]
        half_width = t_multiplier(row["level"], curve["dof"]) * curve["std_error"]

        def draw(axes: Axes, style: Style) -> None:
            axes.fill_between(
                x, y - half_width, y + half_width, color=colour, alpha=0.18, linewidth=0
            )
            _truth(axes, row)
            axes.plot(x, y, color=colour)

        vertical = scale(
            data.exhibit.ylabel or "estimate",
            [row["exact"], *y, *(y - half_width), *(y + half_width)],
        )
        return Panel(
            _title(data, row), scale("evaluations", x, log=True, room=(0, 0.02)), vertical, draw
        )

    curves = [
        (row, c)
        for race in _races(data)
        for row in race
        for c in data.curves(row, "running").values()
    ]
    for page in pages([(row, curve) for row, curve in curves if len(curve["x"]) > 1]):
        caption = f"The running estimate of one replicate, in its {data.percent} confidence band."
        yield FigureSpec(
            [panel(*item) for item in page],
            caption,
            _TRUTH if page[0][0]["exact"] is not None else {},
        )


def _slope(row: Row) -> float | None:
    """Return −c*, the slope of the integrand on its control, if there is just one control."""
    # A coefficient that the user gave does not vary between replicates, and need not be the best.
    is_fitted = any(row["coefficients_mcse"] or ())
    best = row["theory_coefficients"] or (row["coefficients"] if is_fitted else None)
    return -best[0] if best and len(best) == 1 else None


def _by_control(data: Data, kind: str, prefix: str) -> list[tuple[Row, str, dict[str, Curve]]]:
    """For each control, the curves of a cell that uses it alone if there is one."""
    found: dict[tuple[str, str], Any] = {}
    rows = sorted((row for race in _races(data) for row in race), key=lambda r: _slope(r) is None)
    for row in rows:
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

    found = [
        each
        for each in _by_control(data, "control", "")
        if all(map(np.ptp, each[2][each[1]].values()))
    ]
    caption = (
        "The integrand against a control, at 300 draws. The line's slope is −c*, and R² is the "
        "share of the variance that the control removes."
    )
    for page in pages(found):
        yield FigureSpec(
            [panel(*item) for item in page], caption, {"regression line": {"color": "black"}}
        )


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
    for row in (row for race in _races(data) for row in race):
        is_new = all(row["integrand_label"] != other["integrand_label"] for other, *_ in found)
        found += (
            [(row, None, curves)] if is_new and (curves := data.curves(row, "integrand")) else []
        )
    for page in pages(found):
        has_control = any(name is not None for _, name, _ in page)
        caption = (
            "The integrand and its control. What is left to average is flatter."
            if has_control
            else "The integrand."
        )
        yield FigureSpec([panel(*item) for item in page], caption, legend if has_control else {})
