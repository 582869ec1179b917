"""A call leaves the user's process as it was, and is not misled by what else goes on in it."""

import gc
import logging
import multiprocessing
import os
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from copy import deepcopy
from pathlib import Path

import hydra
import matplotlib
import pytest
import threadpoolctl
from filelock import FileLock, SoftFileLock
from hydra._internal.sources_registry import SourcesRegistry
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from omegaconf import OmegaConf
from omegaconf.basecontainer import BaseContainer
from support import Z, script, wait_until, write

import mcpipe
from mcpipe import cli
from mcpipe.core.process import PROCESS
from mcpipe.report.progress import progress_bar
from mcpipe.runner.worker import Worker
from mcpipe.store import files

pytestmark = pytest.mark.filterwarnings("ignore::mcpipe.EstimateWarning")

#: Seconds after which a thread that still waits for another has failed.
PATIENCE = 30
SMALL = {"name": "small", "f": "exp(x)", "over": [0, 1], "estimator": "plain", "n": 100}
SMALL |= {"replicates": 20, "stage": "run"}


@pytest.mark.parametrize(
    "call",
    [
        lambda: mcpipe.integrate("exp(x)", (0, 1)),
        lambda: mcpipe.run(SMALL),
        lambda: cli.main(["f=exp(x)", "over=[0,1]", "estimator=plain", "n=100", "stage=run"]),
    ],
    ids=["integrate", "run", "command"],
)
def test_a_change_to_the_process_is_made_once_and_ends_with_the_call(call, monkeypatch):
    events, do = [], Worker.do

    @contextmanager
    def change():
        events.append("made")
        yield
        events.append("undone")

    def changing(worker, tasks):
        PROCESS.make("test", change)
        return do(worker, tasks)

    monkeypatch.setattr(Worker, "do", changing)
    call()
    assert events == ["made", "undone"]


def test_warnings_point_at_the_users_line():
    with pytest.warns(mcpipe.EstimateWarning) as issued:
        mcpipe.integrate("x > 1 - 1e-9", (0, 1), n=100)
        mcpipe.run(SMALL | {"f": "x > 1 - 1e-9"})
    assert len({warning.lineno for warning in issued}) == 2
    assert {warning.filename for warning in issued} == {__file__}


def on_threads(function, arguments):
    with ThreadPoolExecutor(len(arguments)) as threads:
        return list(threads.map(function, arguments))


def blas_threads():
    return {pool["filepath"]: pool["num_threads"] for pool in threadpoolctl.threadpool_info()}


def state():
    loggers = [logging.getLogger(name) for name in ("", "mcpipe", "matplotlib", "distributed")]
    return {
        "rc": dict(dict.items(matplotlib.rcParams)),
        "blas": blas_threads(),
        "gc": (gc.isenabled(), gc.get_threshold(), gc.get_freeze_count(), list(gc.callbacks)),
        "environment": (dict(os.environ), Path.cwd(), list(sys.path), sys.stdout, sys.stderr),
        "warnings": (list(warnings.filters), warnings.showwarning),
        "logging": [(each.level, [(h, h.level) for h in each.handlers]) for each in loggers],
        "hydra": (GlobalHydra.instance().hydra, HydraConfig.instance().cfg),
        "version": hydra.version.getbase(),
        "sources": dict(SourcesRegistry.instance().types),
        "resolvers": dict(BaseContainer._resolvers),
    }


@pytest.fixture
def users_settings():
    """Load the libraries, whose imports add warning filters, and give them other settings."""
    mcpipe.run(SMALL, stage="all", output="warm", **{"report.figures": ["spread"]})
    hydra.core.plugins.Plugins.instance()
    style = {"font.size": 23, "axes.spines.top": True, "lines.linewidth": 7}
    with matplotlib.rc_context(style), ThreadPoolExecutor(1) as thread:
        # A thread that has gone leaves OpenBLAS's limit for any other to set.
        limits = thread.submit(threadpoolctl.threadpool_limits, 3).result()
        thread.shutdown()
        yield
    with limits:
        pass


