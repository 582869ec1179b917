"""How the whole command scales: with workers, cells and replicates, and when all is stored."""

import tempfile
import time
from pathlib import Path
from statistics import median

from harness import check, finish, summary, wall

RUN = ("-m", "mcpipe", "stage=run")
SWEEP = "+experiment=stratified_sweep"
LIBRARIES = "import numpy, scipy.special, pandas, pyarrow.parquet, hydra"


def fresh(*arguments):
    with tempfile.TemporaryDirectory() as folder:
        return wall(*RUN, *arguments, cwd=folder)


def workers():
    job = ("integrand=gauss_1_3", "estimator=[plain,stratified]", "n=1e6")
    start = time.perf_counter()
    fresh(*job, "workers=1", "replicates=10")
    overhead = time.perf_counter() - start
    per_replicate = (fresh(*job, "workers=1", "replicates=410") - overhead) / 400
    sized = (*job, f"replicates={round(30 / per_replicate)}")
    ratios = [fresh(*sized, "workers=1") / fresh(*sized, "workers=2") for _ in range(3)]
    check("two workers' speed over one's, on a 30-second job", median(ratios), 1.8)


def one_replicate():
    job = ("integrand=gauss_1_3", "estimator=plain", "n=1e9", "replicates=1")
    ratios = [fresh(*job, "workers=1") / fresh(*job, "workers=2") for _ in range(3)]
    check("two workers' speed over one's, on one replicate of n = 10^9", median(ratios), 1.7)

    def in_this_process(workers):
        start = time.perf_counter()
        summary(
            {"integrand": "gauss_1_3", "estimator": "plain"}, n=10**9, replicates=1, workers=workers
        )
        return time.perf_counter() - start

    summary({"integrand": "gauss_1_3", "estimator": "plain"})
    check(
        "the same from Python, with mcpipe imported", in_this_process(1) / in_this_process(2), 1.7
    )


def growth():
    def cells(count):
        shifts = f"params.k={list(range(count))}"
        return fresh(
            "f=exp(-x^2)+k",
            "over=[0,1]",
            shifts,
            "estimator=plain",
            "n=1e3",
            "replicates=20",
            "workers=1",
        )

    def replicates(count):
        return fresh(
            "integrand=gauss_1_3", "estimator=plain", "n=100", f"replicates={count}", "workers=1"
        )

    check("time of 2,000 cells over 200", cells(2000) / cells(200), high=11)
    check("time of 10^6 replicates over 10^5", replicates(10**6) / replicates(10**5), high=11)


def stored_and_report(folder):
    sampling = wall(*RUN, SWEEP, "workers=1", cwd=folder)
    wall(*RUN, "integrand=sine", f"seed={list(range(200))}", "n=100", "replicates=2", cwd=folder)

    def over(arguments, libraries):
        return median(
            wall(*arguments, cwd=folder) / wall("-c", libraries, cwd=folder) for _ in range(7)
        )

    check(
        "a stored run over importing its libraries, Matplotlib apart",
        over((*RUN, SWEEP), LIBRARIES),
        high=1.5,
    )
    report = median(wall("-m", "mcpipe", SWEEP, "stage=report", cwd=folder) for _ in range(3))
    check("stage=report over stage=run on one core", report / sampling, high=1)
    assert Path(folder, "results/stratified_sweep/report.html").exists()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as empty:
        stored_and_report(empty)
    growth()
    workers()
    one_replicate()
    finish()
