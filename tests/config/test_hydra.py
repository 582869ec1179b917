"""The habits of a Hydra user."""

import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from support import command, run, write

import mcpipe
from mcpipe.cli import main
from mcpipe.cli.completion import completions

QUICK = ("replicates=3", "stage=run", "checks=false", "workers=1")
BASE = "integrand: sine\nestimator: plain\nn: 100\n"


@pytest.fixture
def shown(capsys):
    def printed(*arguments, flag=("--cfg", "job"), status=0):
        assert main([*arguments, *flag]) == status, capsys.readouterr().err
        out, printed.err = capsys.readouterr()
        return yaml.safe_load(out) if flag and not status else out

    return printed


@pytest.fixture
def sizes():
    write("conf/size/small.yaml", "# @package _global_\nreplicates: 010\nn: 50")
    write("conf/size/large.yaml", "# A comment.\n# @package _global_\nn: 500")


@pytest.mark.parametrize(
    ("path", "arguments"),
    [
        ("conf/study.yaml", ["--config-name", "study"]),
        ("conf/study.yaml", ["-cn", "study.yaml"]),
        ("other/study.yaml", ["--config-path=other", "--config-name=study"]),
        ("other/study.yaml", ["-cd", "other", "-cn", "study"]),
        ("other/experiment/study.yaml", ["-cp", "other", "+experiment=study"]),
        ("other/mcpipe.yaml", ["-cp", "other"]),
        ("conf/experiment/study.yaml", ["experiment=study"]),
        ("experiments/week/1/study.yml", ["+experiment=week/1/study"]),
    ],
)
def test_where_a_file_may_be(path, arguments, shown):
    write(path, BASE)
    assert shown(*arguments)["n"] == 100


def test_experiments_in_subfolders_keep_their_results_apart(shown):
    write("experiments/a/it.yaml", BASE)
    write("experiments/a/child.yaml", "defaults: [it, _self_]\nseed: 2")
    assert shown("+experiment=a/child")["name"] == "a/child"
    assert run("a/child", replicates=2).folder == Path("results/a_child")


def test_a_file_can_inherit_the_packaged_one_of_its_own_name(shown):
    write("experiments/stratified_sweep.yaml", "defaults: [stratified_sweep, _self_]\nn: 100")
    assert shown("+experiment=stratified_sweep")["estimator"] == ["plain", "stratified"]


def test_another_folder_has_a_catalogue_too(shown):
    write("other/integrands/mine.yaml", "f: x\nover: [0, 1]")
    write("it.yaml", "integrand: mine\nhydra: {searchpath: [file://other]}")
    assert (
        shown("-cd", "other", "integrand=mine")["integrands"]
        == shown("+experiment=it")["integrands"]
    )


def test_groups(sizes, shown):
    write("conf/mcpipe.yaml", "defaults: [{size: small}, _self_]")
    write("experiments/it.yaml", "integrand: sine")
    write("experiments/big.yaml", "defaults:\n  - override /size: large\nintegrand: sine")
    assert shown("+experiment=it")["n"] == 50
    assert shown("+experiment=it", "size=large")["n"] == shown("+experiment=big")["n"] == 500
    assert shown("+experiment=it", "~size")["n"] == 10_000
    assert run("it", size="small").summary.replicates[0] == 10
    assert run({"integrand": "sine", "estimator": "plain"}).summary.n[0] == 50
    shown("+experiment=it", "size=smal", status=2)
    assert 'Did you mean "small"' in shown.err


def test_a_group_that_must_be_chosen(sizes, shown):
    write("conf/study.yaml", "defaults:\n  - size: ???\n  - experiment: null\nintegrand: sine")
    assert shown("-cn", "study", "size=large")["n"] == 500
    shown("-cn", "study", status=2)
    assert "must specify 'size'" in shown.err
    write("conf/study.yaml", "defaults: [_self_, {experiment: one}]\nintegrand: sine")
    write("conf/experiment/one.yaml", "seed: 7")
    write("conf/experiment/two.yaml", "n: 22")
    assert shown("-cn", "study")["seed"] == 7
    found = shown("-cn", "study", "experiment=two")
    assert (found["seed"], found["n"]) == (1, 22)


def test_packages(shown):
    write("conf/law/normal.yaml", "# @package over\n{x: normal(0, 1)}")
    write("conf/method/fine.yaml", "method: stratified\nstrata: 50")
    write("conf/estimator/coarse.yaml", "method: stratified\nstrata: 2")
    write("conf/scale/big.yaml", "n: 77")
    assert shown("f=x", "+law=normal")["over"] == {"x": "normal(0, 1)"}
    assert (
        shown("integrand=sine", "+method@estimators.mine=fine")["estimators"]["mine"]["strata"]
        == 50
    )
    assert shown("integrand=sine", "estimator=coarse")["estimator"] == ["coarse"]
    assert shown("integrand=sine", "estimator=sobol")["estimator"] == ["sobol"]
    assert shown("integrand=sine", "+scale=big", "n=${scale.n}")["n"] == 77
    shown("integrand=sine", "+scale=big", status=2)
    assert "@package _global_" in shown.err


