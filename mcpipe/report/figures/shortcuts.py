"""Saving a figure, without repeating the work that all the figures of a report have in common.

Matplotlib cuts each font down afresh for every PDF, and parses each formula again for every
figure. That would take half of a report's time. Where a version of it is built otherwise, figures
are saved in the usual way.
"""

import string
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from functools import lru_cache
from types import SimpleNamespace
from typing import Any

from fontTools import subset
from matplotlib import font_manager
from matplotlib.backends import _backend_pdf_ps as embedding
from matplotlib.mathtext import MathTextParser

#: Every PDF embeds these, ligatures included, so that most can share one cut of the font.
_USUAL_CHARACTERS = string.ascii_letters + string.digits + " .,:;%()/=-−×⁻⁰¹²³⁴⁵⁶⁷⁸⁹\xa0ﬀﬁﬂﬃ"
#: A PDF's glyphs are already placed, so it needs none of these.
_LAYOUT_TABLES = ["GSUB", "GPOS", "GDEF", "MATH", "kern"]
_IN_USE = threading.Lock()
_cut_by_matplotlib = embedding.get_glyphs_subset
_parse_by_matplotlib = MathTextParser.parse


@contextmanager
def shortcuts() -> Iterator[None]:
    changes: list[tuple[Any, str, Any]] = [(MathTextParser, "parse", _parse)]
    if dropped := getattr(subset.Options, "_drop_tables_default", None):
        changes.append((subset.Options, "_drop_tables_default", [*dropped, *_LAYOUT_TABLES]))
    if hasattr(embedding, "SubsetResults"):
        changes.append((embedding, "get_glyphs_subset", _cut))
    with _IN_USE, ExitStack() as stack:
        for owner, name, value in changes:
            stack.callback(setattr, owner, name, getattr(owner, name))
            setattr(owner, name, value)
        yield


_parsers: dict[Any, Any] = {}


def _parse(parser: Any, *arguments: Any, **keys: Any) -> Any:
    """A parser remembers its own results only, so the first of each kind does all the work."""
    first = _parsers.setdefault(getattr(parser, "_output_type", parser), parser)
    return _parse_by_matplotlib(first, *arguments, **keys)


def _cut(path: Any, glyphs: Iterable[int]) -> Any:
    usual = map(font_manager.get_font(path).get_char_index, map(ord, _USUAL_CHARACTERS))
    return nullcontext(_cut_once(path, frozenset({*glyphs, *usual})))


@lru_cache(maxsize=32)
def _cut_once(path: Any, glyphs: frozenset[Any]) -> Any:
    with _cut_by_matplotlib(path, set(glyphs)) as found:
        content = embedding.font_as_file(found.font).getvalue()
    return found._replace(font=SimpleNamespace(save=lambda file, **_: file.write(content)))
