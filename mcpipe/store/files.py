"""Writing files whole or not at all, and reading them with their format version checked."""

import json
import platform
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from mcpipe.errors import InputError, RunError

FORMAT = 2


class Damaged(RunError):
    """A file cannot be read as what it should be."""


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure to write into a message."""
    try:
        yield
    except OSError as error:
        cause = error.strerror or str(error)
        raise RunError(f"cannot write {path}: {cause}. What was stored before is safe.") from None


def write_atomically(path: Path, content: bytes | pa.Buffer) -> None:
    # pandas skips names that start with a dot, and DuckDB's *.parquet skips this ending.
    temporary = path.with_name(f".{uuid.uuid4().hex}.tmp")
    with writing(path):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            temporary.write_bytes(content)
            temporary.replace(path)
        except BaseException:
            with suppress(OSError):
                temporary.unlink()
            raise


@cache
def _versions() -> dict[str, str]:
    libraries = {name: sys.modules.get(name) for name in ("numpy", "scipy", "pyarrow")}
    found = {name: str(getattr(module, "__version__", "")) for name, module in libraries.items()}
    return {"mcpipe": version("mcpipe"), "python": platform.python_version(), **found}


def to_parquet(table: pa.Table, **metadata: Any) -> pa.Buffer:
    """The file's bytes, with the format version and the provenance in its metadata."""
    provenance = {
        "format": FORMAT,
        "versions": _versions(),
        "machine": platform.node(),
        "platform": platform.platform(),
        "written": datetime.now(UTC).isoformat(timespec="seconds"),
    }
    table = table.replace_schema_metadata({"mcpipe": json.dumps(provenance | metadata)})
    noisy = ("estimate", "std_error", "replicate")
    sink = pa.BufferOutputStream()
    repeating = [name for name in table.column_names if name not in noisy]
    pq.write_table(table, sink, use_dictionary=repeating, write_page_checksum=True)
    return sink.getvalue()


def read_parquet(path: Path) -> tuple[pa.Table, dict[str, Any]]:
    """The table and its provenance."""
    content = path.read_bytes()
    try:
        file = pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True)
        provenance = json.loads(file.schema_arrow.metadata[b"mcpipe"])
        require_known_format(path, provenance["format"])
        return file.read(use_threads=False), provenance
    except InputError:
        raise
    except (pa.ArrowException, OSError, KeyError, TypeError, ValueError) as error:
        raise Damaged(f"{path} is damaged ({str(error).splitlines()[0]})") from None


def require_known_format(path: Path, found: int) -> None:
    if found > FORMAT:
        raise InputError(
            f"{path} has format version {found}, and this mcpipe reads up to version {FORMAT}. "
            "Upgrade mcpipe, or choose another output folder."
        )