def test_a_sweep_over_a_group(sizes):
    assert main(["-m", "integrand=sine", "estimator=plain", "+size=glob(*)", *QUICK]) == 0
    assert sorted(mcpipe.load("results/adhoc").summary.n) == [50, 500]


def test_a_sweep_that_is_declared_in_the_file(shown):
    assert main(["+experiment=strata_by_sweep", "seed=5", *QUICK]) == 0
    summary = mcpipe.load("results/strata_by_sweep").summary
    assert (len(summary), set(summary.seed)) == (4, {5})
    assert len(run("strata_by_sweep", replicates=2).summary) == 8
    assert [path.name for path in Path().iterdir()] == ["results"]


def test_showing_configs(shown):
    write("it.yaml", BASE + "hydra: {run: {dir: 'runs/${n}'}}")
    hydra = shown("+experiment=it", flag=("-c", "hydra"))
    assert list(hydra) == ["hydra"] and hydra["hydra"]["run"]["dir"] == "runs/${n}"
    both = shown("+experiment=it", flag=("--cfg", "all", "--resolve"))
    assert (both["hydra"]["run"]["dir"], both["n"]) == ("runs/100", 100)
    assert shown("+experiment=it", flag=("--cfg=job", "-p", "estimators")) == {
        "plain": {"description": both["estimators"]["plain"]["description"], "method": "plain"}
    }
    assert shown()["replicates"] == 200


@pytest.mark.parametrize(
    ("flag", "expected"),
    [
        (["--info", "defaults-tree"], "size: small"),
        (["-i", "defaults"], "size/small"),
        (["--info", "searchpath"], "conf"),
        (["--info"], "f: sin(pi * x)"),
        (["--hydra-help"], "hydra/launcher: basic"),
    ],
)
def test_information(flag, expected, sizes, shown):
    write("it.yaml", "defaults: [{size: small}]\nintegrand: sine")
    assert expected in shown("+experiment=it", *flag, flag=())


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        (["repl"], ["replicates="]),
        (["+experiment=course_qu"], ["+experiment=course_quadrature"]),
        (["estimator=[plain,sobol_v"], ["estimator=[plain,sobol_vegas"]),
        (["estimators.sobol.scr"], ["estimators.sobol.scrambles="]),
        (["+siz"], ["+size="]),
        (["n=5", "size="], ["size=large", "size=small"]),
        (["stage=r"], ["stage=report", "stage=run"]),
        (["--config-n"], ["--config-name"]),
    ],
)
def test_completion(typed, expected, sizes):
    assert completions(typed) == expected


@pytest.mark.slow
def test_completion_in_bash():
    program = Path(sys.executable).with_name("mcpipe")
    script = f"""eval "$({program} -sc install=bash)"
        COMP_LINE="{program} integrand=kei" COMP_CWORD=1; COMP_POINT=${{#COMP_LINE}}
        hydra_bash_completion; echo "${{COMPREPLY[@]}}" """
    assert subprocess.check_output(["bash", "-c", script], text=True).split() == [
        "integrand=keister"
    ]


def test_interpolation(shown, monkeypatch):
    monkeypatch.setenv("HOME_OF_MINE", "/home/me")
    write(
        "it.yaml",
        """
        integrand: sine
        sizes: [10, 20]
        which: "1"
        n: ${sizes[${which}]}
        replicates: ${sizes[0]}
        output: ${oc.env:NOT_SET,${oc.env:HOME_OF_MINE}}/res
        name: ${hydra:job.name}
        report: {figures: [{kind: efficiency, xlabel: '${\\alpha}$'}]}
        """,
    )
    found = shown("+experiment=it")
    assert [found[key] for key in ("n", "replicates", "output", "name")] == [
        20,
        10,
        "/home/me/res",
        "mcpipe",
    ]
    assert found["report"]["figures"][0]["xlabel"] == r"${\alpha}$"
    shown("+experiment=it", "output=${oops", status=2)
    assert "output" in shown.err


def test_a_sweep_has_one_now():
    write("it.yaml", BASE + "name: run_${now:%S-%f}")
    assert main(["-m", "+experiment=it", "seed=1,2,3", *QUICK]) == 0
    (folder,) = Path("results").glob("run_*")
    assert len(mcpipe.load(folder).summary) == 3


