"""Proposals of importance sampling: their densities, the ratio f / q, and its variance."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from mcpipe.analysis.accuracy import Row
from mcpipe.report.figures.axes import categories, scale, with_zero
from mcpipe.report.figures.canvas import FigureSpec, Panel
from mcpipe.report.figures.data import Curve, Data, variable_of
from mcpipe.report.figures.style import GREY, PALE, Style
from mcpipe.report.races import main_races

#: Smaller positive ratios are drawn at this one, so that they do not stretch the axis.
_LEAST_RATIO = 0.01
#: Draws outside the domain are shaded where they take this share of the axis, so the label fits.
_LEAST_SHADED = 0.1
_IDEAL: dict[str, Any] = {"color": "#BBBBBB", "linewidth": 4}
_CAPTION = (
    "The proposals, and the integrand over the proposal at each one's draws, in order of size. A "
    "perfect proposal gives the integral at every draw. The variance is the mean squared distance "
    "from that, and draws that give 0 add to it however flat the rest are."
)


class _Proposal(NamedTuple):
    row: Row
    curves: dict[str, Curve]

    @property
    def size(self) -> float:
        return float(abs(self.row["exact"] or self.row["mean"] or 1))

    @property
    def waste(self) -> float:
        return float(np.mean(self.curves["draws"]["y"] == 0))

    @property
    def variance(self) -> float:
        """The variance of one draw, over the square of the integral."""
        if (variance := self.row["theory_n_variance"]) is None:
            variance = self.row["n_variance"] or 0
        return float(variance / self.size / self.size)


def proposal(data: Data) -> Iterator[FigureSpec]:
    for race in main_races(data.measured):
        found = [
            _Proposal(row, c) for row in race if "draws" in (c := data.curves(row, "proposal"))
        ]
        if found:
            legend = {each.row["label"]: data.palette[each.row] for each in found}
            panels = [_densities(data, found), _draws(data, found), _variances(data, found)]
            yield FigureSpec(panels, _CAPTION, legend | {"the perfect proposal": _IDEAL}, 1, 0.55)


def _densities(data: Data, found: list[_Proposal]) -> Panel:
    first = found[0]
    kind = "density" if "density" in first.curves else "probability"
    widest = max((each.curves["integrand"] for each in found), key=lambda curve: np.ptp(curve["x"]))
    ideal, (start, end) = np.abs(widest["y"]) / first.size, first.curves["domain"]["x"]
    every = [each.curves[kind] for each in found]
    name = data.exhibit.xlabel or variable_of(first.row)
    x = scale(name, np.concatenate([curve["x"] for curve in every]), room=(0.02, 0.02))
    y = scale(kind, [0, *ideal, *np.concatenate([curve["y"] for curve in every])])

    def draw(axes: Axes, style: Style) -> None:
        for low, high in ((x.low, start), (end, x.high)):
            if high - low > _LEAST_SHADED * (x.high - x.low):
                axes.axvspan(low, high, color=PALE, alpha=0.6, linewidth=0)
                label = axes.text((low + high) / 2, 0.97, "wasted", ha="center", va="top")
                label.set(color=GREY, transform=axes.get_xaxis_transform())
        if kind == "density":
            axes.plot(widest["x"], ideal, **_IDEAL)
        else:
            axes.vlines(widest["x"], 0, ideal, **_IDEAL)
        for i, (each, curve) in enumerate(zip(found, every, strict=True)):
            line = (
                {"markevery": (0.02 * i % 0.15, 0.15)} if kind == "density" else {"linestyle": ""}
            )
            symbol = data.palette[each.row] | line
            axes.plot(curve["x"], curve["y"], markersize=0.8 * style.marker, **symbol)

    return Panel(first.row["integrand_label"], x, y, draw, grid=None)


def _draws(data: Data, found: list[_Proposal]) -> Panel:
    values = [each.curves["draws"]["y"] / each.size for each in found]
    shown = [0.1, 10, *np.clip(np.ravel(values), _LEAST_RATIO, None)]
    y = with_zero(scale("ratio / integral", shown, log=True, room=(0.25, 0.06)))
    y = replace(y, names=[f"≤ {name}" if name == f"{_LEAST_RATIO:g}" else name for name in y.names])

    def draw(axes: Axes, style: Style) -> None:
        axes.axhline(1, **_IDEAL)
        for i, (each, own) in enumerate(zip(found, values, strict=True)):
            heights = [y.clipped(value and max(value, _LEAST_RATIO)) for value in own]
            symbol: dict[str, Any] = data.palette[each.row] | {"markevery": (11 * i % 60, 60)}
            axes.plot(each.curves["draws"]["x"], heights, markersize=0.8 * style.marker, **symbol)

    return Panel("", scale("share of the draws", [0, 1], room=(0.02, 0.02)), y, draw)


def _variances(data: Data, found: list[_Proposal]) -> Panel:
    """If a share w of the draws give 0, that alone makes a relative variance of w / (1 - w)."""
    ordered = sorted(found, key=lambda each: each.variance)
    remarks = [(place, f"{each.waste:.0%} give 0", GREY) for place, each in enumerate(ordered)]

    def draw(axes: Axes, style: Style) -> None:
        for place, each in enumerate(ordered):
            wasted = min(each.waste / max(1 - each.waste, 1e-9), each.variance)
            colour = data.palette[each.row]["color"]
            axes.barh(place, each.variance, 0.7, color=colour)
            axes.barh(
                place, wasted, 0.7, facecolor="white", edgecolor=colour, hatch="////", linewidth=0.6
            )

    label = "variance of a draw / integral² (hatched: due to draws that give 0)"
    x = scale(label, [0, *(each.variance for each in found)], room=(0, 0.04))
    y = categories("", [each.row["label"] for each in ordered], downwards=True)
    return Panel("", x, y, draw, 1.3 * len(found) + 0.3, remarks, grid="x")
