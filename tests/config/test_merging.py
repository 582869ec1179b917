"""Every route by which one layer can lie on another gives the same experiment."""

import json
import os
import uuid
from pathlib import Path

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from support import checked, write

import mcpipe
from mcpipe.cli import main
from mcpipe.config.composing.composer import Composer
from mcpipe.config.composing.overrides import sweep
from mcpipe.config.experiments import joined, read_experiment

PARENT = {
    "f": "a * x^2",
    "over": {"x": [0, 3]},
    "params": {"a": 1},
    "exact": "9 * a",
    "controls": {"line": {"f": "x", "mean": 1.5}},
}
CHANGES = st.fixed_dictionaries(
    {},
    optional={
        "f": st.sampled_from(["a * x^2", "x^3", "a * z^2"]),
        "over": st.sampled_from([{"x": [0, 1]}, {"z": [0, 1]}, {"x": [0, 3]}]),
        "params": st.sampled_from([{"a": 2}, {"b": 3}]),
        "exact": st.just(5),
        "controls": st.just({"square": {"f": "x^2", "mean": 3}}),
    },
).filter(bool)
SETTINGS = st.fixed_dictionaries(
    {},
    optional={
        "strata": st.sampled_from([3, None]),
        "antithetic": st.just(True),
        "edges": st.just([0.5]),
    },
)


def meaning(*arguments):
    (overrides,) = sweep(arguments, multirun=False)
    try:
        found = joined([read_experiment(d) for d in Composer("test").raw_configs(overrides)])
    except mcpipe.InputError:
        return "refused"
    return [(cell.key, cell.problem.exact) for cell in found.cells]


def flat(layer, prefix=""):
    for key, value in layer.items():
        if isinstance(value, dict):
            yield from flat(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}={json.dumps(value)}"


@given(CHANGES, SETTINGS, st.sampled_from(["inline", "named", "aimed"]))
@settings(max_examples=20)
def test_the_routes_agree(change, setting, form):
    assume(form != "aimed" or "f" not in change)
    os.chdir(Path(write(f"{uuid.uuid4().hex}/conf/.keep", "")).parent.parent)
    racing = {"estimator": ["control_variates", "mine"], "n": 100}
    own = {"estimators": {"mine": {"method": "stratified", "strata": 2}}}
    parent = racing | own | (PARENT if form == "inline" else {"integrands": {"it": PARENT}})
    layer = {"integrands": {"it": change}} if form == "named" else dict(change)
    layer |= {"estimators": {"mine": setting}} if setting else {}
    write("parent.yaml", json.dumps(parent))
    write("child.yaml", json.dumps({"defaults": ["parent", "_self_"]} | layer))
    write("conf/tweak/one.yaml", f"# @package _global_\n{json.dumps(layer)}")
    write("listed.yaml", json.dumps(parent | {"jobs": [layer]}))
    expected = meaning("+experiment=parent", *flat(layer))
    assert meaning("+experiment=child") == expected
    assert meaning("+experiment=parent", "+tweak=one") == expected
    assert meaning("+experiment=listed") == expected
    if form == "named":
        write("conf/integrands/it.yaml", json.dumps(PARENT))
        write("conf/estimators/mine.yaml", json.dumps(own["estimators"]["mine"]))
        write("bare.yaml", json.dumps(racing | layer))
        assert meaning("+experiment=bare") == expected


def test_a_child_that_defines_another_integral_gets_that_integral():
    write("parent.yaml", "f: x^2\nover: {x: [0, 3]}\nexact: 9\nestimator: gauss")
    write("child.yaml", "defaults: [parent, _self_]\nf: z^2\nover: {z: [0, 1]}")
    row = mcpipe.run("child", stage="run").summary.iloc[0]
    assert (row["mean"], row.exact) == pytest.approx((1 / 3, 1 / 3))


def test_jobs_may_complete_a_shared_half_of_an_integrand():
    found = checked(over=[0, 1], exact=0.5, estimator="plain", jobs=[{"f": "x"}, {"f": "1 - x"}])
    assert [cell.problem.exact for cell in found.cells] == [0.5, 0.5]


