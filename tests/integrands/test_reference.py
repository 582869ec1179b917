import math

import numpy as np
import pytest
from support import checked

from mcpipe.integrands.reference.value import reference_value

UNIT, NORMAL = [0, 1], "normal(0, 1)"


def reference(f, over):
    return reference_value(checked(f=f, over=over).cells[0].problem.integrand)


@pytest.mark.parametrize(
    ("f", "over", "exact"),
    [
        ("exp(-x^2)", [0, 1e6], math.sqrt(math.pi) / 2),
        ("x^2 * exp(-x)", [0, "inf"], 2),
        ("exp(x) / (1 + exp(x))^2", ["inf", "-inf"], -1),
        ("dnorm(x) + dnorm(x, 1000, 1)", ["-inf", "inf"], 2),
        ("dnorm(x) + dnorm(x, 8000, 1)", ["-inf", "inf"], 2),
        ("exp(-(x + 123456.7)^2)", [-1e7, 0], math.sqrt(math.pi)),
        ("exp(1 - x) / sqrt(x - 1)", [1, "inf"], math.sqrt(math.pi)),
        ("x^-0.75", UNIT, 4),
        ("(1 - x)^-0.5", UNIT, 2),
        ("sin(x) / x", [-1, 1], 1.892166140734366),
        ("x > 30", NORMAL, 4.906713927148187e-198),
        ("x", NORMAL, 0),
        ("x^2", "poisson(3)", 12),
        ("abs(x - y)", {"x": NORMAL, "y": NORMAL}, 2 / math.sqrt(math.pi)),
        ("x^2 + y^2 < 1", {"x": [-1, 1], "y": [-1, 1]}, math.pi),
        ("x * y * z^2", {"x": UNIT, "y": [0, 2], "z": NORMAL}, 1),
    ],
)
def test_the_value_is_within_its_stated_error(f, over, exact):
    found = reference(f, over)
    assert abs(found.value - exact) <= found.error <= 1e-6 * (abs(exact) or 1)


def test_a_jump_is_found_wherever_it_lies():
    for edge in np.random.default_rng(1).random(40):
        assert reference(f"x < {edge}", UNIT).value == pytest.approx(edge, abs=1e-11)


@pytest.mark.parametrize(
    ("f", "over"),
    [
        ("1 / x", UNIT),
        ("1 / (1 - x)", UNIT),
        ("1 / x", [-1, 1]),
        ("1 / x", [1, "inf"]),
        ("x", "cauchy(0, 1)"),
        ("sin(x)", [0, "inf"]),
        ("sqrt(x)", [-1, 1]),
        ("exp(x * y)", {"x": NORMAL, "y": NORMAL}),
        ("exp(0.99 * x * y)", {"x": NORMAL, "y": NORMAL}),
        ("abs(x^2 + y^2 - 0.5) < 0.004", {"x": UNIT, "y": UNIT}),
        ("1 + 1000 * (norm([x, y, z] - 0.3) < 0.03)", dict.fromkeys("xyz", UNIT)),
        ("exp(-x) / (x - 1)", [1, "inf"]),
        (lambda x: np.exp(-((x - 123456.7) ** 2)), [0, 1e7]),
        ("max(a^2 - 8*b + 16, -16*a + b + 32) < 0", {"a": NORMAL, "b": NORMAL}),
        ("a + b + c + d", dict.fromkeys("abcd", UNIT)),
    ],
)
def test_it_is_absent_rather_than_wrong(f, over):
    assert reference(f, over) is None
