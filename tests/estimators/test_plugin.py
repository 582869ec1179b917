import pytest
from support import agrees, cell, run, write

from mcpipe import InputError

MODULE = """
    import numpy as np

    def jittered(integrand, n, rng, copies):
        m = n // copies
        u = (np.arange(m) + rng.random((copies, m))) / m
        means = integrand(u.reshape(-1, 1)).reshape(copies, m).mean(axis=1)
        return means.mean(), means.std(ddof=1) / copies**0.5, copies - 1
"""


def test_a_users_estimator_is_swept_stored_and_ranked():
    write("mine.py", MODULE)
    own = {"jittered": {"call": "mine.jittered", "copies": [4, "1e1"]}}
    experiment = {"integrand": "gauss_1_3", "estimators": own, "n": 200, "replicates": 100}
    first, again = run(experiment), run(experiment)
    assert first.summary.label.tolist() == ["plain", "jittered (copies=4)", "jittered (copies=10)"]
    assert first.summary["rank"].notna().all()
    assert first.summary.variance_ratio[1] > 100
    assert first.replicates.dof.unique().tolist() == [199, 3, 9]
    assert first.replicates.seconds.equals(again.replicates.seconds)


@pytest.mark.parametrize("size", [{"budget": 0.02}, {"tolerance": 1e-4}])
def test_it_follows_the_stopping_rules(size):
    write("mine.py", MODULE)
    row = cell("gauss_1_3", {"call": "mine.jittered", "copies": 4}, replicates=20, **size)
    assert agrees(row, "bias", 0)


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (
            lambda integrand, n, rng: (integrand(rng.random((n + 1, 1))).mean(), 1),
            "more than its n",
        ),
        (lambda integrand, n, rng: (integrand(rng.random((n, 2))).mean(), 1), "shape (m, 1)"),
        (lambda integrand, n, rng: 1.0, "must return (estimate, std_error)"),
        (lambda integrand, n, rng: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_its_faults_fail_the_cell(function, cause):
    row = cell("sine", {"call": function}, replicates=3)
    assert row["status"] == "failed"
    assert cause in row["message"]


def test_a_setting_that_it_does_not_take_is_bad_input():
    with pytest.raises(InputError, match='no setting "depth"'):
        cell("sine", {"call": lambda integrand, n, rng: (0, 1), "depth": 3})
