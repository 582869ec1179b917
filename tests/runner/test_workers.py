import ctypes
import os
import shutil
import tomllib
from pathlib import Path

import loky
import pytest
import threadpoolctl
from support import ROOT, cell, command

from mcpipe.runner.engines.local import cores


def test_workers_end_on_a_machine_without_pgrep():
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    assert any(name.startswith("psutil") for name in needed)
    arguments = ("integrand=sine", "estimator=plain", "n=100", "stage=run", "workers=2")
    assert command(*arguments, env=os.environ | {"PATH": str(Path.cwd())}).stderr == ""


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({}, 64),
        ({"SLURM_CPUS_PER_TASK": "4", "SLURM_CPUS_ON_NODE": "8"}, 4),
        ({"SLURM_CPUS_ON_NODE": "8"}, 8),
        ({"SLURM_CPUS_PER_TASK": "100"}, 64),
        ({"SLURM_CPUS_PER_TASK": "many"}, 64),
    ],
)
def test_a_slurm_job_uses_the_cores_that_it_was_granted(variables, expected, monkeypatch):
    monkeypatch.setattr(loky, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "environ", variables)
    assert cores() == expected


def test_every_pool_has_one_thread_also_one_that_a_function_loads_late():
    loaded = next(p for p in threadpoolctl.threadpool_info() if p["internal_api"] == "openblas")
    # A copy under another name is a library of its own.
    late = Path(shutil.copytree(Path(loaded["filepath"]).parent, "late")).resolve()
    library, seen = late / Path(loaded["filepath"]).name, []

    def threads():
        return {pool["filepath"]: pool["num_threads"] for pool in threadpoolctl.threadpool_info()}

    def f(x):
        if str(library) not in threads():
            ctypes.CDLL(library)
            threadpoolctl.ThreadpoolController().select(filepath=str(library)).limit(limits=3)
        seen.append(threads())
        return x

    cell({"f": f, "over": [0, 1], "exact": 0.5}, n=10**5, replicates=2)
    assert (seen[0][str(library)], set(seen[-1].values())) == (3, {1})
    assert threads()[str(library)] == 3
