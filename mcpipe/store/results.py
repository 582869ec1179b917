"""An experiment's folder: its tables and its report, each replaced whole or not at all."""

import json
import os
import shutil
import tempfile
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import pyarrow as pa
from filelock import FileLock

from mcpipe.errors import InputError
from mcpipe.store import schemas
from mcpipe.store.files import Damaged, read_parquet, to_parquet, writing
from mcpipe.store.migration import migrated

_MANIFEST = ".report.json"


@dataclass(frozen=True)
class Results:
    """`config` is the text of config.yaml. `provenance` is filled in when the tables are read."""

    summary: pa.Table
    replicates: pa.Table
    curves: pa.Table
    config: str
    provenance: Mapping[str, Any]

    def files(self) -> dict[str, Any]:
        return {
            "replicates.parquet": to_parquet(self.replicates),
            "curves.parquet": to_parquet(self.curves),
            "summary.parquet": to_parquet(self.summary, config=self.config, **self.provenance),
            "config.yaml": self.config.encode(),
        }

    @classmethod
    def read(cls, folder: Path) -> "Results":
        try:
            with _lock(folder):
                summary, provenance = read_parquet(folder / "summary.parquet")
                others = [
                    read_parquet(folder / f"{n}.parquet")[0] for n in ("replicates", "curves")
                ]
        except OSError as error:
            raise InputError(
                f"cannot read {error.filename}: {error.strerror}. Run the experiment first."
            ) from None
        except Damaged as error:
            raise InputError(f"{error}. Run the experiment again to rebuild it.") from None
        return cls(
            migrated(summary, schemas.SUMMARY),
            migrated(others[0], schemas.REPLICATES),
            migrated(others[1], schemas.CURVES),
            provenance.pop("config"),
            provenance,
        )


def _lock(folder: Path) -> AbstractContextManager[object]:
    """Two runs of one experiment must not leave a mix of their files. A copy has no store."""
    lock = folder.parent / "store" / ".lock"
    return FileLock(lock) if os.access(lock.parent, os.W_OK) else nullcontext()


def publish(folder: Path, files: Mapping[str, Any]) -> None:
    """Write everything aside first. What is left to do then is renaming, which needs no space."""
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        staging = Path(tempfile.mkdtemp(prefix=".staging-", dir=folder))
        try:
            for i, (name, content) in enumerate(files.items()):
                (staging / str(i)).write_bytes(content)
                (folder / name).parent.mkdir(exist_ok=True)
                if (folder / name).is_dir():
                    raise OSError(f"{name} is a folder")
            with _lock(folder):
                for i, name in enumerate(files):
                    (staging / str(i)).replace(folder / name)
        finally:
            shutil.rmtree(staging, ignore_errors=True)


def publish_report(folder: Path, files: Mapping[str, bytes]) -> None:
    """Also remove the files of the report before, which the manifest lists, and nothing else."""
    previous: list[str] = []
    with suppress(OSError, ValueError, TypeError):
        previous = [str(name) for name in json.loads((folder / _MANIFEST).read_bytes())]
    publish(folder, {**files, _MANIFEST: json.dumps(sorted(files), indent=0).encode()})
    for name in set(previous) - set(files):
        parts = PurePosixPath(name).parts
        if len(parts) == 2 and parts[0] in ("figures", "tables") and "\\" not in name:
            with suppress(OSError):
                (folder / name).unlink()
