"""An experiment's tables, as they lie in its folder."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import pyarrow as pa

from mcpipe.errors import InputError
from mcpipe.store import folders, schemas
from mcpipe.store.parquet import Damaged, ParquetReader

_TABLES = ("summary.parquet", "replicates.parquet", "curves.parquet")


class Results:
    """Holds the bytes of the three `files`, since the replicates may be too many to decode."""

    def __init__(self, files: Mapping[str, bytes | pa.Buffer], folder: Path) -> None:
        self.files = files
        summary, self._replicates, curves = (
            ParquetReader(files[name], schema, folder / name)
            for name, schema in zip(
                _TABLES, (schemas.SUMMARY, schemas.REPLICATES, schemas.CURVES), strict=True
            )
        )
        self.summary, self.curves = summary.table(), curves.table()
        self.provenance: dict[str, Any] = summary.provenance
        #: The text of config.yaml.
        self.config: str = self.provenance.pop("config")

    @classmethod
    def read(cls, folder: Path) -> "Results":
        try:
            return cls(folders.read(folder, _TABLES), folder)
        except OSError as error:
            raise InputError(
                f"cannot read {error.filename}: {error.strerror}. Run the experiment first."
            ) from None
        except Damaged as error:
            raise InputError(f"{error}. Run the experiment again to rebuild it.") from None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.files, self._replicates.path.parent)

    @cached_property
    def replicates(self) -> pa.Table:
        return self._replicates.table()

    @cached_property
    def estimates(self) -> pa.Table:
        """The columns of the replicates that figures draw."""
        return self._replicates.table(["estimate", "std_error", "dof"])
