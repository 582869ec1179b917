"""Results and progress in a notebook."""

import html
import math
import pickle
import re

import pytest
from support import run

import mcpipe
from mcpipe.analysis.advice import ADVICE
from mcpipe.report.numbers import plus_minus

pytestmark = pytest.mark.filterwarnings("ignore::mcpipe.EstimateWarning")


def cells(page):
    return [html.unescape(text) for text in re.findall(r"<t[dh]\b[^>]*>(.*?)</t[dh]>", page, re.S)]


def estimate(value, error, warnings=(), **details):
    return mcpipe.Estimate(value, error, 1e9, 10_000, 0.0021, 7, list(warnings), details)


@pytest.mark.parametrize(
    ("value", "error", "expected"),
    [
        (1.718281, 0.00492, "1.718 ± 0.005"),
        (1.718281, 0.00123, "1.7183 ± 0.0012"),
        (-1.0412e-6, 9.1e-8, "(−1.04 ± 0.09)×10⁻⁶"),
        (123456.0, 789.0, "123500 ± 800"),
        (3e-9, 2e-5, "(0 ± 2)×10⁻⁵"),
        (0.0, 0.03, "0.00 ± 0.03"),
        (2.5, 1e-20, "2.50000000000000 ± 0.00000000000001"),
        (4.2e200, 3e198, "(4.20 ± 0.03)×10²⁰⁰"),
    ],
)
def test_only_the_supported_digits_are_written(value, error, expected):
    assert plus_minus(value, error) == expected


def test_an_estimate_is_a_table():
    assert cells(estimate(1.718281, 0.00492)._repr_html_()) == [
        *("estimate ± standard error", "95% interval", "evaluations", "time", "seed"),
        *("1.718 ± 0.005", "[1.709, 1.728]", "10,000", "2.1 ms", "7"),
    ]


@pytest.mark.parametrize(("error", "value"), [(0.0, 0.5), (math.nan, 0.5), (math.inf, 0.5)])
def test_without_an_error_there_is_no_interval(error, value):
    assert cells(estimate(value, error)._repr_html_()) == [
        *("estimate", "evaluations", "time", "seed"),
        *("0.5", "10,000", "2.1 ms", "7"),
    ]


@pytest.mark.parametrize("method", ["gauss", "newton_cotes", "adaptive_quadrature"])
def test_a_rule_has_no_standard_error_and_its_own_advice(method):
    shown = mcpipe.integrate("exp(x)", (0, 1), method, n=100)._repr_html_()
    assert "1.71828" in shown and not {"seed", "95% interval"} & set(cells(shown))
    assert "standard error" not in shown
    missed = mcpipe.integrate("abs(x - 0.123456) < 1e-9", (0, 1), method, n=100)
    assert "The nodes have probably missed" in missed._repr_html_()


def test_every_warning_is_explained():
    shown = html.unescape(estimate(1.0, 0.1, ADVICE)._repr_html_())
    assert all(code in shown and text in shown for code, text in ADVICE.items())


def test_several_quantities_are_still_a_dict():
    found = mcpipe.integrate(over={"x": (0, 1)}, outputs={"a": "x", "b": "x > 2"}, seed=1)
    assert isinstance(found, dict) and found == dict(found) == pickle.loads(pickle.dumps(found))
    assert repr(found) == repr(dict(found))
    found["<b>c</b>"] = estimate(1.0, 0.1, ["bias"], choice="<b>d</b>")
    shown = found._repr_html_()
    assert {"quantity", "a", "b", "<b>c</b>", "<b>d</b>"} <= set(cells(shown))
    assert "<b>" not in shown and "no_hits, for b" in shown
    found["note"] = "mine"
    assert found._repr_html_() is None


def test_a_study_shows_its_notes_with_the_users_text_escaped():
    def broken(f, n, rng):
        raise ValueError("<i>no luck</i>")

    experiment = {"integrands": {"<b>x</b>": {"f": "x", "over": [0, 1]}}, "n": 100}
    shown = run(experiment, estimator=["plain", broken], replicates=20)._repr_html_()
    assert "<b>x</b>" in cells(shown) and "<i>no luck</i>" in html.unescape(shown)
    assert not re.search("<[bi]>|<button|<script| id=", shown)


@pytest.mark.slow
def test_in_a_real_kernel(start_kernel):
    kernel = start_kernel()
    shown = kernel.run("import mcpipe\nmcpipe.integrate('exp(x)', (0, 1), seed=1)").value
    assert re.fullmatch(r"1\.7\d\d ± 0\.005", cells(shown["text/html"])[5])
    assert shown["text/plain"].startswith("Estimate(")
    several = "mcpipe.integrate(over={'x': (0, 1)}, outputs={'a': 'x', 'b': 'x^2'})"
    assert "quantity" in cells(kernel.run(several).value["text/html"])

    output = kernel.run(
        """
        import time

        def slow(rng, size):
            time.sleep(0.05)
            return rng.random(size)

        race = {"name": "slow", "simulate": slow, "estimator": "plain", "n": 100, "stage": "run"}
        study = mcpipe.run(race, replicates=40, workers=1, checks=False, clock="wall")
        study
        """
    )
    (first,), updates = output.of("display_data"), output.of("update_display_data")
    assert {each["transient"]["display_id"] for each in updates} == {
        first["transient"]["display_id"]
    }
    *bars, last = (each["data"]["text/html"] for each in (first, *updates))
    shares = [float(re.search('value="(.*?)"', bar)[1]) for bar in bars]
    assert shares == sorted(shares) and shares[0] < shares[-1] and last == ""
    assert "slow: 0% sampled" in bars[0] and "plain" in cells(output.value["text/html"])
    # The kernel's own threads are idle.
    assert kernel.run("print(study.replicates.wall_disturbed.any())").printed() == "False\n"
    assert "image/png" in kernel.run("study.figure('intervals')").value

    quiet = kernel.run("_ = mcpipe.run(race, replicates=40, checks=False, clock='wall')")
    assert not quiet.of("display_data", "update_display_data", "stream")


CELL = """
import mcpipe, numpy as np

RATE = {rate}

def discounted(x):
    return np.exp(-RATE * x)

keys = dict(over=[0, 1], estimator="plain", replicates=3, stage="run")
study = mcpipe.run(dict(f=discounted, **keys))
print(study.summary.cell.item(), study.replicates.run[0])
"""


@pytest.mark.slow
def test_a_cell_is_served_in_a_new_kernel_unless_it_is_edited(start_kernel):
    first = start_kernel().run(CELL.format(rate=1)).printed()
    tomorrow = start_kernel()
    tomorrow.run("something = 'else'")
    assert tomorrow.run(CELL.format(rate=1)).printed() == first
    edited = tomorrow.run(CELL.format(rate=2)).printed()
    assert edited.split()[0] != first.split()[0]
