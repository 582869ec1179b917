"""With clocks that the tests advance. Real times are checked in benchmarks/timing.py."""

import pytest
from support import cell, rows

from mcpipe.runner.clocks import Clocks


class Time:
    def __init__(self):
        self.now = 0.0

    def read(self):
        self.now += 1e-7
        return self.now

    def integrand(self, cost):
        def f(x):
            self.now += cost(len(x))
            return x

        return {"f": f, "over": [0, 1], "exact": 0.5}


def test_time_is_that_of_the_evaluations_alone():
    time = Time()
    integrand = time.integrand(lambda count: 1e-6 * count)
    for estimator in ("plain", "neyman", "vegas"):
        row = cell(integrand, estimator, clocks=Clocks(time.read, time.read), n=5000, replicates=20)
        assert row["seconds"] == pytest.approx(1e-6 * row["evaluations"], rel=1e-3)


def test_a_slow_first_call_is_set_up():
    time, first = Time(), [1.0]
    integrand = time.integrand(lambda count: 1e-6 * count + (first.pop() if first else 0))
    row = cell(integrand, clocks=Clocks(time.read, time.read), n=1000, replicates=10)
    assert row["seconds"] == pytest.approx(1e-3, rel=1e-3)
    assert 1 < row["setup_seconds"] < 1.1


def test_a_coarse_clock_gets_enough_work():
    time, tick = Time(), 0.0156
    clocks = Clocks(lambda: time.read() // tick * tick, time.read)
    row = cell(time.integrand(lambda count: 1e-7 * count), clocks=clocks, n=50, replicates=10)
    assert row["seconds"] == pytest.approx(5e-6, rel=0.1)


def test_a_coarse_clock_keeps_a_short_budget():
    time, tick = Time(), 0.0156
    clocks = Clocks(lambda: time.read() // tick * tick, time.read)
    row = cell(
        time.integrand(lambda count: 1e-6 * count), clocks=clocks, budget=0.01, replicates=10
    )
    assert 9000 <= row["evaluations"] <= 10_000


def test_the_wall_clock_can_be_chosen():
    time = Time()
    clocks = Clocks(time.read, lambda: 3 * time.read())
    row = cell(time.integrand(lambda count: 1e-6 * count), clocks=clocks, clock="wall", n=1000)
    assert row["seconds"] == pytest.approx(3e-3, rel=1e-3)


def test_drift_hits_competitors_alike():
    time = Time()
    slowing = time.integrand(lambda count: 1e-6 * count * (1 + time.now / 10))
    first, second = rows(
        clocks=Clocks(time.read, time.read),
        **slowing,
        estimator=["plain", "mirrored"],
        n=10**5,
        replicates=100,
    )
    assert first["seconds"] > 0.2, "the machine has slowed to a fraction of its speed"
    assert first["seconds"] / second["seconds"] == pytest.approx(1, abs=0.03)


def test_erratic_times_are_flagged():
    time, calls = Time(), []
    erratic = time.integrand(
        lambda count: calls.append(count) or 1e-6 * count * (50 if calls.count(10**4) == 12 else 1)
    )
    row = cell(erratic, clocks=Clocks(time.read, time.read), n=10**4, replicates=20)
    assert row["warnings"] == ["noisy_timing"]
