"""The user's own module is the one that runs, and a key describes the code and data that ran."""

import importlib
import shutil
import subprocess
import sys
import sysconfig
import threading
import types
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import command, run, write

import mcpipe

MODEL = """
    import numpy as np

    K = 1
    GRID = np.linspace(0, 1, 3)
    OPTIONS = {"shift": 0}

    def helper():
        return 0

    def f(x):
        return K * GRID[-1] + OPTIONS["shift"] + helper() + 0 * x
"""


@pytest.fixture(autouse=True)
def as_in_a_script(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for name in ("model", "helper", "fast"):
        sys.modules.pop(name, None)
    yield
    for name in ("model", "helper", "fast"):
        sys.modules.pop(name, None)


def summary(f="model.f", **keys):
    f = {"call": f} if isinstance(f, str) else f
    experiment = {"f": f, "over": [0, 1], "estimator": "plain", "n": 10, "replicates": 2}
    return run(experiment | {"checks": False} | keys).summary.iloc[0]


def stored_cells():
    return {path.parent.name for path in Path("results/store").glob("*/*.parquet")}


def script(text):
    done = subprocess.run(
        [sys.executable, write("script.py", text)], capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.mark.parametrize("imports_first", [True, False])
@pytest.mark.parametrize(
    "change",
    [
        "model.K = 2",
        "model.GRID *= 2",
        "model.OPTIONS['shift'] = 1",
        "model.helper = lambda: 1",
        "model.f = lambda x: 2 + 0 * x",
    ],
)
def test_a_changed_global_is_used_and_has_a_key_of_its_own(change, imports_first):
    write("model.py", MODEL)
    if imports_first:
        importlib.import_module("model")
    before = summary()
    model = importlib.import_module("model")
    exec(change, {"model": model})
    after = summary()
    assert (before["mean"], after["mean"], before.cell != after.cell) == (1, 2, True)
    assert sys.modules["model"] is model
    # Whoever imported it, the unchanged module has one key, which still holds its own results.
    del sys.modules["model"]
    again = summary()
    assert (again.cell, again["mean"]) == (before.cell, 1)


def test_a_module_that_the_user_imported_does_not_run_again(capsys):
    write(
        "model.py", "open('log', 'a').write('x')\nK = 3\ndef f(x, power=2):\n    return K + 0 * x"
    )
    importlib.import_module("model").K = 4
    assert (summary()["mean"], Path("log").read_text()) == (4, "x")


@pytest.mark.parametrize("imports", ["import helper", "def f(x):\n    import helper"])
def test_a_global_of_another_module(imports):
    write("helper.py", "K = 1")
    body = "    return helper.K + 0 * x"
    write("model.py", f"{imports}\n{body}" if "def" in imports else f"{imports}\ndef f(x):\n{body}")
    assert summary()["mean"] == 1
    importlib.import_module("helper").K = 2
    assert summary()["mean"] == 2


def test_a_global_that_comes_from_the_environment(monkeypatch):
    write("model.py", "import os\nK = float(os.environ['K'])\ndef f(x):\n    return K + 0 * x")
    for value in (1, 2):
        monkeypatch.setenv("K", str(value))
        sys.modules.pop("model", None)
        assert summary()["mean"] == value


def test_the_import_system_is_left_as_it_was():
    before = sys.meta_path[:], sys.path[:]
    write("elsewhere/model.py", MODEL)
    assert summary(folders="elsewhere")["mean"] == 1
    assert (sys.meta_path, sys.path) == before
    write("model.py", MODEL.replace("K = 1", "K = 7"))
    del sys.modules["model"]
    importlib.invalidate_caches()
    assert importlib.import_module("model").K == 7


def test_after_an_edit_the_users_import_stands_until_it_is_reloaded(caplog):
    write("model.py", MODEL)
    model = importlib.import_module("model")
    write("model.py", MODEL.replace("return 0", "return 10"))
    old = summary()
    assert (old["mean"], "importlib.reload(model)" in caplog.text) == (1, True)
    importlib.reload(model)
    new = summary()
    assert (new["mean"], new.cell != old.cell) == (11, True)


def test_a_module_of_the_same_name_from_another_folder(monkeypatch):
    write("model.py", MODEL)
    theirs = importlib.import_module("model")
    write("other/model.py", MODEL.replace("K = 1", "K = 5"))
    monkeypatch.chdir("other")
    assert (summary()["mean"], sys.modules["model"]) == (5, theirs)


def test_a_count_of_its_own_calls_does_not_change_its_key():
    write("model.py", "CALLS = []\ndef f(x):\n    CALLS.append(1)\n    return x")
    first, calls = summary(), len(sys.modules["model"].CALLS)
    assert (summary().cell, len(sys.modules["model"].CALLS)) == (first.cell, calls)


LATE = """
    from pathlib import Path
    K, calls = 1, 0

    def f(x):
        global K, calls
        calls += 1
        if calls == 300:
            {change}
        return K * float(Path("k.txt").read_text()) + 0 * x
"""


def test_a_data_file_that_changes_during_a_run():
    write("k.txt", "1")
    write("model.py", LATE.format(change='Path("k.txt").write_text("2")'))
    keys = {"depends": "k.txt", "n": 70_000, "replicates": 400}
    row = summary(**keys)
    assert (row.status, "k.txt changed during the run" in row.message) == ("failed", True)
    write("k.txt", "1")
    assert summary(**keys)["mean"] == 1


def test_a_global_that_changes_during_a_run():
    write("k.txt", "1")
    write("model.py", LATE.format(change="K = 2"))
    keys = {"n": 70_000, "replicates": 400}
    assert '"K", which model.f reads, changed during the run' in summary(**keys).message
    stored = pd.read_parquet("results/store") if stored_cells() else None
    assert stored is None or set(stored.estimate) == {1}


C_MODULE = """
#include <Python.h>
static PyObject *k(PyObject *self, PyObject *none) { return PyLong_FromLong(VALUE); }
static PyMethodDef methods[] = {{"k", k, METH_NOARGS, ""}, {0}};
static struct PyModuleDef module = {PyModuleDef_HEAD_INIT, "fast", "", -1, methods};
PyMODINIT_FUNC PyInit_fast(void) { return PyModule_Create(&module); }
"""


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
@pytest.mark.parametrize(
    ("text", "built", "imports"),
    [
        (C_MODULE, "fast.so", "from fast import k"),
        (
            "int k(void) { return VALUE; }",
            "libk.so",
            "import ctypes\nk = ctypes.CDLL('./libk.so').k",
        ),
    ],
    ids=["module", "ctypes"],
)
def test_compiled_code_that_is_rebuilt(text, built, imports):
    def build(value):
        headers = f"-I{sysconfig.get_path('include')}"
        flags = ["-shared", "-fPIC", f"-DVALUE={value}", headers, "-o", built]
        subprocess.run(["cc", *flags, write("code.c", text)], check=True)

    write("model.py", f"{imports}\ndef f(x):\n    return k() + 0 * x")
    for value in (1, 2):
        build(value)
        command("f={call: model.f}", "over=[0, 1]", "estimator=plain", "replicates=2", "stage=run")
        assert mcpipe.load("results/adhoc").summary["mean"].item() == value
    assert summary()["mean"] == 2
    build(3)
    assert "old build runs until Python is restarted" in summary().message


POOL = """
    import multiprocessing
    K = 1

    def one(x):
        return K + 0 * x

    def f(x):
        with multiprocessing.get_context({method!r}).Pool(2) as pool:
            return sum(pool.map(one, [x, x])) / 2
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "f", "mean"),
    [(None, {"call": "model.f"}, 2), (None, "model.f", 2), ("spawn", {"call": "model.f"}, 1)],
)
def test_a_function_with_a_pool_of_its_own_on_workers(method, f, mean):
    write("model.py", POOL.format(method=method))
    printed = script(f"""
        import mcpipe, model
        if __name__ == "__main__":
            model.K = {mean}
            keys = dict(estimator="plain", n=10**5, replicates=2, checks=False, stage="run")
            print(mcpipe.run(dict(f={f}, over=[0, 1], workers=2, **keys)).summary["mean"].item())
    """)
    assert float(printed) == mean


@pytest.mark.slow
def test_workers_get_the_globals_as_they_stand():
    write("model.py", MODEL)
    model = importlib.import_module("model")
    model.K, model.helper = 2, lambda: 10
    model.OPTIONS["shift"] = 100
    assert summary(workers=2)["mean"] == summary(model.f, workers=2)["mean"] == 112


NOTEBOOK = """
    import dataclasses, functools, mcpipe
    import numpy as np
    from scipy import interpolate, stats

    @dataclasses.dataclass
    class Option:
        strike: float = 1.0

        def payoff(self, spot):
            return np.maximum(spot - self.strike, 0)

    @functools.cache
    def discount(rate):
        return np.exp(-rate)

    option, law, names = Option(), stats.norm(0, 2), {"a", "b", "c"}
    curve = interpolate.CubicSpline([0, 1, 2], [0, 1, 4])

    def made(scale):
        def f(x, rate=0.05):
            return scale * discount(rate) * option.payoff(curve(2 * x)) * law.cdf(x) * len(names)
        return f

    study = mcpipe.run(dict(f=made(3), over=[0, 1], estimator="plain", replicates=2, stage="run"))
    print(study.summary.cell.item(), study.replicates.run[0])
"""


@pytest.mark.slow
def test_a_function_of_a_script_is_served_in_a_new_process():
    first = script(NOTEBOOK)
    assert (
        script(NOTEBOOK.replace("    import numpy", "\n    # moved down\n    import numpy"))
        == first
    )
    edits = {
        "1.0": "1.1",
        "0.05": "0.06",
        "made(3)": "made(4)",
        "(0, 2)": "(0, 3)",
        "1, 4]": "1, 5]",
    }
    edits |= {"exp(-rate)": "exp(rate)", ', "c"': "", "strike, 0)": "strike, 1)"}
    keys = {script(NOTEBOOK.replace(old, new)).split()[0] for old, new in edits.items()}
    assert len(keys - {first.split()[0]}) == len(edits)


def test_a_function_object_is_stored_under_what_it_reads():
    scale, calls = np.ones(1), []

    def f(x):
        calls.append(1)
        return scale[0] + 0 * x

    first, count = summary(f), len(calls)
    assert (summary(f).cell, len(calls), stored_cells()) == (first.cell, count, {first.cell})
    scale[0] = 2
    assert summary(f)["mean"] == 2


LOCK = threading.Lock()


@pytest.mark.parametrize(
    ("f", "cause"),
    [
        (lambda x: x + LOCK.locked(), '"LOCK" holds a lock'),
        (lambda x: x + np.loadtxt("k.txt"), 'uses "loadtxt", and no file is listed under depends'),
        (lambda x: eval("x"), "uses eval"),
    ],
)
def test_a_function_that_cannot_be_identified_names_the_cause(f, cause):
    write("k.txt", "1")
    assert cause in summary(f).message
    assert not stored_cells()


def test_a_function_object_that_declares_its_file_is_stored():
    for value in (1, 2):
        write("k.txt", str(value))
        assert summary(lambda x: 0 * x + np.loadtxt("k.txt"), depends="k.txt")["mean"] == value
    assert len(stored_cells()) == 2


@pytest.mark.parametrize("imports_first", [True, False])
@pytest.mark.parametrize(
    ("text", "change"),
    [
        ("def make(k):\n    return lambda x: k + 0 * x\nf = make(1)", "model.f = model.make(2)"),
        ("def f(x):\n    return f.k + 0 * x\nf.k = 1", "model.f.k = 2"),
        (
            "import math as lib\ndef f(x):\n    return 1 + (lib.__name__ != 'math') + 0 * x",
            "import cmath; model.lib = cmath",
        ),
    ],
)
def test_a_changed_closure_attribute_or_import(text, change, imports_first):
    write("model.py", text)
    if imports_first:
        importlib.import_module("model")
    assert summary()["mean"] == 1
    exec(change, {"model": importlib.import_module("model")})
    assert summary()["mean"] == 2


def test_a_function_that_is_put_into_a_module_brings_its_own_globals():
    write("model.py", MODEL)
    names = {"model": importlib.import_module("model")}
    exec("model.helper = lambda: SHIFT", names)
    for names["SHIFT"] in (1, 2):
        assert summary()["mean"] == 1 + names["SHIFT"]


@pytest.mark.parametrize("cache", ["cache", "lru_cache(8)"])
def test_what_a_stale_cache_gave_is_not_served_once_it_is_cleared(cache):
    lines = f"@functools.{cache}\ndef k():\n    return K\ndef f(x):\n    return k() + 0 * x"
    write("model.py", f"import functools\nK = 1\n{lines}")
    model = importlib.import_module("model")
    assert summary().cell == summary().cell
    model.K = 2
    assert summary()["mean"] == 1
    model.k.cache_clear()
    assert summary()["mean"] == 2


def test_a_variable_of_the_environment_that_is_read_in_each_call(monkeypatch):
    write("model.py", "import os\ndef f(x):\n    return float(os.getenv('K')) + 0 * x")
    for value in (1, 2):
        monkeypatch.setenv("K", str(value))
        assert summary()["mean"] == value


def test_an_attribute_of_ones_own_reads_no_file():
    beam = types.SimpleNamespace(load=2.0, now=1.0)
    assert {summary(lambda x: beam.load * beam.now * x).cell} == stored_cells()
