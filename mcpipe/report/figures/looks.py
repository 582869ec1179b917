"""The colour and marker of each estimator."""

import colorsys
import zlib
from collections.abc import Iterable, Iterator
from itertools import count
from typing import Any

from matplotlib.colors import to_hex

from mcpipe.analysis.accuracy import Row

#: Okabe and Ito's colours, then Paul Tol's. All survive colour blindness; markers serve greyscale.
_PALETTE = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#882255", "#332288"),
    *("#999933", "#44AA99", "#AA4499", "#CC6677", "#117733", "#663333", "#EE3377", "#225555"),
)
_MARKERS: tuple[Any, ...] = ("s", "^", "D", "v", "P", "X", "<", ">", "p", "h", "*", "d")
_MARKERS += ("H", (4, 1, 0), "8", (6, 1, 0))
#: These have the palette's colours in its order, in every report.
_USUAL = (
    *("stratified", "antithetic", "control_variates", "importance", "sobol", "hit_or_miss"),
    *("conditional", "auto", "lattice", "vegas", "cross_entropy", "latin_hypercube", "gauss"),
    *("halton", "mixture", "sobol_vegas"),
)
Look = dict[str, Any]


class Looks:
    """An estimator's name gives its look. If that is taken, as by another of its settings, it gets
    the first that is free. So no two labels of a report share a colour.
    """

    def __init__(self, rows: Iterable[Row]) -> None:
        names = {row["label"]: row["estimator"] for row in rows}
        self._places: dict[str, int] = {}
        for label in sorted(names, key=lambda label: names[label] not in _USUAL):
            if (place := _preferred(names[label])) not in self._places.values():
                self._places[label] = place
        taken = set(self._places.values())
        free: Iterator[int] = (place for place in count() if place not in taken)
        self._places |= {label: next(free) for label in names if label not in self._places}

    def __getitem__(self, row: Row) -> Look:
        if (place := self._places[row["label"]]) < 0:
            return {"color": "black", "marker": "o"}
        return {"color": _colour(place), "marker": _MARKERS[place % len(_MARKERS)]}


def _preferred(name: str) -> int:
    if name in ("plain", *_USUAL):
        return ("plain", *_USUAL).index(name) - 1
    return zlib.crc32(name.encode(errors="replace")) % len(_PALETTE)


def _colour(place: int) -> str:
    """Past the palette, hues go round by the golden angle, which never repeats."""
    if place < len(_PALETTE):
        return _PALETTE[place]
    return to_hex(colorsys.hls_to_rgb(place * 0.381966 % 1, 0.3 + 0.1 * (place % 3), 0.6))