@pytest.mark.parametrize(
    ("name", "key"), [("stratified", "strata"), ("neyman", "strata"), ("newton_cotes", "degree")]
)
def test_null_gives_the_methods_default(name, key):
    arguments = "integrand=sine", f"estimator={name}"
    assert meaning(*arguments, f"estimators.{name}.{key}=null") == meaning(*arguments) != "refused"


@pytest.mark.parametrize("law", ["beta(2, 3) * normal(0, 1)", "gamma(3) + normal(0, 1)"])
def test_gamma_and_beta_beside_a_distribution_are_ambiguous(law):
    with pytest.raises(mcpipe.InputError, match="ambiguous"):
        mcpipe.integrate("x", law)


def test_a_function_inside_a_param_gets_a_message():
    with pytest.raises(mcpipe.InputError, match=r"params\.a: .*not a function"):
        mcpipe.integrate(lambda x, a: x, (0, 1), params={"a": {"b": lambda: 1}})


def test_candidates_that_swap_names_are_stored_apart():
    def key(first, second):
        own = {first: {"method": "plain"}, second: {"method": "sobol"}}
        own["auto"] = {"candidates": [first, second]}
        return checked(integrand="sine", estimator="auto", estimators=own).cells[0]

    assert key("a", "b").key != key("b", "a").key
    assert key("a", "b").stream_key == key("b", "a").stream_key


def test_a_definition_that_is_unset_leaves_the_grid():
    write(
        "it.yaml",
        """
        integrands: {one: {f: x, over: [0, 1]}, two: {f: x, over: [0, 2]}}
        estimators: {a: {method: sobol}, stratified: {strata: 3}}
        """,
    )
    rest = "+experiment=it", "integrand=one", "estimator=[plain,stratified]"
    assert meaning("+experiment=it", "~estimators.a", "~integrands.two") == meaning(*rest)
    assert meaning(*rest, "~estimators.stratified") == meaning(
        *rest, "estimators.stratified.strata=10"
    )
    assert meaning("+experiment=it", "~estimators.a", "estimator=a") == "refused"


@pytest.mark.parametrize(
    "key", ["controls.c", "proposals.p", "let.h", "params.a", "over.y", "dim.y"]
)
def test_any_named_part_of_an_integrand_can_be_unset(key):
    whole = {"f": "x", "over": {"x": [0, 1], "y": [0, 1]}, "let": {"h": 1}, "params": {"a": 1}}
    whole |= {"controls": {"c": "x"}, "proposals": {"p": {"x": "beta(2, 1)"}}}
    whole |= {"dim": {"y": 2}} if key == "dim.y" else {}
    write("whole.yaml", json.dumps(whole))
    part, name = key.split(".")
    del whole[part][name]
    if part in ("let", "over", "dim"):
        del whole["controls"], whole["proposals"]
    write("less.yaml", json.dumps(whole))
    assert meaning("+experiment=whole", f"~{key}") == meaning("+experiment=less") != "refused"


@pytest.mark.parametrize("named", [False, True])
def test_a_value_of_the_users_own_may_be_called_threshold(named):
    definition = {"f": "x > ${threshold}", "over": [0, 1]}
    layer = {"integrand": "it", "integrands": {"it": definition}} if named else definition
    write("it.yaml", json.dumps(layer | {"threshold": 0.25}))
    assert meaning("+experiment=it", "threshold=0.5") == meaning("f=x > 0.5", "over=[0,1]")
    assert meaning("+experiment=it") == meaning("f=x > 0.25", "over=[0,1]") != "refused"


def test_redrawing_an_experiment_with_jobs_warns_only_of_real_changes(capsys):
    write("it.yaml", "integrand: sine\nestimator: plain\nreplicates: 2\njobs: [{n: 50}, {n: 60}]")
    assert main(["+experiment=it", "stage=run"]) == 0
    redraw = ["+experiment=it", "stage=report", "report.figures=[]"]
    assert main(redraw) == 0
    assert "not as in the stored" not in capsys.readouterr().err
    assert main([*redraw, "n=70"]) == 0
    assert "n is not as in the stored" in capsys.readouterr().err
