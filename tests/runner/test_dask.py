import json
import socket
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from support import COMMAND, command, wait_until, write

pytestmark = pytest.mark.slow

MODEL = """
    import os, pathlib, time
    import numpy as np
    import helper

    def f(x):
        if "BUSY" in os.environ:
            pathlib.Path(os.environ["BUSY"]).touch()
            time.sleep(0.05)
        return helper.scale() * np.exp(x)
"""
EXPERIMENT = """
    integrands:
      it: {f: {call: model.f}, over: [0, 1], depends: [data/scale.txt], exact: 3 * (e - 1)}
    estimator: [plain, sobol]
    n: 1e5
    replicates: 60
"""


@pytest.fixture
def expected():
    write("model.py", MODEL)
    write(
        "helper.py",
        "def scale():\n    with open('data/scale.txt') as file:\n        return float(file.read())",
    )
    write("data/scale.txt", "3")
    write("experiments/it.yaml", EXPERIMENT)
    command("+experiment=it", "stage=run", "workers=1", "output=alone")
    return estimates("alone")


def estimates(output="results"):
    return pd.read_parquet(f"{output}/it/replicates.parquet").estimate.tolist()


def test_a_local_cluster(expected):
    done = command("+experiment=it", "stage=run", "engine=dask", "workers=2")
    assert estimates() == expected
    assert done.stderr == ""


def test_a_running_cluster_that_loses_a_worker(expected, tmp_path_factory, monkeypatch):
    elsewhere = tmp_path_factory.mktemp("cluster")
    processes = []

    def start(*arguments):
        loopback = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
        dask = [
            sys.executable,
            "-m",
            "dask",
            *arguments,
            *loopback,
            "--scheduler-file",
            "scheduler.json",
        ]
        processes.append(subprocess.Popen(dask, cwd=elsewhere, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0")
        file = elsewhere / "scheduler.json"
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        for name in ("doomed", "survivor"):
            with monkeypatch.context() as environment:
                environment.setenv("BUSY", str(elsewhere / name))
                start(
                    "worker", "--nthreads", "1", "--no-nanny", "--local-directory", f"{name}-files"
                )
        address = json.loads(file.read_text())["address"]
        driver = subprocess.Popen(
            [*COMMAND, "+experiment=it", "stage=run", f"scheduler={address}"],
            stdout=subprocess.DEVNULL,
        )
        processes.append(driver)
        wait_until(lambda: (elsewhere / "doomed").exists() or driver.poll() is not None)
        assert driver.poll() is None
        processes[1].kill()
        assert driver.wait(timeout=200) == 0
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert estimates() == expected
    assert (elsewhere / "survivor").exists()
    assert not list(Path(elsewhere).rglob("*.parquet"))


def test_an_unreachable_scheduler():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        done = command("integrand=sine", f"scheduler={address}", status=2)
    assert f"cannot reach {address}" in done.stderr
