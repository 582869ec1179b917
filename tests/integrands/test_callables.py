import math

import numpy as np
import pytest
from scipy import stats
from support import agrees, cell, write

from mcpipe import InputError

SQUARE = {"over": {"x": [0, 1]}, "dim": {"x": 2}}


def test_variables_come_by_position_and_params_by_keyword():
    def f(scale, z, power):
        assert (scale.ndim, z.shape[1], type(power)) == (1, 3, int)
        return scale * (z**power).sum(axis=1)

    over = {"s": [0, 2], "z": stats.norm(0, 2)}
    row = cell({"f": f, "over": over, "dim": {"z": "d"}, "params": {"d": 3, "power": 2}})
    assert agrees(row, "mean", 24)
    assert row["message"] is None


@pytest.mark.parametrize(
    ("integrand", "exact"),
    [
        ({"f": lambda x: math.exp(x), "over": [0, 1]}, math.e - 1),
        ({"f": lambda x: x if x > 0.5 else 0, "over": [0, 1]}, 3 / 8),
        ({"f": lambda x: x[0] * x[1], **SQUARE}, 1 / 4),
        ({"f": lambda x: np.sum(x), **SQUARE}, 1),
    ],
)
def test_a_function_of_one_point_works_with_a_note(integrand, exact):
    row = cell(integrand, n=200, replicates=20)
    assert agrees(row, "mean", exact)
    assert "slow" in row["message"]


@pytest.mark.parametrize(
    ("f", "cause"),
    [
        (lambda x: np.exp(1j * x), "complex values"),
        (lambda x: np.stack([x, x]), "shape"),
        (lambda x: x[:2], "shape"),
        (lambda x: np.mean(x), "shape"),
        (lambda x: None, "NoneType"),
        (lambda x: x - np.mean(x), "depends on the other points"),
        (lambda x, y: x, "cannot be called"),
    ],
)
def test_a_function_that_does_not_fit_is_bad_input(f, cause):
    with pytest.raises(InputError, match=cause):
        cell({"f": f, "over": [0, 1]})


def test_a_function_may_write_to_its_argument():
    def f(x):
        x *= 2
        return x

    assert agrees(
        cell({"f": f, "over": [0, 1]}, "control_variates") | {"mean_mcse": 1e-12}, "mean", 1
    )


def test_an_exception_shows_the_users_frames_and_not_ours():
    write("model.py", "def f(x):\n    return helper(x)\n\ndef helper(x):\n    return {}['key']")
    row = cell({"f": {"call": "model.f"}, "over": [0, 1]})
    assert row["status"] == "failed"
    assert "KeyError" in row["message"]
    assert 'model.py", line 5, in helper' in row["message"]
    assert row["message"].count("File") == 2


def test_a_module_that_does_not_import_is_bad_input():
    write("broken.py", "import not_installed_anywhere")
    with pytest.raises(InputError, match=r"(?s)does not import.*not_installed_anywhere.*line 1"):
        cell({"f": {"call": "broken.f"}, "over": [0, 1]})


def test_a_simulator_that_sometimes_raises_is_counted_and_unranked():
    def simulate(rng, size):
        if rng.random() < 0.2:
            raise ValueError("the queue overflowed")
        return rng.random(size)

    row = cell({"simulate": simulate}, n=50, replicates=400)
    assert abs(row["failures"] - 80) < 4.5 * 8
    assert "the queue overflowed" in row["message"]
    assert (row["status"], row["rank"]) == ("ok", None)
    assert agrees(row, "mean", 0.5)


def test_a_param_that_nothing_uses_is_bad_input():
    with pytest.raises(InputError, match=r'param "lamda"\. Did you mean "lam"'):
        cell({"simulate": lambda rng, size, lam=1: rng.poisson(lam, size), "params": {"lamda": 2}})


def test_arguments_named_in_another_order_are_bad_input():
    with pytest.raises(InputError, match="same order"):
        cell({"f": lambda y, x: x * y**2, "over": {"x": [0, 1], "y": [0, 2]}})
