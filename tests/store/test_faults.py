"""Each fault happens to real processes, and the resumed run must equal an unbroken one."""

import os
import resource
import signal
import subprocess
from pathlib import Path

import pandas as pd
import psutil
import pytest
from support import COMMAND, command, run, wait_until, write

import mcpipe

pytestmark = [pytest.mark.slow, pytest.mark.released_streams]

MODEL = """
    import os, pathlib, time

    def f(x):
        if len(x) > 50_000 and pathlib.Path("slow").exists():
            time.sleep(0.05)
        if os.environ["DRIVER"] == str(os.getppid()):
            return x * x
        if pathlib.Path("die_always").exists():
            os._exit(1)
        try:
            pathlib.Path("die_once").unlink()
            os._exit(1)
        except FileNotFoundError:
            return x * x
"""
EXPERIMENT = """
    integrands:
      it: {f: {call: model.f}, over: [0, 1], exact: 1/3}
    estimator: [plain, stratified]
    n: 1e5
    replicates: 150
"""
RUN = ("+experiment=it", "stage=run")


@pytest.fixture
def unbroken(monkeypatch):
    write("model.py", MODEL)
    write("experiments/it.yaml", EXPERIMENT)
    monkeypatch.setenv("DRIVER", str(os.getppid()))
    estimates = run("it", output="unbroken").replicates.estimate
    monkeypatch.setenv("DRIVER", str(os.getpid()))
    return estimates


def stored():
    return pd.read_parquet("results/store").set_index(["cell", "replicate"]).seconds


def assert_resumes(unbroken, kept=None):
    Path("slow").unlink(missing_ok=True)
    done = command(*RUN, "workers=1")
    assert mcpipe.load("results/it").replicates.estimate.equals(unbroken)
    assert len(stored()) == stored().index.nunique() == 300
    if kept is not None:
        assert 0 < len(kept) < 300
        assert stored().loc[kept.index].equals(kept)
    return done


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize(("fault", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_a_signal_in_mid_run(unbroken, fault, status, workers):
    Path("slow").touch()
    with subprocess.Popen(
        [*COMMAND, *RUN, f"workers={workers}"],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A shell ignores Ctrl-C in what it runs in the background, and children inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        wait_until(lambda: list(Path("results/store").rglob("*.parquet")))
        children = psutil.Process(process.pid).children()
        # A terminal sends Ctrl-C to the whole group. A kill reaches the driver alone.
        (os.killpg if fault == signal.SIGINT else os.kill)(process.pid, fault)
        errors = process.communicate(timeout=60)[1]
    assert process.returncode == status
    assert "Traceback" not in errors
    wait_until(lambda: not any(c.is_running() and c.status() != "zombie" for c in children), 30)
    assert_resumes(unbroken, stored())


def test_one_long_replicate_is_shared_by_workers_and_survives_a_kill(unbroken):
    long = (*RUN, "estimator=plain", "n=3e7", "replicates=1")
    command(*long, "workers=1", "output=whole")
    Path("slow").touch()
    with subprocess.Popen([*COMMAND, *long, "workers=2"]) as process:
        wait_until(lambda: list(Path("results/store").rglob("*.npz")))
        process.kill()
    assert not list(Path("results/store").rglob("*.parquet"))
    command(*long, "workers=2")
    whole, resumed = (mcpipe.load(f"{name}/it").replicates for name in ("whole", "results"))
    assert resumed[["estimate", "std_error"]].equals(whole[["estimate", "std_error"]])


def test_a_worker_that_dies_once(unbroken):
    Path("die_once").touch()
    command(*RUN, "workers=2")
    assert not Path("die_once").exists()
    assert mcpipe.load("results/it").replicates.estimate.equals(unbroken)


def test_a_function_that_always_kills_its_worker_fails_its_cell_alone(unbroken):
    Path("die_always").touch()
    done = command(*RUN, "workers=2", "integrand=[it,sine]", "estimator=plain", status=1)
    assert "worker process died" in done.stdout
    assert mcpipe.load("results/it").summary.status.tolist() == ["failed", "ok"]


def test_a_full_disk(unbroken):
    command(*RUN, "workers=1", "replicates=20")
    kept, summary = stored(), Path("results/it/summary.parquet").read_bytes()

    def fill():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))

    assert "cannot write" in command(*RUN, "workers=1", status=1, preexec_fn=fill).stderr
    assert Path("results/it/summary.parquet").read_bytes() == summary
    assert not list(Path("results").rglob("*.tmp"))
    assert_resumes(unbroken, kept)


@pytest.mark.parametrize(
    "damage", [lambda b: b[: len(b) // 2], lambda b: b[:1200] + bytes(200) + b[1400:]]
)
def test_a_damaged_file_is_set_aside_and_recomputed(unbroken, damage):
    command(*RUN, "workers=1")
    part = next(Path("results/store").rglob("*.parquet"))
    part.write_bytes(damage(part.read_bytes()))
    next(part.parent.glob("_facts*.json")).write_text("{")
    assert assert_resumes(unbroken).stderr.count("is damaged") == 2
    assert len(list(Path("results/store/_damaged").iterdir())) == 2


def test_two_runs_share_one_store(unbroken):
    Path("slow").touch()
    sizes = ("replicates=45", "replicates=70")
    both = [
        subprocess.Popen([*COMMAND, *RUN, "workers=1", size], stdout=subprocess.DEVNULL)
        for size in sizes
    ]
    assert [process.wait(timeout=200) for process in both] == [0, 0]
    study = mcpipe.load("results/it")
    assert len(study.replicates) == study.summary.replicates.sum()
    assert_resumes(unbroken, stored())


def test_a_failed_report_leaves_the_previous_one_whole():
    arguments = ("integrand=sine", "estimator=plain", "report.figures=[efficiency]")
    command(*arguments)
    before = {
        path: path.read_bytes() for path in Path("results/adhoc").rglob("*") if path.is_file()
    }

    def fill():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    failed = command(
        *arguments[:2], "report.figures=[spread]", "stage=report", status=1, preexec_fn=fill
    )
    assert "cannot write" in failed.stderr
    assert {
        path: path.read_bytes() for path in Path("results/adhoc").rglob("*") if path.is_file()
    } == before
