"""The peak memory of one huge replicate, in a process of its own."""

import os
import subprocess
import sys
import tempfile

from harness import check, finish


def megabytes(*arguments):
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "mcpipe", "replicates=1", "workers=1", *arguments]
        process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


if __name__ == "__main__":
    check(
        "MB for plain, n = 10^9",
        megabytes("integrand=gauss_1_3", "estimator=plain", "n=1e9"),
        high=500,
    )
    for name in ("sobol", "latin_hypercube"):
        cube = ("integrand=genz_gaussian", "integrands.genz_gaussian.params.d=10", "n=2^24")
        check(
            f"MB for {name}, n = 2^24 in 10 dimensions",
            megabytes(*cube, f"estimator={name}"),
            high=500,
        )
    finish()
