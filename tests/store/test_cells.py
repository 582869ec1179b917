import json
import shutil
import sys
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from support import run, write

import mcpipe
from mcpipe.cli import main
from mcpipe.runner.blocks import CellSampler
from mcpipe.store.schemas import TIMING

BASE = {"integrand": "gauss_1_3", "estimator": ["plain", "antithetic"], "n": 500, "replicates": 100}
RELEASED = Path(__file__).parent / "format1"


@pytest.fixture
def sampled(monkeypatch):
    """A function that tells how many replicates were sampled since it was last asked."""
    counts, block = [], CellSampler.block
    monkeypatch.setattr(
        CellSampler,
        "block",
        lambda self, task: counts.append(len(task.replicates)) or block(self, task),
    )
    return lambda: sum(counts.pop() for _ in list(counts))


def test_only_what_is_new_is_computed(sampled):
    first = run(BASE).replicates
    assert sampled() == 200
    assert run(BASE).replicates.equals(first)
    run(
        BASE,
        estimator=["mirror", "Plain"],
        estimators={"mirror": {"method": "antithetic"}},
        level=0.9,
        clock="wall",
    )
    assert len(run(BASE, replicates=30).replicates) == 60
    assert sampled() == 0
    more = run(BASE, replicates=200, n=[500, 600]).replicates
    assert sampled() == 600
    assert more.query("n == 500 and replicate < 100").reset_index(drop=True).equals(first)


def test_rerun_times_again_and_keeps_the_rest(sampled):
    first = run(BASE).replicates
    run(BASE, rerun=True, replicates=40)
    assert sampled() == 280
    again = run(BASE).replicates
    assert again.estimate.equals(first.estimate)
    assert ((again.seconds != first.seconds) == (again.replicate < 40)).all()


@pytest.mark.parametrize(
    ("imports", "helper"),
    [
        ("from helper import g", "helper.py"),
        ("from tools.outer import g", "tools/inner.py"),
        (
            "import deep; g = deep.g\n    return g(x)\nimport sys; sys.path.append('lib')\n"
            "def _(x):\n    pass",
            "lib/deep.py",
        ),
        ("import importlib; g = importlib.import_module('helper').g", "helper.py"),
    ],
)
def test_an_edit_to_an_imported_module_is_noticed(imports, helper, sampled, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path[:])
    write("model.py", f"def f(x):\n    {imports}\n    return g(x)")
    write("tools/outer.py", "from .inner import g")
    config = {"f": {"call": "model.f"}, "over": [0, 1], "estimator": "antithetic", "replicates": 2}
    for shift, new in ((0, 2), (1, 2), (1, 0), (0, 0)):
        write(helper, f"def g(x):\n    return x + {shift}")
        summary = run(config).summary
        assert (summary["mean"][0], summary.exact[0]) == pytest.approx((0.5 + shift,) * 2)
        assert sampled() == new
    assert not list(Path().rglob("__pycache__"))


def test_an_edit_to_a_formula_or_a_data_file_is_noticed():
    write(
        "model.py",
        "import numpy\nSCALE = numpy.loadtxt('scale.txt')\ndef f(x):\n    return SCALE + 0 * x",
    )
    called = {"f": {"call": "model.f"}, "over": [0, 1], "depends": "scale.txt"}
    for scale in (2, 3):
        write("scale.txt", str(scale))
        both = {"called": called, "typed": {"f": scale, "over": [0, 1]}}
        assert (
            run({"integrands": both, "estimator": "plain"}).summary["mean"].tolist() == [scale] * 2
        )


def test_a_module_that_runs_code_which_no_import_names_is_not_served():
    write(
        "model.py",
        "def f(x):\n    exec(open('part.txt').read(), names := {'x': x})\n    return names['y']",
    )
    for value in (1, 2):
        write("part.txt", f"y = {value} + 0 * x")
        assert (
            main(
                [
                    "-m",
                    "f={call: model.f}",
                    "over=[0,1]",
                    "estimator=plain",
                    "seed=1,2",
                    "n=10",
                    "stage=run",
                ]
            )
            == 0
        )
        assert mcpipe.load("results/adhoc").summary["mean"].tolist() == [value] * 2


