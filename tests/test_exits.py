"""A function that ends the process is a failure, and never exit status 0."""

import os
import platform
import shutil
import signal
import subprocess

import pytest
from support import command, script, write

import mcpipe

RUN = ("over=[0,1]", "estimator=plain", "n=100", "replicates=2", "stage=run")
needs_glibc = pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="this needs glibc")
WAYS = {
    "os._exit": ("import os", "os._exit(0)", "os._exit(0) would have ended the process"),
    "imported": ("from os import _exit", "_exit(0)", "os._exit(0) would have ended the process"),
    "sys.exit": ("import sys", "sys.exit(0)", "SystemExit"),
    "thread": (
        "import os, threading",
        "(t := threading.Thread(target=os._exit, args=[0])).start(); t.join()",
        "A thread called os._exit(0)",
    ),
    "C": ("import ctypes", "ctypes.CDLL(None).exit(0)", "Compiled code called exit"),
    "C with the GIL": ("import ctypes", "ctypes.PyDLL(None).exit(0)", "Compiled code called exit"),
}
each_way = pytest.mark.parametrize(
    ("imports", "line", "cause"),
    [
        pytest.param(*way, id=name, marks=[needs_glibc] * name.startswith("C"))
        for name, way in WAYS.items()
    ],
)


@each_way
def test_in_a_function_from_the_command(imports, line, cause):
    write("model.py", f"{imports}\ndef f(x):\n    {line}")
    done = command("f={call: model.f}", *RUN, "workers=1", status=1)
    assert cause in " ".join((done.stdout + done.stderr).split())


@each_way
def test_in_a_function_from_a_script(imports, line, cause):
    text = f"{imports}\nimport mcpipe\ndef f(x):\n    {line}\nmcpipe.integrate(f, (0, 1))"
    assert cause in script(text, status=1).stderr


@pytest.mark.parametrize("way", ["os._exit", "imported", "sys.exit"])
def test_at_the_import_of_its_module(way):
    imports, line, cause = WAYS[way]
    write("model.py", f"{imports}\n{line}\ndef f(x):\n    return x")
    done = command("f={call: model.f}", *RUN, status=2)
    assert "does not import" in done.stderr and cause in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["local", "dask"])
def test_in_a_worker(engine):
    write(
        "model.py",
        """
        import multiprocessing, os

        def f(x):
            return os._exit(0) if multiprocessing.parent_process() else x
        """,
    )
    done = command("f={call: model.f}", *RUN, "workers=2", f"engine={engine}", status=1)
    assert "worker process died" in done.stdout


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this needs fork")
def test_a_forked_child_ends_as_it_asks_and_os_exit_is_put_back():
    real, statuses = os._exit, set()

    def f(x):
        if (child := os.fork()) == 0:
            os._exit(7)
        statuses.add(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
        return x

    mcpipe.integrate(f, (0, 1), n=100, checks=False)
    assert statuses == {7} and os._exit is real


@needs_glibc
def test_the_users_alarm_keeps_running():
    before = signal.setitimer(signal.ITIMER_REAL, 1000)
    mcpipe.integrate("x", (0, 1), n=100)
    assert 500 < signal.setitimer(signal.ITIMER_REAL, *before)[0] <= 1000


@pytest.mark.parametrize("ending", ["pass", "os._exit(0)"])
def test_a_script_may_end_while_a_daemon_thread_is_in_a_call(ending):
    text = f"""
        import os, threading, mcpipe
        started = threading.Event()

        def f(x):
            started.set()
            threading.Event().wait()

        threading.Thread(target=mcpipe.integrate, args=(f, (0, 1)), daemon=True).start()
        started.wait()
        {ending}
        """
    assert script(text).stderr == ""


@needs_glibc
def test_compiled_code_may_exit_after_a_call():
    text = "import ctypes, mcpipe\nmcpipe.integrate('x', (0, 1))\nctypes.CDLL(None).exit(0)"
    assert script(text).stderr == ""


@needs_glibc
@pytest.mark.skipif(not shutil.which("cc"), reason="no C compiler is installed")
@pytest.mark.parametrize(("function", "status"), [("stop", 1), ("stop_in_a_thread", -14)])
def test_a_library_that_holds_the_gil_neither_hangs_nor_loses_its_output(function, status):
    write(
        "model.c",
        """
        #include <pthread.h>
        #include <stdio.h>
        #include <stdlib.h>
        static void last_words(void) { puts("no convergence"); }
        void *stop(void *unused) { atexit(last_words); exit(0); }
        void stop_in_a_thread(void) {
            pthread_t thread;
            pthread_create(&thread, NULL, stop, NULL);
            pthread_join(thread, NULL);
        }
        """,
    )
    subprocess.run(["cc", "-shared", "-fPIC", "-pthread", "-o", "model.so", "model.c"], check=True)
    text = f"""
        import ctypes, mcpipe
        def f(x):
            ctypes.PyDLL("./model.so").{function}()
        mcpipe.integrate(f, (0, 1))
        """
    done = script(text, status)
    assert status < 0 or ("no convergence" in done.stdout and "line 3, in f" in done.stderr)