@pytest.mark.parametrize("is_hydra_app", [False, True])
def test_reports_on_three_threads_are_right_and_leave_the_process_as_it_was(
    is_hydra_app, users_settings, monkeypatch
):
    write(
        "experiments/it.yaml",
        r"""
        integrands:
          it: {f: exp(x), over: [0, 1], label: '$\int e^{x^2} \sqrt{\alpha}$'}
        name: ${hydra:job.name}${now:%C}_${seed}
        estimator: plain
        n: 100
        replicates: 20
        report: {figures: [spread, intervals], formats: [png]}
        """,
    )

    def reported(seed, **keys):
        study = mcpipe.run("it", seed=seed, workers=1, **keys)
        drawn = [path.read_bytes() for path in sorted(study.folder.glob("figures/*"))]
        assert study.folder.name == f"mcpipe20_{seed}"
        return drawn, study.replicates.estimate.tolist()

    monkeypatch.setattr(BaseContainer, "_resolvers", {})
    monkeypatch.setattr(hydra.version.VersionBase.instance(), "version_base", object())
    monkeypatch.setattr(HydraConfig.instance(), "cfg", None)
    with hydra.initialize(version_base="1.2") if is_hydra_app else nullcontext():
        if is_hydra_app:
            HydraConfig.instance().set_config(hydra.compose(return_hydra_config=True))
            OmegaConf.register_new_resolver("now", lambda: "the user's own", replace=True)
        before = state()
        found = on_threads(reported, [1, 2, 3])
        assert state() == before
    for seed, (drawn, estimates) in enumerate(found, start=1):
        assert drawn == reported(seed, stage="report")[0]
        assert estimates == reported(seed, stage="run", output="alone")[1]
    assert len(found[0][0]) == 2


def test_overlapping_calls_have_one_blas_thread_until_the_last_ends(users_settings):
    started, ended = ([threading.Event() for _ in range(4)] for _ in range(2))
    seen, over = [], threading.Barrier(4)

    def call(turn):
        def f(x):
            started[turn].set()
            # The first to start is the first to end, and its thread lives on.
            assert (ended[turn - 1] if turn else started[-1]).wait(PATIENCE)
            seen.append((set(blas_threads().values()), gc.get_freeze_count() > 0))
            return x

        assert not turn or started[turn - 1].wait(PATIENCE)
        found = mcpipe.integrate(f, (0, 1), n=100, seed=1, checks=False).estimate
        ended[turn].set()
        over.wait(PATIENCE)
        return found

    before = state()
    found = on_threads(call, range(4))
    assert state() == before and set(before["blas"].values()) == {3}
    assert seen == [({1}, True)] * len(seen)
    assert found == [mcpipe.integrate(lambda x: x, (0, 1), n=100, seed=1).estimate] * 4


def test_formulas_on_four_threads_give_what_they_give_alone():
    def estimates(seed):
        methods = ("plain", "sobol", "vegas", "lattice")
        found = [mcpipe.integrate("exp(x)", (0, 1), each, n=4096, seed=seed) for each in methods]
        return [(each.estimate, each.std_error, each.warnings) for each in found]

    assert on_threads(estimates, range(4)) == list(map(estimates, range(4)))


def test_a_function_may_call_mcpipe_from_threads_of_its_own(users_settings):
    def inner(seed):
        return mcpipe.integrate(lambda x: 2 * x, (0, 1), "gauss", n=8, checks=False).estimate

    before = state()
    found = mcpipe.integrate(
        lambda x: x * sum(on_threads(inner, [1, 2])), (0, 1), seed=1, checks=False
    )
    assert state() == before
    assert abs(found.estimate - 1) < Z * found.std_error