def test_functions_of_one_name_in_one_package_differ():
    write("pkg/__init__.py", "from . import a, b")
    for name, value in (("a", 1), ("b", 2)):
        write(f"pkg/{name}.py", f"def f(x):\n    return {value} + 0 * x")
    both = {name: {"f": {"call": f"pkg.{name}.f"}, "over": [0, 1]} for name in "ab"}
    assert run({"integrands": both, "estimator": "plain"}).summary["mean"].tolist() == [1, 2]


def test_a_stored_conditional_form_is_checked_again_when_f_changes():
    it = {
        "f": "x * y",
        "over": {"x": [0, 1], "y": [0, 1]},
        "conditional": {"f": "x / 2", "over": ["x"]},
    }
    run({"integrands": {"it": it}, "estimator": "conditional"})
    with pytest.raises(mcpipe.InputError, match="conditional form integrates to"):
        run({"integrands": {"it": it | {"f": "x * y + 5"}}, "estimator": "conditional"})


def test_pandas_and_duckdb_open_the_store():
    run(BASE, estimator=["plain", "control_variates"])
    assert pd.read_parquet("results/store").groupby("estimator").size().tolist() == [100, 100]
    query = "select count(*), count(coefficients) from 'results/store/*/*.parquet'"
    assert duckdb.sql(query).fetchall() == [(200, 100)]


def test_a_newer_format_is_refused_by_name_and_left_alone():
    run(BASE)
    part = next(Path("results/store").rglob("*.parquet"))
    table = pq.read_table(part)
    assert json.loads(table.schema.metadata[b"mcpipe"])["versions"]["numpy"]
    pq.write_table(table.replace_schema_metadata({"mcpipe": '{"format": 99}'}), part)
    with pytest.raises(mcpipe.InputError, match=f"{part.name} has format version 99"):
        run(BASE)
    assert part.exists()


@pytest.mark.released_streams
def test_a_released_store_opens_whole_and_is_timed_again_once(sampled, caplog):
    shutil.copytree(RELEASED, "results")
    released = mcpipe.load("results/kept")
    assert (len(released.summary), len(released.replicates)) == (6, 24)
    assert set(released.replicates.timing_revision) == {1}
    run("results/kept/config.yaml", replicates=3)
    assert (sampled(), len(caplog.messages)) == (18, 1)
    # The other two cells use Sobol points, whose intervals have a later revision.
    assert "4 stored cell(s)" in caplog.text
    for newly_timed in (6, 0):
        found = run("results/kept/config.yaml", replicates=4).replicates
        assert sampled() == newly_timed
    assert (found.seconds != released.replicates.seconds).all()
    assert np.allclose(found.estimate, released.replicates.estimate, rtol=1e-12)
    kept, is_stored = found.columns.difference(TIMING), found.cell == released.replicates.cell
    assert is_stored.sum() == 16
    assert found[is_stored][kept].equals(released.replicates[is_stored][kept])


def test_queries_take_a_store_of_two_formats():
    shutil.copytree(RELEASED, "results")
    run(BASE, n=list(range(100, 120)), replicates=2)
    assert pd.read_parquet("results/store").estimate.count() == 24 + 80
    assert duckdb.sql("select count(seconds) from 'results/store/*/*.parquet'").fetchall() == [
        (104,)
    ]


def test_list_and_prune(capsys, sampled):
    run(BASE)
    run(BASE, estimator="plain")
    assert main(["store", "prune"]) == main(["store", "list"]) == 0
    assert capsys.readouterr().out.count("antithetic on gauss_1_3") == 2
    assert main(["store", "prune", "--yes"]) == 0
    assert set(pd.read_parquet("results/store").estimator) == {"plain"}
    sampled()
    run(BASE)
    assert sampled() == 100
