"""Saving what the jobs of a run give, at checkpoints."""

import time
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pyarrow as pa

from mcpipe.experiment import Cell
from mcpipe.runner.columns import Columns
from mcpipe.runner.jobs import BlockJob, Job, NoteJob
from mcpipe.runner.workbench import Workbench
from mcpipe.store.cells import REFERENCES, Cells
from mcpipe.store.schemas import relabelled, replicates_table

_CHECKPOINT_SECONDS = 1.5


class Writer:
    """Gathers blocks, so that a checkpoint writes one file for each cell in progress."""

    def __init__(self, store: Cells, bench: Workbench, jobs: Sequence[Job], replace: bool) -> None:
        self.store, self.bench, self.replace = store, bench, replace
        self.waiting: dict[Cell, list[Columns]] = {}
        self.jobs_left = Counter(job.cell for job in jobs if isinstance(job, BlockJob))
        self.due = time.monotonic() + _CHECKPOINT_SECONDS
        self.run = datetime.now(UTC).isoformat()

    @property
    def is_due(self) -> bool:
        return time.monotonic() > self.due

    def add(self, job: Job, outcome: Any) -> None:
        cell = job.cell
        if isinstance(job, BlockJob):
            self.jobs_left[cell] -= 1
            self._add_replicates(cell, outcome)
        elif isinstance(job, NoteJob):
            self.store.of(cell).write_note(cell.key, job.name, outcome)
        else:
            self.store.of_problem(cell.problem).write_note(REFERENCES, cell.problem.key, outcome)

    def _add_replicates(self, cell: Cell, columns: Columns) -> None:
        # The first call of a function may have been paid for here, while planning.
        setup = self.bench.sampler(cell).setup_seconds
        columns["setup_seconds"] = np.maximum(columns["setup_seconds"], setup)
        columns["run"] = np.full(len(columns["replicate"]), self.run, dtype=object)
        self.waiting.setdefault(cell, []).append(columns)

    def save(self) -> None:
        for cell, blocks in list(self.waiting.items()):
            for tables in _stretches(blocks):
                table = relabelled(pa.concat_tables(tables), cell.identity(), cell.clock)
                self.store.of(cell).write(cell.key, table, self.replace)
            del self.waiting[cell]
            if not self.jobs_left[cell]:
                self.store.of(cell).compact(cell.key)
        self.due = time.monotonic() + _CHECKPOINT_SECONDS

    close = save


def _stretches(blocks: list[Columns]) -> list[list[pa.Table]]:
    """Group blocks into runs of consecutive replicates."""
    stretches, stop = list[list[pa.Table]](), None
    for columns in sorted(blocks, key=lambda block: block["replicate"][0]):
        if columns["replicate"][0] != stop:
            stretches.append([])
        stretches[-1].append(replicates_table(columns))
        stop = columns["replicate"][-1] + 1
    return stretches