def test_hydras_own_folders(shown):
    write("it.yaml", BASE + "hydra: {run: {dir: 'runs/${n}'}, sweep: {dir: sweeps}}")
    shown("+experiment=it", *QUICK, flag=())
    assert "Results go to" in shown.err and Path("results/it/summary.csv").is_file()
    assert yaml.safe_load(Path("runs/100/.hydra/config.yaml").read_text())["n"] == 100
    shown("-m", "+experiment=it", "seed=4,5", *QUICK, flag=())
    assert "seed=5" in Path("sweeps/1/.hydra/overrides.yaml").read_text()
    assert Path("sweeps/multirun.yaml").is_file()
    shown("+experiment=it", "output=${hydra:runtime.output_dir}", *QUICK, flag=())
    assert Path("runs/100/it/summary.csv").is_file()


def test_callbacks(shown):
    write(
        "teller.py",
        """
        from hydra.experimental.callback import Callback

        class Teller(Callback):
            def on_run_start(self, config, **keys): print("run", config.n)
            def on_multirun_end(self, config, **keys): print("swept")
            def on_job_end(self, config, job_return, **keys):
                print("job", config.seed, job_return.status.name)
        """,
    )
    write("it.yaml", BASE + "hydra: {callbacks: {mine: {_target_: teller.Teller}}}")
    assert {"run 100", "job 1 COMPLETED"} <= set(
        shown("+experiment=it", *QUICK, flag=()).splitlines()
    )
    lines = shown("-m", "+experiment=it", "seed=2,3", *QUICK, flag=()).splitlines()
    assert {"job 2 COMPLETED", "job 3 COMPLETED", "swept"} <= set(lines)
    with pytest.warns(mcpipe.EstimateWarning, match="hydra.callbacks is used by the command"):
        mcpipe.run("it", stage="run", replicates=2)
    shown("+experiment=it", "hydra.callbacks.mine._target_=absent.Teller", flag=(), status=2)
    assert "hydra.callbacks" in shown.err


def test_target_is_another_spelling_of_call():
    write(
        "model.py", "def f(x, a=1):\n    return a + 0 * x\ndef own(f, n, rng, b):\n    return b, 1"
    )
    write(
        "it.yaml",
        "f: {_target_: model.f, _partial_: true, a: 3}\nover: [0, 1]\n"
        "estimators: {mine: {_target_: model.own, b: 7}}",
    )
    assert run("it", replicates=2, checks=False).summary["mean"].tolist() == [3, 7]


@pytest.mark.parametrize(
    ("setting", "named"),
    [
        ("hydra: {job: {chdir: true}}", "hydra.job.chdir"),
        ("hydra: {sweeper: {params: {seed: '1,2'}}}", "hydra.sweeper.params"),
        ("hydra: {sweeper: {max_batch_size: 2}}", "max_batch_size"),
        ("defaults: [{override /hydra/launcher: joblib}]", "hydra/launcher"),
        ("defaults: [{override /hydra/sweeper: clever}]", "hydra/sweeper"),
    ],
)
def test_nothing_is_ignored_silently(setting, named, shown):
    write("conf/hydra/sweeper/clever.yaml", "_target_: elsewhere.Clever")
    write("it.yaml", BASE + setting)
    shown("+experiment=it", *QUICK, flag=())
    assert named in shown.err


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["-m", "hydra/sweeper=optuna"], "sweeps a grid"),
        (["-m", "n=interval(1,5)"], "range"),
        (["--experimental-rerun", "x"], "config.yaml"),
        (["--cfg", "jbo"], "invalid choice"),
        (["-cn", "absent"], 'no "absent"'),
        (["hydra.rnu.dir=x"], "rnu"),
    ],
)
def test_what_cannot_work_says_what_to_do(arguments, advice, shown):
    shown("integrand=sine", *arguments, flag=(), status=2)
    assert advice in shown.err


@pytest.mark.slow
@pytest.mark.parametrize("launcher", ["basic", "joblib"])
def test_each_experiment_is_reported_as_soon_as_its_jobs_are_done(launcher):
    write(
        "waiting.py",
        """
        import os, time
        def draws(rng, size):
            deadline = time.time() + 100
            while not os.path.exists("results/first/summary.csv"):
                assert time.time() < deadline
                time.sleep(0.1)
            return rng.random(size)
        """,
    )
    chosen = f"defaults: [{{override /hydra/launcher: {launcher}}}]\n"
    write("experiments/first.yaml", chosen + BASE)
    write("experiments/second.yaml", chosen + "simulate: waiting.draws\nestimator: plain")
    command("-m", "+experiment=first,second", *QUICK)
    assert mcpipe.load("results/second").summary.failures[0] == 0
    assert sorted(path.name for path in Path("results").iterdir()) == ["first", "second", "store"]
