"""Saving what the jobs of a run give, at checkpoints."""

import time
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

import pyarrow as pa

from mcpipe.experiment import Cell
from mcpipe.runner.columns import Columns
from mcpipe.runner.jobs import BlockJob, Job, NoteJob, SegmentJob
from mcpipe.runner.long_replicates import Progress, SegmentOutcome
from mcpipe.runner.workbench import Workbench
from mcpipe.store import replicates
from mcpipe.store.keeping import Cells

_CHECKPOINT_SECONDS = 1.5


class Writer:
    """Gathers blocks, so that a checkpoint writes one file for each cell in progress."""

    def __init__(
        self,
        store: Cells,
        bench: Workbench,
        jobs: Sequence[Job],
        progress: Mapping[tuple[Cell, int], Progress],
        replace: bool,
    ) -> None:
        self.store, self.bench, self.replace = store, bench, replace
        self.waiting: dict[Cell, list[Columns]] = {}
        self.unfinished = dict(progress)
        #: The long replicates that have moved on since the last checkpoint.
        self.advanced: set[tuple[Cell, int]] = set()
        self.jobs_left = Counter(j.cell for j in jobs if isinstance(j, BlockJob | SegmentJob))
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
        elif isinstance(job, SegmentJob):
            self.jobs_left[cell] -= 1
            self._add_segment(job, outcome)
        elif isinstance(job, NoteJob):
            self.store.write_note(job.note, outcome)

    def _add_segment(self, job: SegmentJob, outcome: SegmentOutcome) -> None:
        # A replicate that has failed takes no more segments.
        if (which := (job.cell, job.replicate)) in self.unfinished:
            self.advanced.add(which)
            if columns := self.unfinished[which].add(job.segment, outcome):
                del self.unfinished[which]
                self._add_replicates(job.cell, columns)

    def _add_replicates(self, cell: Cell, columns: Columns) -> None:
        # The first call of a function may have been paid for here, while planning.
        setup = self.bench.sampler(cell).setup_seconds
        columns["setup_seconds"] = max(columns["setup_seconds"], setup)
        columns["run"] = self.run
        self.waiting.setdefault(cell, []).append(columns)

    def save(self) -> None:
        start = time.monotonic()
        for cell, blocks in list(self.waiting.items()):
            for tables in _stretches(blocks):
                identity = cell.identity()
                table = pa.concat_tables(
                    replicates.labelled(t, identity, cell.clock) for t in tables
                )
                self.store.of(cell).write(cell.key, table, self.replace)
            del self.waiting[cell]
            if not self.jobs_left[cell]:
                self.store.of(cell).compact(cell.key)
        for cell, replicate in self.advanced:
            progress = self.unfinished.get((cell, replicate))
            arrays = progress.as_arrays() if progress else {}
            self.store.of(cell).write_checkpoint(cell.key, replicate, arrays)
        self.advanced.clear()
        # However large a checkpoint is, saving takes a tenth of the time at most.
        end = time.monotonic()
        self.due = end + max(_CHECKPOINT_SECONDS, 9 * (end - start))

    close = save


def _stretches(blocks: list[Columns]) -> list[list[pa.Table]]:
    """Group blocks into runs of consecutive replicates."""
    stretches, stop = list[list[pa.Table]](), None
    for columns in sorted(blocks, key=lambda block: block["replicate"][0]):
        if columns["replicate"][0] != stop:
            stretches.append([])
        stretches[-1].append(replicates.from_arrays(columns))
        stop = columns["replicate"][-1] + 1
    return stretches
