"""A block: some consecutive replicates of one cell, sampled and timed in one go."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from mcpipe.arrays import Array
from mcpipe.errors import ReplicateError, SamplingError
from mcpipe.estimators.estimator import Estimator
from mcpipe.estimators.streams import Streams
from mcpipe.experiment import Budget, Cell, Fixed
from mcpipe.runner import stopping
from mcpipe.runner.clocks import Clocks, Times, machine
from mcpipe.runner.preparation import Forecast
from mcpipe.runner.stopping import Finished

#: Columns of the table of replicates. NaN and None stand for null.
Columns = dict[str, Array]
Outcome = tuple[int, Finished | str]


@dataclass(frozen=True)
class Sampler:
    """A cell that is warm in this process."""

    cell: Cell
    estimator: Estimator
    forecast: Forecast
    clocks: Clocks
    setup_seconds: float

    def block(self, replicates: range, least_seconds: float) -> Columns:
        """If it takes less than `least_seconds`, its time comes from a longer run."""
        outcomes, times = self._timed(replicates)
        columns = _tabulate(outcomes, len(replicates))
        if "cpu_seconds" not in columns:
            evaluations = np.maximum(columns["evaluations"], 1)
            cpu, wall = self._rates(len(replicates), float(evaluations.sum()), times, least_seconds)
            columns |= {"cpu_seconds": cpu * evaluations, "wall_seconds": wall * evaluations}
        constants = {"block": replicates.start, "setup_seconds": self.setup_seconds}
        return columns | {
            "replicate": np.arange(replicates.start, replicates.stop),
            "machine": np.full(len(replicates), machine(), dtype=object),
            **{name: np.full(len(replicates), value) for name, value in constants.items()},
        }

    def outcomes(self, replicates: range) -> Iterator[Outcome]:
        """Per batch, its number of rows with their results or the error. This is what is timed."""
        size, start = self.forecast.batch, replicates.start
        while start < replicates.stop:
            batch, first = divmod(start, size)
            rows = min(size - first, replicates.stop - start)
            streams = Streams(
                self.cell.stream_key + batch.to_bytes(8, "little"), first, first + rows
            )
            try:
                yield rows, self._until_stopped(streams)
            except ReplicateError as error:
                if rows == 1:
                    yield 1, str(error)
                for row in range(start, start + rows) if rows > 1 else ():
                    yield from self.outcomes(range(row, row + 1))
            start += rows

    def _until_stopped(self, streams: Streams) -> Finished:
        size, expected = self.cell.size, self.forecast.expected
        if isinstance(size, Fixed):
            return stopping.fixed(self.estimator, streams, size.n)
        if not isinstance(size, Budget):
            return stopping.to_tolerance(
                self.estimator, streams, size, expected, self.forecast.can_be_exact
            )
        if size.clock == "cost":
            return stopping.within_cost(self.estimator, streams, size, expected)
        return stopping.within_time(self.estimator, streams, size, expected, self.clocks)

    def _timed(self, replicates: range) -> tuple[list[Outcome], Times]:
        start = self.clocks.now()
        outcomes = list(self.outcomes(replicates))
        return outcomes, self.clocks.since(start)

    def _rates(self, count: int, evaluations: float, times: Times, least: float) -> Times:
        """Seconds per evaluation."""
        shortest, batch = max(least, self.clocks.shortest), self.forecast.batch
        with suppress(SamplingError):
            while max(times) < shortest and count < 2**24:
                count = int(count * min(1.3 * shortest / max(*times, 1e-9), 64)) + 1
                count += -count % batch if 4 * count > batch else 0
                outcomes, times = self._timed(range(count))
                evaluations = sum(n * max(getattr(o, "evaluations", 1), 1) for n, o in outcomes)
        return Times(times.cpu / evaluations, times.wall / evaluations)


def _tabulate(outcomes: list[Outcome], count: int) -> Columns:
    columns: Columns = {"estimate": np.full(count, np.nan), "evaluations": np.zeros(count, int)}
    start = 0
    for rows, outcome in outcomes:
        for name, values in _values(outcome).items():
            if name not in columns:
                shape = (count, *values.shape[1:])
                columns[name] = np.full(shape, None if values.dtype == object else np.nan)
            columns[name][start : start + rows] = values
        start += rows
    errors = columns.get("error", np.full(count, None))
    if (undefined := ~np.isfinite(columns["estimate"]) & ~errors.astype(bool)).any():
        errors[undefined] = "the estimate is 0 / 0 or overflows. Perhaps every draw was wasted."
        columns["estimate"][undefined], columns["error"] = np.nan, errors
    return columns


def _values(outcome: Finished | str) -> Columns:
    if isinstance(outcome, str):
        return {"error": np.array([outcome], dtype=object)}
    estimates = outcome.estimates
    # `auto` may choose differently each time, so its candidates' details do not form columns.
    chosen = estimates.details.get("choice")
    values = {
        "estimate": estimates.estimate,
        "std_error": estimates.std_error,
        "dof": estimates.dof,
        "evaluations": np.array([outcome.evaluations]),
        **(estimates.details if chosen is None else {"choice": chosen}),
        **outcome.details,
    }
    if outcome.cost is not None:
        values["cost"] = outcome.cost
    if (times := outcome.times) is not None:
        values |= {"cpu_seconds": np.array([times.cpu]), "wall_seconds": np.array([times.wall])}
    return values
