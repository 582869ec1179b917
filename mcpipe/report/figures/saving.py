"""A figure as the bytes of a file."""

import io
import threading
from typing import Any

import pypdfium2
from matplotlib.figure import Figure

from mcpipe.report.figures.shortcuts import shortcuts

#: Without a date, the same figure makes the same file.
_OPTIONS: dict[str, dict[str, Any]] = {
    "pdf": {"metadata": {"CreationDate": None}},
    "svg": {"metadata": {"Date": None}},
    "pgf": {},
}
_DPI = 200
_POINTS_PER_INCH = 72
#: PDFium would crash if two threads used it at once.
_PDFIUM = threading.Lock()


def saved(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    with shortcuts():
        figure.savefig(buffer, format=kind, **_OPTIONS[kind])
    return buffer.getvalue()


def as_png(pdf: bytes) -> bytes:
    """Make a picture of a figure's PDF, in a quarter of the time of drawing the figure again."""
    buffer = io.BytesIO()
    with _PDFIUM:
        document = pypdfium2.PdfDocument(pdf)
        try:
            picture = document[0].render(scale=_DPI / _POINTS_PER_INCH, rev_byteorder=True)
            picture.to_pil().save(buffer, "png", dpi=(_DPI, _DPI), compress_level=2)
            picture.close()
        finally:
            document.close()
    return buffer.getvalue()
