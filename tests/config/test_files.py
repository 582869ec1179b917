"""Files as people save and type them give the same cells as the clean form."""

from pathlib import Path

import pytest
from support import write

from mcpipe.config.composing.composer import Composer
from mcpipe.config.composing.overrides import sweep
from mcpipe.config.experiments import joined, read_experiment
from mcpipe.config.yaml_reader import load_text

CLEAN = """\
description: Café – été
integrands:
  wave:
    f: -2 * pi * x^2 * exp(-y)
    over:
      x: normal(0, 1)
      y: [1.5707963267948966, .inf]
estimator: [plain, stratified]
n: 10000
"""


def experiment(*arguments):
    (overrides,) = sweep(arguments, multirun=False)
    return joined(
        [read_experiment(raw) for raw in Composer("the command line").raw_configs(overrides)]
    )


def meaning(*arguments):
    found = experiment(*arguments)
    return found.report.description, [
        (cell.key, cell.method.name, cell.replicates) for cell in found.cells
    ]


@pytest.fixture
def clean():
    write("experiments/clean.yaml", CLEAN)
    return meaning("+experiment=clean")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_encodings(clean, encoding, newline):
    Path("experiments/it.yml").write_bytes(CLEAN.replace("\n", newline).encode(encoding))
    assert meaning("experiment=it") == clean


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("description", "# a comment\n---\ndescription"),
        ("description", "# @package _global_\ndescription"),
        ("description", "# a comment\n# @package _global_\ndescription"),
        ("stratified", "Stratified"),
        *(
            ("10000", typed)
            for typed in ("1e4", "10_000", "10^4", '"10000"', "[1E4]", "10⁴", "\t10000 ")
        ),
        *((".inf", typed) for typed in ("inf", "Inf", "∞")),
        ("1.5707963267948966", "pi/2"),
        ("1.5707963267948966", "max(1, π / 2)"),
        ("-2 * pi * x^2", "−2 × π × x²"),
        (
            "\n      x: normal(0, 1)\n      y: [1.5707963267948966, .inf]",
            " {x: normal(0, 1), y: [pi/2, inf]}",
        ),
        (
            "\n      x: normal(0, 1)\n      y: [1.5707963267948966, .inf]",
            " {x:normal(0,1),y:[pi/2,inf]}",
        ),
        ("    ", "\xa0\xa0\xa0\xa0"),
        ("n: 10000", "n: ${max_n}\nmax_n: null\n".replace("${max_n}\nmax_n: null", "${seed}0000")),
    ],
)
def test_spellings(clean, old, new):
    assert old in CLEAN
    write("experiments/it.yaml", CLEAN.replace(old, new))
    assert meaning("+experiment=it") == clean


def test_a_path_with_spaces_and_accents(clean):
    path = write("mes données/été 1.yaml", CLEAN)
    for typed in (path, path.absolute(), path.with_suffix("")):
        assert meaning(f"+experiment={typed}") == clean


def test_a_users_conf_comes_first():
    write("conf/mcpipe.yaml", "replicates: 7\ntolerance: 0.1")
    write("conf/estimators/stratified.yaml", "strata: 3")
    Path("conf/integrands").mkdir()
    Path("conf/integrands/sine.yml").write_text("sine:\n  f: x\n  over: [0, 2]", encoding="utf-16")
    (cell,) = experiment("integrand=sine", "estimator=stratified").cells
    assert (cell.replicates, cell.size.tolerance, cell.method.settings) == (7, 0.1, {"strata": 3})
    assert (cell.problem.exact, cell.problem.integrand.volume) == (None, 2)


def test_an_experiment_inherits_through_hydras_defaults(clean):
    write("experiments/it.yaml", "defaults: [clean, _self_]\nbudget: 10 ms")
    assert [cell.size.budget for cell in experiment("+experiment=it").cells] == [0.01, 0.01]


def test_overrides():
    found = experiment(
        "+experiment=stratified_sweep", "+budget=0.5", "++estimators.stratified.strata=3", "seed=0"
    )
    assert [(c.method.label, c.size.budget, c.seed) for c in found.cells] == [
        ("plain", 0.5, 0),
        ("3 strata", 0.5, 0),
    ]


@pytest.mark.parametrize("f", ["max(x[0],0)^2<−π", "'max(x[0],0)^2<−π'"])
def test_a_formula_needs_no_second_quotes(f):
    found = experiment(f"f={f}", "over={x:normal(0,1)}", "dim=2")
    assert "max(x[0],0)^2<−π" in found.cells[0].problem.formula


@pytest.mark.parametrize("change", ["f=x", "over=[0,1]"])
def test_a_changed_integral_drops_what_was_known_of_the_old(change):
    assert (
        experiment("integrand=gauss_1_3", f"integrands.gauss_1_3.{change}").cells[0].problem.exact
        is None
    )


@pytest.mark.parametrize(
    ("typed", "values"),
    [
        ("seed=range(1,4)", [1, 2, 3]),
        ("seed=choice(5,6)", [5, 6]),
        ("n=[1,2],[3]", [[1, 2], [3]]),
        ("f=max(x,0),x^2", ["max(x,0)", "x^2"]),
        ("integrand=glob(gauss_*)", ["gauss_0_1", "gauss_1_3"]),
        ("report.title=One, two", ["One, two"]),
    ],
)
def test_sweeps(typed, values):
    assert [job[0].value for job in sweep([typed], True, Composer("test").options)] == values


def test_text_stays_text():
    data = load_text(
        r'{on: no, a: "$\alpha \nu$", b: 1.10, c: 010, d: "tab\there\n", e: -.5}', "file"
    ).data
    assert data == {
        "on": "no",
        "a": r"$\alpha \nu$",
        "b": "1.10",
        "c": "010",
        "d": "tab\\there\n",
        "e": "-.5",
    }
    write("it.yaml", "integrand: sine\nestimators:\n  plain: {label: '${\\alpha}$ ${n}$'}")
    assert experiment("+experiment=it.yaml").cells[0].method.label == r"${\alpha}$ ${n}$"


def test_a_param_that_follows_from_another_is_no_axis():
    found = experiment(
        "integrand=genz_gaussian", "integrands.genz_gaussian.params.d=[2,3]", "estimator=plain"
    )
    assert [cell.problem.label for cell in found.cells] == [
        "Genz Gaussian (d=2)",
        "Genz Gaussian (d=3)",
    ]
    assert found.cells[0].problem.params == {"d": 2, "a": "7.03 / d", "w": 0.3}


def test_an_override_of_params_reaches_the_only_integrand():
    assert experiment("integrand=keister", "params.d=3").cells[0].problem.integrand.dim == 3
