import inspect
import math
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import mcpipe

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    "arguments",
    [
        {"f": "exp(-x^2)", "over": {"x": (1, 3)}, "method": "antithetic", "n": 10_000},
        {"f": lambda x: np.exp(-(x**2)), "over": np.array([1, 3]), "budget": 0.02},
        {"f": "exp(-x^a)", "over": (1, 3), "params": {"a": np.int64(2)}, "tolerance": 1e-3},
        {"f": "exp(-x^2)", "over": (1, 3), "proposal": stats.expon(1)},
        {"f": "exp(-x^2)", "over": (1, 3), "controls": {"x": {"f": lambda x: x, "mean": 2}}},
        {"f": "exp(-x^2)", "over": (1, 3), "controls": [{"f": "x"}], "strata": 4},
        {"f": "exp(-x^2) * sum(w)", "over": (1, 3), "params": {"w": [0.25, 0.75]}},
        {"simulate": lambda rng, size: 2 * np.exp(-(rng.uniform(1, 3, size) ** 2))},
    ],
    ids=range(8),
)
def test_integrate(arguments):
    found = mcpipe.integrate(**arguments, seed=1)
    assert abs(found.estimate - 0.1393832154) < 4.5 * found.std_error < 0.03
    assert not list(Path().iterdir())


def test_the_interval_uses_students_t():
    found = mcpipe.integrate("x^2", (0, 1), "sobol", n=1024, seed=1)
    assert 4 < found.dof <= 7
    assert found.interval(0.9) == pytest.approx(
        stats.t.interval(0.9, found.dof, found.estimate, found.std_error)
    )


def test_a_seed_repeats_a_lambda_and_no_seed_is_reported():
    first, other = (mcpipe.integrate(lambda x: x, (0, 1)) for _ in "ab")
    assert first.estimate != other.estimate
    assert mcpipe.integrate(lambda x: x, (0, 1), seed=first.seed).estimate == first.estimate


def test_warnings_reach_python():
    with pytest.warns(mcpipe.EstimateWarning, match="no_hits: Too few draws"):
        assert mcpipe.integrate("x > 6", "normal(0, 1)", seed=1).warnings == ["no_hits"]
    with pytest.warns(mcpipe.EstimateWarning, match="slow"):
        mcpipe.integrate(lambda x: math.exp(x), (0, 1), seed=1)
    with pytest.warns(mcpipe.EstimateWarning) as caught:
        mcpipe.run({"f": "x^-0.75", "over": (0, 1), "estimator": "plain"}, stage="run")
    assert "plain on f\nheavy_tail" in str(caught[0].message)


@pytest.mark.parametrize(
    ("arguments", "error", "cause"),
    [
        ({"f": "sqrt(x)"}, mcpipe.RunError, "nan at x"),
        ({"method": "conditional"}, mcpipe.InputError, "no conditional form"),
        ({"method": "sobel"}, mcpipe.InputError, 'Did you mean "sobol"'),
        ({"strat": 4}, mcpipe.InputError, 'Did you mean "strata"'),
        ({"lower": 0}, mcpipe.InputError, "limits together"),
        ({"over": [(0, 1), (0, 2)]}, mcpipe.InputError, "name each variable"),
        ({"n": [10, 20]}, mcpipe.InputError, "Use mcpipe.run"),
        ({"n": 10, "budget": 1}, mcpipe.InputError, "both set"),
    ],
)
def test_mistakes(arguments, error, cause):
    with pytest.raises(error, match=cause):
        mcpipe.integrate(**{"f": "x", "over": (-1, 1), **arguments})


def test_the_public_names_have_docstrings():
    for name in mcpipe.__all__:
        assert not inspect.getdoc(getattr(mcpipe, name)).startswith(name)


def test_a_plan_samples_nothing(capsys):
    study = mcpipe.run("stratified_sweep", stage="plan")
    assert "15 cells, 0 stored" in capsys.readouterr().out
    assert (len(study.summary), repr(study), list(Path().iterdir())) == (0, "No results.", [])


def test_what_is_offered_to_one_estimate_is_used():
    offered = {"proposals": {"far": stats.norm(5, 1)}}
    assert mcpipe.integrate("x > 5", stats.norm(), seed=1, **offered).details["ess"] < 1000


@pytest.mark.parametrize("method", ["plain", "auto", "mixture"])
def test_a_loop_of_estimates_holds_on_to_no_arrays(method):
    def estimate(seeds):
        for seed in seeds:
            mcpipe.integrate("exp(sum(x))", (0, 1), method, dim=4, n=100_000, seed=seed)
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        before, after = estimate(range(5)), estimate(range(5, 10))
    finally:
        tracemalloc.stop()
    assert after - before < 2e6
