"""Behaviour on other people's machines, as far as this one can show it."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from support import cell, run, wait_until, write

import mcpipe
from mcpipe.cli import main
from mcpipe.config.schema import folder_name
from mcpipe.estimators.core import monte_carlo
from mcpipe.report import progress

SINE = {"integrand": "sine", "estimator": "plain", "n": 100}


@pytest.mark.slow
def test_dask_needs_no_main_guard():
    write(
        "script.py",
        """
        import mcpipe
        print("started")
        keys = {"f": lambda x: 2 * x, "over": [0, 1], "estimator": "plain", "replicates": 4}
        study = mcpipe.run(keys, engine="dask", workers=2, stage="run")
        print(study.summary.status[0], __file__[-9:])
        """,
    )
    assert (
        subprocess.check_output([sys.executable, "script.py"], text=True, timeout=120)
        == "started\nok script.py\n"
    )


@pytest.mark.parametrize(
    ("name", "folder"),
    [
        ("aux.v2", "aux_.v2"),
        ("con.1", "con_.1"),
        ("NUL", "NUL_"),
        ("store", "store_"),
        ("console", "console"),
        ("store.2", "store.2"),
    ],
)
def test_names_that_windows_reserves(name, folder):
    assert folder_name(name) == folder


def test_the_csv_tells_excel_its_encoding():
    path = run(SINE, replicates=2).folder / "summary.csv"
    assert path.read_bytes().startswith(b"\xef\xbb\xbf") and pd.read_csv(path).columns[0] == "cell"


def test_a_folder_that_only_claims_to_be_writable(monkeypatch):
    def refuse(path, *_, **__):
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(Path, "touch", refuse)
    with pytest.raises(mcpipe.InputError, match="Access is denied"):
        run(SINE)


def test_a_worker_follows_a_driver_that_it_cannot_see_as_its_parent():
    driver = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(100)"])
    code = (
        "from mcpipe.runner.engines.local import _exit_with_parent;"
        f"_exit_with_parent({driver.pid}); input('\\n')"
    )
    with subprocess.Popen(
        [sys.executable, "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as worker:
        worker.stdout.readline()
        assert psutil.pid_exists(worker.pid) and worker.poll() is None
        driver.kill()
        driver.wait()
        wait_until(lambda: worker.poll() is not None, 20)


def test_accelerate_is_held_to_one_thread(monkeypatch):
    environment = {}
    monkeypatch.setattr("mcpipe.cli.os.environ", environment)
    monkeypatch.setattr("mcpipe.cli.sys.platform", "darwin")
    monkeypatch.setattr("mcpipe.cli.commands.perform", lambda arguments: True)
    assert main([]) == 0 and environment == {"VECLIB_MAXIMUM_THREADS": "1"}


def test_replicates_from_two_versions_of_numpy_are_noticed(monkeypatch):
    assert pd.isna(run(SINE, replicates=2).summary.message[0])
    monkeypatch.setattr(np, "__version__", "9.9.0")
    assert "and 9.9, whose draws may differ" in run(SINE, replicates=4).summary.message[0]


def test_long_work_speaks_in_a_pipe(monkeypatch, capsys):
    def slow(rng, size):
        time.sleep(0.03)
        return rng.random(size)

    monkeypatch.setattr(progress, "LINE_SECONDS", 0.02)
    run({"simulate": slow, "estimator": "plain", "name": "long"}, replicates=5, checks=False)
    assert "] long: " in capsys.readouterr().err


def test_an_error_of_nan_under_a_tolerance_gets_a_message():
    row = cell("sine", {"call": lambda f, n, rng: (1.0, np.nan)}, tolerance=0.01, replicates=2)
    assert row["status"] == "failed" and "needs a standard error" in row["message"]


@pytest.mark.parametrize("size", [{"tolerance": 1e-9}, {"budget": 5}])
def test_the_bootstrap_keeps_to_its_limit(size, monkeypatch):
    monkeypatch.setattr(monte_carlo, "MOST_EVALUATIONS", 3000)
    row = cell(
        "sine", {"method": "plain", "error": "bootstrap"}, replicates=1, checks=False, **size
    )
    assert 2000 < row["evaluations"] <= 3000
