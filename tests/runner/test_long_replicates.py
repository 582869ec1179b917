"""A replicate that is divided into segments gives the same bits as one that is not."""

from pathlib import Path

import numpy as np
import pytest
from support import checked, results, run

from mcpipe.runner import schedule
from mcpipe.runner.clocks import Clocks
from mcpipe.runner.tasks import SegmentTask
from mcpipe.runner.worker import Worker
from mcpipe.stages import planning, sampling
from mcpipe.stages.summarising import gather
from mcpipe.store.cells import Store
from mcpipe.store.memory import StoreOrMemory

# In 64 dimensions a piece holds 2,048 points, so a modest n has many chunks.
WIDE = {"f": "exp(mean(x)) + y", "over": {"x": [0, 1], "y": "normal(0, 1)"}, "dim": {"x": 63}}
WIDE |= {"controls": {"y": {"f": "y", "mean": 0}}}
ESTIMATORS = {
    **dict.fromkeys(("plain", "antithetic", "stratified", "neyman", "auto", "sobol_vegas")),
    **dict.fromkeys(("sobol", "halton", "latin_hypercube")),
    "many_sets": {"method": "sobol", "scrambles": 100},
    "fits": {"method": "control_variates", "fit": ["pilot", "cross"]},
}
NUMBERS = ["estimate", "std_error", "dof", "evaluations", "choice", "coefficients"]


def divide(monkeypatch, most):
    monkeypatch.setattr(schedule, "_LONG_REPLICATE_SECONDS", 0)
    monkeypatch.setattr(schedule, "_SEGMENT_SECONDS", 1e-9)
    monkeypatch.setattr(schedule, "_MOST_SEGMENTS", most)


def planned(config, clocks=None):
    experiment = checked(**config, workers=1)
    return planning.plan(experiment, StoreOrMemory(Store(experiment.output)), Worker(clocks))


def finished(plan):
    return gather(plan.experiment, plan.store, sampling.sample(plan)).replicates


@pytest.mark.parametrize("name", ESTIMATORS)
def test_in_any_order_and_after_a_break(name, monkeypatch):
    config = WIDE | {"estimator": name, "estimators": ESTIMATORS, "n": 50_001, "replicates": 2}
    whole = results(**config).replicates
    divide(monkeypatch, 64)
    first = planned(config)
    segments = [task for task in first.tasks if isinstance(task, SegmentTask)]
    assert len(segments) >= 64
    first.tasks = list(np.random.default_rng(1).permutation(segments)[: len(segments) // 2])
    sampling.sample(first)
    divide(monkeypatch, 8)
    resumed = planned(config)
    left = [task.segment.depth for task in resumed.tasks if isinstance(task, SegmentTask)]
    assert sum(0.5**depth for depth in left) == len(whole) / 2
    assert finished(resumed).select(NUMBERS).equals(whole.select(NUMBERS))
    assert not list(Path("results").rglob("*.npz"))


@pytest.mark.released_streams
def test_on_workers_and_for_a_simulator(monkeypatch):
    config = {"integrand": "ruin", "estimator": "control_variates", "n": 70_000, "replicates": 1}
    whole = run(config, output="whole").replicates
    divide(monkeypatch, 8)
    divided = run(config, workers=2).replicates
    assert divided[["estimate", "std_error", "cost"]].equals(
        whole[["estimate", "std_error", "cost"]]
    )


def test_a_pilot_is_charged_once(monkeypatch):
    now = [0.0]

    def f(x):
        now[0] += 1e-6 * len(x)
        return x.sum(axis=1)

    def read():
        now[0] += 1e-12
        return now[0]

    divide(monkeypatch, 16)
    config = {"f": f, "over": [0, 1], "dim": 64, "estimator": "neyman", "n": 40_000}
    plan = planned(config | {"replicates": 1}, Clocks(read, read))
    plan.tasks.reverse()
    (row,) = finished(plan).to_pylist()
    assert row["seconds"] == pytest.approx(1e-6 * row["evaluations"], rel=1e-6)


def test_a_segment_that_raises_fails_its_replicate_alone(monkeypatch):
    def fragile(rng, size):
        if size > 10_000 and rng.random() < 0.15:
            raise ArithmeticError("unlucky")
        return rng.random(size)

    config = {"simulate": fragile, "estimator": "plain", "n": 70_000, "replicates": 20}
    whole = results(**config).replicates
    divide(monkeypatch, 2**10)
    divided = results(is_race=True, **config).replicates
    assert 0 < divided["estimate"].null_count < 20
    assert divided.select(["estimate", "error"]).equals(whole.select(["estimate", "error"]))


def test_a_damaged_checkpoint_starts_its_replicate_again(monkeypatch, caplog):
    config = WIDE | {"estimator": "plain", "n": 20_000, "replicates": 1}
    divide(monkeypatch, 8)
    first = planned(config)
    first.tasks = first.tasks[:3]
    sampling.sample(first)
    (checkpoint,) = Path("results").rglob("*.npz")
    content = checkpoint.read_bytes()
    checkpoint.write_bytes(content[:200] + bytes(8 * [255]) + content[208:])
    assert finished(planned(config))["estimate"] == results(**config).replicates["estimate"]
    assert "is damaged" in caplog.text
