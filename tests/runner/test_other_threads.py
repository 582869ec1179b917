"""Another thread's work is not an estimator's. Real times are checked in benchmarks/timing.py."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from support import checked, run, write

from mcpipe.estimators.core.streams import Streams
from mcpipe.runner.clocks import Clocks
from mcpipe.runner.long_replicates import Progress
from mcpipe.runner.worker import Worker
from mcpipe.stages import planning, sampling
from mcpipe.stages.summarising import gather
from mcpipe.store.cells import Store
from mcpipe.store.memory import StoreOrMemory

PER_DRAW, N = 1e-6, 10**4
FORMULA = {"f": "exp(x)", "over": [0, 1], "exact": "e - 1"}
FUNCTION = FORMULA | {"f": {"call": "timed_model.f"}}


class Process:
    """Clocks that charge the thread for each random number.

    Meanwhile the function's own threads work `helpers` times as long. Another thread works
    `beside` times as long, holding Python's lock, and goes on during a pause.
    """

    def __init__(self, monkeypatch):
        self.own = self.others = self.wall = self.beside = self.helpers = 0.0
        draw = Streams.draw

        def counted(streams, sampler, *shape):
            def charged(rng, shape):
                seconds = PER_DRAW * np.prod(shape)
                self.own += seconds
                self.others += (self.beside + self.helpers) * seconds
                self.wall += (1 + self.beside) * seconds
                return sampler(rng, shape)

            return draw(streams, charged, *shape)

        monkeypatch.setattr(Streams, "draw", counted)
        write("timed_model.py", "import numpy as np\ndef f(x):\n    return np.exp(x)")

    def thread(self):
        self.own += 1e-13
        self.wall += 1e-13
        return self.own

    def sleep(self, seconds):
        self.wall += seconds
        self.others += min(self.beside, 1) * seconds

    def planned(self, **config):
        def cpu():
            return self.thread() + self.others

        clocks = Clocks(cpu, lambda: self.wall, lambda: 0.0, self.thread, self.sleep)
        size = {} if "budget" in config else {"n": N}
        experiment = checked(
            **{"estimator": "plain", "replicates": 30, "workers": 1, **size, **config}
        )
        return planning.plan(experiment, StoreOrMemory(Store(Path("results"))), Worker(clocks))

    def run(self, plan=None, **config):
        plan = plan or self.planned(**config)
        results = gather(plan.experiment, plan.store, sampling.sample(plan))
        return results.summary.to_pylist()[0], results.replicates.to_pandas()


@pytest.fixture
def process(monkeypatch):
    return Process(monkeypatch)


def test_a_formula_gets_its_own_time_which_is_kept_unless_the_wall_clock_is_asked_for(process):
    process.beside = 20
    row, first = process.run(**FORMULA)
    assert (row["seconds"], row["warnings"]) == (pytest.approx(N * PER_DRAW), [])
    process.beside = 0
    assert process.run(**FORMULA)[1].equals(first)
    row, _ = process.run(**FORMULA, clock="wall")
    assert (row["seconds"], row["warnings"]) == (pytest.approx(N * PER_DRAW), [])


@pytest.mark.parametrize("starts_late", [False, True])
@pytest.mark.parametrize(
    ("integrand", "clock"), [(FUNCTION, "cpu"), (FUNCTION, "wall"), (FORMULA, "wall")]
)
def test_a_disturbed_time_is_flagged_and_taken_again(
    integrand, clock, starts_late, process, caplog
):
    process.beside = 0 if starts_late else 20
    plan = process.planned(**integrand, clock=clock)
    process.beside = 20
    row, first = process.run(plan)
    assert row["warnings"] == ["noisy_timing"]
    assert first.cpu_seconds.to_numpy() == pytest.approx(N * PER_DRAW)

    process.beside = 0
    row, second = process.run(**integrand, clock=clock)
    assert (row["seconds"], row["warnings"]) == (pytest.approx(N * PER_DRAW), [])
    assert second.estimate.equals(first.estimate) and "beside a busy thread" in caplog.text
    assert process.planned(**integrand, clock=clock).tasks == []


@pytest.mark.parametrize("idle", [0, 0.05])
def test_a_functions_own_threads_are_charged_and_idle_ones_disturb_nothing(idle, process):
    process.helpers, process.beside = 2, idle
    row, _ = process.run(**FUNCTION)
    assert (row["seconds"], row["warnings"]) == (pytest.approx((3 + idle) * N * PER_DRAW), [])


def test_a_budget_of_cpu_time_is_spent_on_the_estimator_alone(process):
    process.beside = 1
    for integrand, warnings in ((FORMULA, []), (FUNCTION, ["noisy_timing"])):
        row, replicates = process.run(**integrand, budget=N * PER_DRAW)
        assert replicates.evaluations.min() > 0.9 * N and row["warnings"] == warnings


def test_a_disturbed_budget_is_sampled_again_with_its_estimates(process):
    config = FORMULA | {"budget": N * PER_DRAW, "clock": "wall"}
    process.beside = 1
    row, first = process.run(**config)
    assert first.evaluations.max() <= N / 2 and row["warnings"] == ["noisy_timing"]
    process.beside = 0
    row, second = process.run(**config)
    assert second.evaluations.min() > 0.9 * N and row["warnings"] == []
    assert (second.estimate != first.estimate).all()


def test_a_long_replicate_remembers_a_disturbed_segment(process):
    config = FUNCTION | {"n": 3 * 10**6, "replicates": 1}
    plan = process.planned(**config)
    task, *others = (task for task in plan.tasks if hasattr(task, "segment"))
    process.beside, progress = 1, Progress(0)
    progress.add(task.segment, *plan.worker.do([task]), 1)
    plan.store.of(task.cell).write_checkpoint(task.cell.key, 0, progress.as_arrays())
    process.beside = 0
    row, _ = process.run(**config)
    assert others and (row["seconds"], row["warnings"]) == (pytest.approx(3), ["noisy_timing"])
    assert process.run(**config)[0]["warnings"] == []


@contextmanager
def busy_thread():
    is_over = threading.Event()

    def spin():
        while not is_over.is_set():
            pass

    with ThreadPoolExecutor(1) as thread:
        thread.submit(spin)
        try:
            yield
        finally:
            is_over.set()


def test_real_threads_that_are_busy_beside_a_function_or_for_it():
    write(
        "threaded_model.py",
        """
        from concurrent.futures import ThreadPoolExecutor
        import numpy as np

        def f(x):
            with ThreadPoolExecutor(1) as thread:
                return thread.submit(np.exp, x).result()
        """,
    )
    config = FORMULA | {"f": {"call": "threaded_model.f"}, "estimator": "plain", "n": 10**5}
    with busy_thread():
        first = run(config, replicates=4, checks=False)
    assert first.replicates.cpu_disturbed.all()
    assert list(first.summary.warnings[0]) == ["noisy_timing"]
    second = run(config, replicates=4, checks=False)
    assert not second.replicates.wall_disturbed.any()
    assert second.replicates.estimate.equals(first.replicates.estimate)
