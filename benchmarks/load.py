"""Whether times, their intervals and the ranking hold beside six busy processes."""

import subprocess
import sys
from contextlib import contextmanager, nullcontext
from itertools import product

import numpy as np
from harness import check, finish, summary

from mcpipe.analysis.efficiency import relative_efficiency

SETTINGS = list(product((20, 200, 2000), (1, 2)))
ESTIMATORS = ["plain", "antithetic", "stratified", "neyman", "control_variates", "sobol"]
PAIRS = 25
#: Half of the busy processes compute, and half sweep through memory and so empty the caches.
BUSY = ["while True: pass", "import numpy\nx = numpy.ones(2**22)\nwhile True: x *= 1.0"] * 3


@contextmanager
def busy_machine():
    processes = [subprocess.Popen([sys.executable, "-c", code]) for code in BUSY]
    try:
        yield
    finally:
        for process in processes:
            process.kill()
            process.wait()


def times_over_plain(replicates, workers):
    race = {"integrand": "gauss_1_3", "estimator": ESTIMATORS, "n": [1000, 10_000]}
    seconds = summary(race, replicates=replicates, workers=workers).seconds.to_numpy()
    by_size = seconds.reshape(2, len(ESTIMATORS))
    return by_size[:, 1:] / by_size[:, :1]


def share_holding_one(replicates, workers):
    """Race plain sampling against itself under pairs of seeds."""
    race = {"integrand": "gauss_1_3", "estimator": "plain", "seed": list(range(2 * PAIRS))}
    table = summary(race, n=1000, replicates=replicates, workers=workers)
    rows = table.assign(runs="one").to_dict("records")
    intervals = map(relative_efficiency, rows[::2], rows[1::2])
    return np.mean([low <= 1 <= high for _, low, high in intervals])


def main():
    ratios, shares = {}, {}
    for state, machine in (("idle", nullcontext), ("busy", busy_machine)):
        with machine():
            ratios[state] = [times_over_plain(*setting) for setting in SETTINGS]
            shares[state] = [share_holding_one(*setting) for setting in SETTINGS]
    for (replicates, workers), idle, busy in zip(SETTINGS, *ratios.values(), strict=True):
        what = (
            f"% shift of a time over plain's, worst: {replicates} replicates, {workers} worker(s)"
        )
        check(what, 100 * np.abs(busy / idle - 1).max(), high=15)
    for state, found in shares.items():
        print(f"{state}, by setting:", *found)
        # Three standard errors below 0.95, for 150 pairs.
        check(
            f"share of 95% intervals on a self-race that hold 1, {state}",
            np.mean(found),
            0.897,
            1,
        )
    with busy_machine():
        table = summary("stratified_sweep", workers=None)
    by_size = table["rank"].to_numpy().reshape(3, 5)
    check("sizes at which all strata rank ahead of plain, busy", (by_size[:, 0] == 5).sum(), 3)


if __name__ == "__main__":
    main()
    finish()
