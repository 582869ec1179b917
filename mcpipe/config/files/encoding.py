"""From a file's bytes to its text, however an editor saved it."""

import codecs
import re
import unicodedata
from pathlib import Path

from mcpipe.errors import InputError

MAX_BYTES = 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, shown: str) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{shown}: cannot be read: {error.strerror}.") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{shown}: the file is over the limit of 1 MB.")
    try:
        text = _decode(content)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{shown}, line {line}: this is not text in UTF-8, UTF-16 or Windows-1252. Save the "
            "file as UTF-8."
        ) from None
    text = unicodedata.normalize("NFC", text.lstrip("\ufeff").rstrip("\x1a"))
    return re.sub(r"\r+\n?", "\n", text).replace("\xa0", " ")


def _decode(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding)
    if content.count(0) > len(content) / 4:
        return content.decode(
            "utf-16-be" if content[::2].count(0) > content[1::2].count(0) else "utf-16-le"
        )
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        # Western text has neither UTF-8's accents nor long runs of high bytes. With them, this is
        # a damaged file or another code page, and a guess would garble its labels.
        if re.search(rb"\xc3[\x80-\xbf]|\xe2[\x80-\x89][\x80-\xbf]|[\xa1-\xff]{4}", content):
            raise
        return content.decode("cp1252")
