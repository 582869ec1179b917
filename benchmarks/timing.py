"""Whether measured times are right: equal work must tie, and four times the work must show."""

import numpy as np
from harness import check, finish, summary


def work(x, repeats):
    """Heavy enough that drawing x is about 1% of the time."""
    for _ in range(20 * repeats):
        y = np.sin(x)
    return y


if __name__ == "__main__":
    for workers in (1, 2):
        for n, replicates in ((100, 1000), (10**5, 500)):
            same = {"integrand": "gauss_1_3", "estimator": "plain", "seed": [1, 2, 3]}
            seconds = summary(same, n=n, replicates=replicates, workers=workers).seconds
            what = f"slowest over fastest of three seeds, n = {n:,}, {workers} worker(s)"
            check(what, seconds.max() / seconds.min(), high=1.1)
        loads = {"f": work, "over": [0, 1], "params": {"repeats": [1, 4]}, "exact": "1 - cos(1)"}
        once, four_times = summary(
            loads, estimator="plain", n=10**4, replicates=1000, workers=workers
        ).seconds
        check(f"four times the work, {workers} worker(s)", four_times / once, 3.4, 4.6)
        budget = summary({"integrand": "gauss_1_3"}, budget=0.01, replicates=50, workers=workers)
        check(
            f"least share used of a 10 ms budget, {workers} worker(s)",
            budget.seconds.min() / 0.01,
            0.9,
            1,
        )
    finish()
