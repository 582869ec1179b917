"""Whether measured times are right: equal work must tie, and four times the work must show."""

import threading

import numpy as np
from harness import check, finish, summary


def work(x, repeats):
    """Heavy enough that drawing x is about 1% of the time."""
    for _ in range(20 * repeats):
        y = np.sin(x)
    return y


def beside_a_busy_thread(experiment, **keys):
    is_over = threading.Event()

    def spin():
        while not is_over.is_set():
            pass

    threading.Thread(target=spin).start()
    try:
        return summary(experiment, **keys)
    finally:
        is_over.set()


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
    for name, f in (("formula", "exp(x)"), ("function", lambda x: np.exp(x))):
        experiment = {"f": f, "over": [0, 1], "estimator": "plain", "n": 10**5, "checks": False}
        busy = beside_a_busy_thread(experiment, replicates=50, workers=1).seconds.item()
        alone = summary(experiment, replicates=50, workers=1).seconds.item()
        check(f"time of a {name} beside a busy thread, over its time alone", busy / alone, high=1.3)
    finish()