def test_libraries_that_catch_warnings_on_two_threads_leave_no_filter_behind():
    entered, left = [threading.Event(), threading.Event()], threading.Event()

    def call(turn):
        def f(x):
            if not entered[turn].is_set():
                assert not turn or entered[0].wait(PATIENCE)
                with warnings.catch_warnings(action="ignore"):
                    entered[turn].set()
                    assert (left if turn else entered[1]).wait(PATIENCE)
                left.set()
            return x

        mcpipe.integrate(f, (0, 1), n=100, checks=False)

    mcpipe.integrate(lambda x: x, (0, 1), n=100)
    before = list(warnings.filters)
    on_threads(call, [0, 1])
    assert warnings.filters == before


def test_overlapping_progress_bars_give_the_streams_back(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    before = sys.stdout, sys.stderr
    bars = [progress_bar(name, 1.0) for name in ("first", "second")]
    for bar in bars:
        bar.__enter__()
    assert (sys.stdout, sys.stderr) != before
    for bar in bars:
        bar.__exit__(None, None, None)
    assert (sys.stdout, sys.stderr) == before


def test_a_figure_leaves_the_backend_unchosen():
    script(
        f"""
        import sys, matplotlib, mcpipe
        before = dict(dict.items(matplotlib.rcParams))
        mcpipe.run({SMALL}).figure("spread").savefig("spread.pdf")
        assert dict(dict.items(matplotlib.rcParams)) == before
        assert "matplotlib.pyplot" not in sys.modules
        """
    )


@pytest.mark.slow
@pytest.mark.released_streams
def test_local_clusters_on_two_threads_leave_dask_and_the_users_client_alone(users_settings):
    import dask
    import distributed

    def estimates(seed, **keys):
        study = mcpipe.run(SMALL, seed=seed, output=f"{seed}{len(keys)}", **keys)
        return study.replicates.estimate.tolist()

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=0, protocol="tcp://", **loopback) as cluster,
        distributed.Client(cluster) as client,
    ):
        before, config = state(), deepcopy(dask.config.config)
        main = dict(vars(sys.modules["__main__"]))
        found = on_threads(lambda seed: estimates(seed, engine="dask", workers=1), [1, 2])
        assert state() == before
        assert dask.config.config == config and vars(sys.modules["__main__"]) == main
        assert distributed.default_client() is client
    assert found == [estimates(1), estimates(2)]


@pytest.mark.parametrize(
    ("keys", "says_so"),
    [({}, False), ({"workers": 1}, False), ({"workers": 2}, True), ({"engine": "dask"}, True)],
)
def test_a_daemon_process_starts_no_children(keys, says_so, monkeypatch, caplog):
    monkeypatch.setattr("mcpipe.runner.engines.choice._SECONDS_PER_WORKER", 1e-9)
    monkeypatch.setattr("mcpipe.runner.engines.choice.cores", lambda: 2)
    monkeypatch.setitem(multiprocessing.current_process()._config, "daemon", True)
    assert mcpipe.run(SMALL, **keys).summary.status.tolist() == ["ok"]
    assert ("stays in this process" in caplog.text) == says_so


def test_runs_in_a_pool_of_processes():
    done = script(
        f"""
        import multiprocessing, mcpipe

        def status(seed):
            return mcpipe.run({SMALL}, seed=seed, workers=2).summary.status.item()

        if __name__ == "__main__":
            with multiprocessing.Pool(2) as pool:
                print(pool.map(status, [1, 2]))
        """
    )
    assert done.stdout == "['ok', 'ok']\n"
    assert done.stderr.count("stays in this process") == 2


@pytest.mark.parametrize("kind", [FileLock, SoftFileLock])
def test_a_long_wait_for_the_lock_says_so(kind, monkeypatch, caplog):
    monkeypatch.setattr(files, "FileLock", kind)
    mcpipe.run(SMALL)
    assert caplog.text == ""
    path = Path("results/store/.lock").absolute()
    with ThreadPoolExecutor(1) as thread, kind(path):
        waiting = thread.submit(mcpipe.run, SMALL)
        wait_until(lambda: caplog.text or waiting.done())
        assert not waiting.done()
    assert waiting.result().summary.status.tolist() == ["ok"]
    assert f"release the lock {path}. If no other run" in caplog.text
