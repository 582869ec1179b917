"""The colour and marker of each estimator."""

import colorsys
import zlib
from collections.abc import Iterable
from itertools import count
from typing import Any

import numpy as np
from matplotlib.colors import to_hex, to_rgb

from mcpipe.analysis.accuracy import Row
from mcpipe.core.grouping import grouped
from mcpipe.report.races import as_sweep

#: Okabe and Ito's colours, then Paul Tol's. All survive colour blindness; markers serve greyscale.
_COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#882255", "#332288"),
    *("#999933", "#44AA99", "#AA4499", "#CC6677", "#117733", "#663333", "#EE3377", "#225555"),
)
_MARKERS: tuple[Any, ...] = ("s", "^", "D", "v", "P", "X", "<", ">", "p", "h", "*", "d")
_MARKERS += ("H", (4, 1, 0), "8", (6, 1, 0))
#: These estimators take the colours above in order, in every report.
_USUAL = (
    *("stratified", "antithetic", "control_variates", "importance", "sobol", "hit_or_miss"),
    *("conditional", "auto", "lattice", "vegas", "cross_entropy", "latin_hypercube", "gauss"),
    *("halton", "mixture", "sobol_vegas"),
)
#: More shades of one colour than this cannot be told apart.
_MOST_SHADES = 5
#: A plotting symbol, as Matplotlib's "color" and "marker".
Symbol = dict[str, Any]


class Palette:
    """Gives each label of a report a symbol, in a colour that no other label has.

    An estimator's name decides its symbol. If that is taken, as by another of its settings, the
    label gets the first that is free. A short sweep of a number gets shades of one colour.
    """

    def __init__(self, rows: Iterable[Row]) -> None:
        labelled = {row["label"]: row for row in rows}
        variants = grouped(labelled.values(), lambda row: row["estimator"])
        places: dict[str, int] = {}
        for name in sorted(variants, key=lambda name: name not in _USUAL):
            if _preferred(name) not in places.values():
                places[name] = _preferred(name)
        free = (place for place in count() if place not in places.values())
        self._symbols: dict[str, Symbol] = {}
        self._of_estimators: dict[frozenset[str], Symbol] = {}
        for name, same in variants.items():
            own = _symbol(places[name] if name in places else next(free))
            symbols, sweep = [own, *(_symbol(next(free)) for _ in same[1:])], as_sweep(same)
            if sweep and len(sweep) <= _MOST_SHADES:
                shades = _shades(own["color"], len(sweep))
                symbols = [symbol | {"color": c} for symbol, c in zip(symbols, shades, strict=True)]
            labels = [row["label"] for row in sweep or same]
            self._symbols |= dict(zip(labels, symbols, strict=True))
            self._of_estimators[frozenset(labels)] = own

    def __getitem__(self, row: Row) -> Symbol:
        return self._symbols[row["label"]]

    def of_all(self, rows: list[Row]) -> Symbol:
        """A series that runs through all of an estimator's settings has that estimator's symbol."""
        return self._of_estimators.get(frozenset(row["label"] for row in rows), self[rows[0]])


def _symbol(place: int) -> Symbol:
    if place < 0:
        return {"color": "black", "marker": "o"}
    return {"color": _colour(place), "marker": _MARKERS[place % len(_MARKERS)]}


def _shades(colour: str, how_many: int) -> list[str]:
    """Go from light to dark, with the colour itself in place of the shade that is nearest to it."""
    hue, lightness, saturation = colorsys.rgb_to_hls(*to_rgb(colour))
    levels = np.linspace(0.68, 0.23, how_many)
    shades = [to_hex(colorsys.hls_to_rgb(hue, step, min(saturation, 0.65))) for step in levels]
    shades[np.abs(levels - lightness).argmin()] = colour
    return shades


def _preferred(name: str) -> int:
    if name in ("plain", *_USUAL):
        return ("plain", *_USUAL).index(name) - 1
    return zlib.crc32(name.encode(errors="replace")) % len(_COLOURS)


def _colour(place: int) -> str:
    """Past the palette, hues go round by the golden angle, which never repeats."""
    if place < len(_COLOURS):
        return _COLOURS[place]
    return to_hex(colorsys.hls_to_rgb(place * 0.381966 % 1, 0.3 + 0.1 * (place % 3), 0.6))
