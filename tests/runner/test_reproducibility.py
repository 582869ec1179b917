import threading

import numpy as np
import pytest
from scipy import stats
from support import checked, results, run, write

from mcpipe.runner.tasks import BlockTask, Failure
from mcpipe.runner.worker import Worker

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
    table = results(is_race=True, **config).replicates.to_pandas()
    return table.set_index(["cell", "replicate"]).estimate.sort_index()


def test_a_replicate_does_not_depend_on_how_many_follow():
    few, many = estimates(**GRID, replicates=7), estimates(**GRID, replicates=60)
    assert few.equals(many.loc[few.index])
    assert many.groupby("cell").nunique().median() == 60


def test_not_even_in_its_last_bit_when_it_ends_a_batch():
    pairs = {"integrand": "gauss_1_3", "estimator": "antithetic", "n": 10**5}
    few, many = estimates(**pairs, replicates=333), estimates(**pairs, replicates=600)
    assert few.equals(many.loc[few.index])


@pytest.mark.parametrize("n", [45, 601, 20_000])
def test_nor_on_how_its_batch_is_divided(n):
    correlated = "multivariate_normal([0, 1, 2], [[2, 1, 0.3], [1, 2, 0.7], [0.3, 0.7, 2]])"
    own = {
        "matrix": {"f": lambda x: np.sin(x @ [0.3, 0.7, 1.1]), "over": correlated},
        "scipy": {"f": "x", "over": stats.weibull_min(2)},
    }
    fits = {"fits": {"method": "control_variates", "fit": ["pilot", "cross"]}}
    grid = GRID | {"integrand": [*GRID["integrand"], *own], "integrands": own, "n": n}
    grid |= {"estimator": [*GRID["estimator"][:-1], "stratified", "fits"], "estimators": fits}
    worker, compared = Worker(), 0
    for cell in checked(**grid).runnable.values():
        whole, *parts = worker.do(
            [BlockTask(cell, 0, rows, rows, 0) for rows in (range(4), range(1), range(1, 4))]
        )
        if not isinstance(whole, Failure):
            compared += 1
            for column in ("estimate", "std_error"):
                joined = [value for part in parts for value in part[column]]
                assert joined == whole[column].tolist(), (cell.method.label, cell.problem.name)
    assert compared > 40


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


@pytest.mark.released_streams
@pytest.mark.slow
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
