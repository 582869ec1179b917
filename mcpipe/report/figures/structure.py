"""How a method spreads its work: a rule over its nodes, and a multilevel sum over its levels."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from mcpipe.analysis.accuracy import Row
from mcpipe.report.figures.axes import compact, scale
from mcpipe.report.figures.canvas import FigureSpec, Panel
from mcpipe.report.figures.data import Data, on_axis, pages, variable_of
from mcpipe.report.figures.style import GREY, Style
from mcpipe.report.races import by_problem, main_races

_BY_LEVEL = {
    "level_variances": "variance of a draw",
    "level_means": "size of the mean",
    "level_costs": "cost of a draw",
    "level_draws": "draws",
}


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
            axes.plot(
                x,
                weights,
                linestyle="",
                markersize=style.marker * (1 if len(x) < 30 else 0.4),
                **symbol,
            )

        outside = row["node_count"] - len(x)
        title = row["label"] + f" ({outside} more outside)" * (outside > 0)
        return Panel(
            title,
            scale(variable_of(row), every[0]),
            scale("weight", [0, *every[1]]),
            draw,
            grid=None,
        )

    for rows in by_problem(row for row in data.measured if row["nodes"]):
        rules = list({row["label"]: row for row in sorted(rows, key=lambda row: row["n"])}.values())
        caption = f"Each rule's nodes and weights, for {rows[0]['integrand_label']}."
        for page in pages(rules, 8):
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
                heights = [on_axis(abs(value), y) for value in row[column]]
                size = style.marker * max(1.2 - 0.3 * i, 0.6)
                axes.plot(values, heights, linestyle=":", markersize=size, **data.palette[row])

        return Panel(race[0]["integrand_label"] * (column == "level_variances"), x, y, draw)

    caption = (
        "The terms of the multilevel sum: the coarsest level, then each level less the one before. "
        "Their variance falls as their cost rises, so the fine levels get few draws."
    )
    for race in main_races(row for row in data.measured if row["level_values"]):
        panels = [panel(race, column, label) for column, label in _BY_LEVEL.items()]
        yield FigureSpec(
            panels, caption, {row["label"]: data.palette[row] for row in race}, height=0.5
        )
