"""The work that one process does, whichever engine sent it."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from mcpipe.errors import Inapplicable, InputError, SamplingError
from mcpipe.estimators.build import build
from mcpipe.estimators.curves import CURVES
from mcpipe.estimators.estimator import Estimator
from mcpipe.estimators.streams import Streams
from mcpipe.experiment import Cell
from mcpipe.identity import codes_in
from mcpipe.runner.blocks import Sampler
from mcpipe.runner.clocks import Clocks
from mcpipe.runner.conditions import look_for_thread_pools, steady
from mcpipe.runner.examiner import Examiner
from mcpipe.runner.facts import Facts
from mcpipe.runner.preparation import Forecast, check_functions, check_params, warm_up


@dataclass(frozen=True, eq=False)
class Job:
    """A block of `replicates`, or else a note: "facts", "reference" or the name of a curve.

    `seconds` is the forecast of its time. A block is timed over `least_seconds` of work or more.
    """

    cell: Cell
    seconds: float
    replicates: range = range(0)
    note: str | None = None
    least_seconds: float = 0.0


@dataclass(frozen=True)
class Failure:
    message: str


class Workbench:
    """Keeps cells warm between their blocks."""

    def __init__(self, clocks: Clocks | None = None) -> None:
        self.clocks = clocks or Clocks()
        self.examiner = Examiner(self.clocks)
        self._facts = Facts(self.examiner)
        self._estimators: dict[str, Estimator] = {}
        self._samplers: dict[str, Sampler] = {}

    def sampler(self, cell: Cell) -> Sampler:
        if cell.key not in self._samplers:
            method, start = cell.method, self.clocks.wall()
            assert method.recipe is not None
            check_functions(method.recipe, cell.clock)
            if method.key not in self._estimators:
                self._estimators[method.key] = build(method.recipe)
            estimator = self._estimators[method.key]
            forecast = warm_up(estimator, cell, self.clocks)
            if any(codes_in(method.recipe)):
                look_for_thread_pools()
            setup = self.clocks.wall() - start
            self._samplers[cell.key] = Sampler(cell, estimator, forecast, self.clocks, setup)
        return self._samplers[cell.key]

    def checked(self, cell: Cell) -> Forecast:
        """Warm the cell up, and make the checks that one process can make for all."""
        with steady():
            forecast = self.sampler(cell).forecast
            check_params(cell.problem)
            self.examiner.check_stand_ins(cell.problem, cell.method)
        return forecast

    def do(self, jobs: Sequence[Job]) -> list[Any]:
        """For each job its columns, its note or a Failure."""
        results: list[Any] = []
        for job in jobs:
            try:
                # The warm-up may load a library, whose threads the work itself must not have.
                with steady():
                    sampler = self.sampler(job.cell)
                with steady():
                    results.append(self._do(job, sampler))
            except (SamplingError, InputError, Inapplicable) as error:
                results.append(Failure(str(error)))
            except MemoryError:
                results.append(Failure("it ran out of memory."))
        return results

    def _do(self, job: Job, sampler: Sampler) -> Any:
        if job.note == "reference":
            reference = self.examiner.reference(job.cell.problem)
            return asdict(reference) if reference else {}
        if job.note is None:
            return sampler.block(job.replicates, job.least_seconds)
        if job.note == "facts":
            return self._facts.of(sampler)
        streams = Streams(job.cell.stream_key + job.note.encode())
        try:
            return CURVES[job.note](sampler.estimator, sampler.forecast.expected, streams)
        except SamplingError:
            return {}
