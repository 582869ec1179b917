"""Figures of single replicates and of stored curves, which show how a technique works."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mcpipe.analysis.accuracy import Row, quantile
from mcpipe.analysis.warnings import is_disqualified
from mcpipe.core.arrays import Array
from mcpipe.report.figures.axes import scale
from mcpipe.report.figures.canvas import Panel, Sheet
from mcpipe.report.figures.data import Data, pages
from mcpipe.report.figures.style import ALARM, GREY, Style
from mcpipe.report.races import main_races, size_of

_INTERVALS = 50
_TRUTH: dict[str, Any] = {"true value": {"color": GREY, "linestyle": "--"}}


def _races(data: Data) -> list[list[Row]]:
    return main_races(row for row in data.measured if not row["deterministic"])


def _title(data: Data, row: Row) -> str:
    several = len({other["integrand_label"] for other in data.measured}) > 1
    return (
        row["label"]
        + f" on {row['integrand_label']}" * several
        + " (flagged)" * is_disqualified(row)
    )


def _truth(axes: Axes, row: Row) -> None:
    if row["exact"] is not None:
        axes.axhline(row["exact"], **_TRUTH["true value"], linewidth=0.7)


def intervals(data: Data) -> Iterator[Sheet]:
    def panel(row: Row) -> Panel:
        own = {name: values[:_INTERVALS] for name, values in data.replicates(row).items()}
        estimates, reach = own["estimate"], quantile(row["level"], own["dof"]) * own["std_error"]
        place = np.arange(1, len(estimates) + 1)
        missed = np.abs(
            estimates - (np.nan if row["exact"] is None else row["exact"])
        ) > reach + 1e-13 * np.abs(estimates)

        def draw(axes: Axes, style: Style) -> None:
            _truth(axes, row)
            for chosen, colour, marker in ((~missed, GREY, "o"), (missed, ALARM, "x")):
                ends = np.stack([estimates - reach, estimates + reach, reach * np.nan], axis=1)[
                    chosen
                ]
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

        y = scale(
            "estimate", [row["exact"], *estimates, *(estimates - reach), *(estimates + reach)]
        )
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
            f"The {data.percent} intervals of the first replicates, at {size_of(page[0])}. Each "
            "panel has its own scale."
        )
        yield Sheet(
            [panel(row) for row in page],
            caption,
            legend if any(r["exact"] is not None for r in page) else {},
            height=0.4 if len(page) > 2 else None,
        )


def running(data: Data) -> Iterator[Sheet]:
    def panel(row: Row, curve: dict[str, Array]) -> Panel:
        x, y, colour = curve["x"], curve["y"], data.looks[row["label"]]["color"]
        reach = quantile(row["level"], curve["dof"]) * curve["std_error"]

        def draw(axes: Axes, style: Style) -> None:
            axes.fill_between(x, y - reach, y + reach, color=colour, alpha=0.18, linewidth=0)
            _truth(axes, row)
            axes.plot(x, y, color=colour)

        vertical = scale(
            data.exhibit.ylabel or "estimate", [row["exact"], *y, *(y - reach), *(y + reach)]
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
        yield Sheet(
            [panel(*item) for item in page],
            caption,
            _TRUTH if page[0][0]["exact"] is not None else {},
        )


def control(data: Data) -> Iterator[Sheet]:
    def panel(row: Row, name: str, curve: dict[str, Array]) -> Panel:
        x, y = curve["x"], curve["y"]
        slope, intercept = np.polyfit(x, y, 1)
        fit = f"slope {slope:.3g}, R² {np.corrcoef(x, y)[0, 1] ** 2:.3f}".replace("-", "−")

        def draw(axes: Axes, style: Style) -> None:
            axes.plot(
                x,
                y,
                linestyle="",
                markersize=0.5 * style.marker,
                alpha=0.5,
                **data.looks[row["label"]],
            )
            ends = np.array([x.min(), x.max()])
            axes.plot(ends, intercept + slope * ends, color="black")

        return Panel(
            row["integrand_label"],
            scale(f"control: {name} ({fit})", x),
            scale("integrand", y),
            draw,
        )

    found: dict[tuple[str, str], Any] = {}
    for row in (row for race in _races(data) for row in race):
        for name, curve in data.curves(row, "control").items():
            if np.ptp(curve["x"]) > 0 and np.ptp(curve["y"]) > 0:
                found.setdefault((row["integrand_label"], name), (row, name, curve))
    for page in pages(list(found.values())):
        caption = (
            "The integrand against a control, at 300 draws. The regression line's slope "
            "estimates −c*, and R² the share of the variance that the control removes."
        )
        yield Sheet(
            [panel(*item) for item in page], caption, {"regression line": {"color": "black"}}
        )


def proposal(data: Data) -> Iterator[Sheet]:
    for race in _races(data):
        if found := {row["label"]: c for row in race if (c := data.curves(row, "proposal"))}:
            yield _proposal_sheet(data, race[0], found)


def _proposal_sheet(data: Data, row: Row, found: dict[str, dict[str, dict[str, Array]]]) -> Sheet:
    first = next(iter(found.values()))["integrand"]
    x = scale(
        data.exhibit.xlabel or "x",
        [v for curves in found.values() for v in curves["ratio"]["x"]],
        room=(0.02, 0.02),
    )
    ideal = np.abs(first["y"] / (row["exact"] or row["mean"] or 1))
    wide: dict[str, Any] = {"color": "#BBBBBB", "linewidth": 4}

    def panel(series: str, label: str, log: bool) -> Panel:
        heights = {name: np.abs(curves[series]["y"]) for name, curves in found.items()}
        every = np.concatenate([*heights.values(), ideal[: 0 if log else None]])
        every = every[np.isfinite(every)]
        y = scale(label, every[every > 1e-8 * every.max(initial=0)] if log else [0, *every], log)

        def draw(axes: Axes, style: Style) -> None:
            if not log:
                axes.plot(first["x"], ideal, **wide)
            for i, (name, height) in enumerate(heights.items()):
                height = np.where(height > 0, height, np.nan) if log else height
                every_few = (0.03 * i % 0.2, 0.2) if len(height) > 60 else None
                axes.plot(
                    found[name][series]["x"],
                    height,
                    markersize=0.8 * style.marker,
                    markevery=every_few,
                    **data.looks[name],
                )

        return Panel("" if log else row["integrand_label"], x, y, draw)

    caption = (
        "The proposals' densities, and the ratio of the integrand to each. The flatter the "
        "ratio, the lower the variance."
    )
    legend = {name: data.looks[name] for name in found} | {"integrand, scaled to a density": wide}
    return Sheet(
        [panel("density", "density", False), panel("ratio", "integrand / density", True)],
        caption,
        legend,
        height=0.8,
    )
