import threading

import numpy as np
import pytest
from scipy import stats
from support import results, run, write

GRID = {
    "integrand": ["gauss_1_3", "keister", "binomial_tail", "ruin"],
    "estimator": [
        "plain",
        "antithetic",
        "neyman",
        "control_variates",
        "sobol",
        "halton",
        "latin_hypercube",
        "vegas",
    ],
    "n": 600,
}


def estimates(**config):
    table = results(**config).replicates.to_pandas()
    return table.set_index(["cell", "replicate"]).estimate.sort_index()


def test_a_replicate_does_not_depend_on_how_many_follow():
    few, many = estimates(**GRID, replicates=7), estimates(**GRID, replicates=60)
    assert few.equals(many.loc[few.index])
    assert many.groupby("cell").nunique().median() == 60


def test_nor_on_names_or_order():
    own = {"b": {"method": "antithetic"}, "a": {"method": "plain"}}
    renamed = {"it": {"f": "exp(-x**2)", "over": [1, 3.0], "label": "other"}}
    assert estimates(integrand="gauss_1_3", estimator=["plain", "antithetic"]).equals(
        estimates(integrands=renamed, estimator=["b", "a"], estimators=own)
    )


def test_seed_0_is_a_seed_like_any_other():
    zero, again, one = (
        estimates(integrand="sine", estimator="plain", seed=seed) for seed in (0, 0, 1)
    )
    assert zero.equals(again)
    assert abs(np.corrcoef(zero, one)[0, 1]) < 4.5 / 200**0.5


def test_workers_get_lambdas_modules_and_scipy_distributions():
    write("model.py", "import helper\ndef f(x):\n    return helper.g(x)")
    write("helper.py", "def g(x):\n    return x * x")
    power = 3
    own = {
        "closure": {"f": lambda x: x**power, "over": stats.gamma(2)},
        "module": {"f": {"call": "model.f"}, "over": [0, 1]},
    }
    config = GRID | {"integrands": own, "integrand": [*own, "gauss_1_3"], "replicates": 30}
    alone, shared = (run(config, workers=count, output=str(count)).replicates for count in (1, 3))
    assert alone.estimate.equals(shared.estimate)


def test_small_work_stays_in_this_process():
    calls = []
    run(
        {
            "f": lambda x: calls.append(len(x)) or x,
            "over": [0, 1],
            "estimator": "plain",
            "n": 777,
            "replicates": 5,
        },
        workers=None,
    )
    assert calls.count(777) >= 5


def test_a_function_that_cannot_be_sent_says_so():
    lock = threading.Lock()
    with pytest.raises(RuntimeError, match="cannot be sent to workers"):
        run({"f": lambda x: x + lock.locked(), "over": [0, 1]}, workers=2)
