import math

import numpy as np
import pytest
from support import SEED, Z, checked

import mcpipe

SIMPLEX = {"over": [0, 1], "dim": 11, "seed": SEED}


@pytest.mark.parametrize(
    "log_f",
    [
        "where(sum(x) < 1, 0, -1e300)",
        "where(sum(x) >= 1, -99999, 0)",
        "where(sum(x) < 1, x[0], -1e10) - x[0]",
        "-1e30 * (sum(x) > 1)",
        "-1e30 * (1 - (sum(x) < 1))",
        "max(log(sum(x) < 1), -1e30)",
        pytest.param(lambda x: np.where(x.sum(axis=-1) < 1, 0, -1e10), id="Python"),
    ],
)
def test_a_number_that_stands_for_log_0_is_never_the_answer(log_f):
    with pytest.raises(mcpipe.RunError, match=r"such as mixture.*a score and a threshold"):
        mcpipe.integrate(log_f=log_f, n=1000, **SIMPLEX)
    found = mcpipe.integrate(
        log_f=log_f, method="mixture", score="-sum(x)", threshold=-1, **SIMPLEX
    )
    assert abs(found.estimate + math.log(math.factorial(11))) < Z * found.std_error < 0.25


@pytest.mark.parametrize(
    ("log_f", "released"),
    [
        ("-1e300 + sum(x)", -1e300),
        ("-1e10 - sum(abs(x))", -10_000_000_007),
        ("where(x[0] < 0.5, -1e5, -1e5 - 1)", -100_002),
        ("where(sum(x) < 1, -1e5 + x[0], -1e5)", -100_003),
        ("where(x[0] < 0.5, -1e6 - x[1], -1e300)", -1_000_003),
        ("where(x[0] < 0.5, -1e6 - x[1], -1e5)", -100_003),
        ("-1e5 - 1e4 * (x[0] > 0.5)", -100_002),
        pytest.param(lambda x: -1e7 - x[0], -10_000_003, id="Python"),
    ],
)
def test_a_log_that_is_huge_and_negative_keeps_its_offset(log_f, released):
    (cell,) = checked(log_f=log_f, estimator="plain", **SIMPLEX).cells
    assert cell.problem.integrand.quantities[0].offset == released
