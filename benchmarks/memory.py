"""The peak memory of one huge replicate, and of very many, each in a process of its own."""

import os
import subprocess
import sys
import tempfile

from harness import check, finish


def usage(*arguments):
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "mcpipe", "workers=1", *arguments]
        process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
        _, status, used = os.wait4(process.pid, 0)
    assert status == 0
    return used


def peak(used):
    return used.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def megabytes(*arguments):
    return peak(usage(*arguments))


def with_outputs(count):
    outputs = ", ".join(f"y{i}: x + {i}" for i in range(count))
    return f"outputs={{{outputs}}}", "over=[0, 1]", "n=1000", "replicates=20", "stage=run"


if __name__ == "__main__":
    check(
        "MB for plain, n = 10^9",
        megabytes("integrand=gauss_1_3", "estimator=plain", "n=1e9", "replicates=1"),
        high=500,
    )
    for name in ("sobol", "latin_hypercube"):
        cube = (
            "integrand=genz_gaussian",
            "integrands.genz_gaussian.params.d=10",
            "n=2^24",
            "replicates=1",
        )
        check(
            f"MB for {name}, n = 2^24 in 10 dimensions",
            megabytes(*cube, f"estimator={name}"),
            high=500,
        )
    for name in ("plain", "control_variates"):
        many = ("integrand=gauss_1_3", f"estimator={name}", "n=100", "replicates=1e7")
        check(f"MB for 10^7 replicates of {name}, with the report", megabytes(*many), high=2000)
    few, many = usage(*with_outputs(10)), usage(*with_outputs(100))
    check("MB for 100 outputs", peak(many), high=600)
    check("time for 100 outputs over that for 10", many.ru_utime / few.ru_utime, high=10)
    finish()
