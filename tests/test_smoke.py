"""One pass through every dependency. `make test-oldest` runs it at their lowest versions."""

import math
from pathlib import Path

import pytest
from scipy import stats
from support import Z, command, write

import mcpipe
from mcpipe.config import catalogue

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::mcpipe.EstimateWarning")]


def test_every_estimator_from_a_file_to_a_report():
    write("conf/size/small.yaml", "# @package _global_\nn: [1000, 2000]\nreplicates: 20")
    write(
        "experiments/it.yaml",
        f"""
        defaults: [{{size: small}}, _self_]
        integrand: gauss_1_3
        estimator: [{", ".join(catalogue.files("estimators"))}]
        name: ${{hydra:job.name}}
        hydra: {{run: {{dir: runs}}}}
        """,
    )
    command("+experiment=it", "workers=2")
    summary = mcpipe.load("results/mcpipe").summary
    assert set(summary.status) == {"ok", "skipped"} and summary.bias.abs().max() < 0.01
    assert Path("results/mcpipe/figures/efficiency.pdf").is_file() and Path("runs/.hydra").is_dir()
    assert "gauss_1_3" in command("store", "list").stdout


def test_a_sweep_and_the_courses_figures():
    command("-m", "+experiment=strata_by_sweep,course_importance", "replicates=20", "n=500")
    assert len(mcpipe.load("results/strata_by_sweep").summary) == 8
    assert Path("results/course_importance/report.html").is_file()


@pytest.mark.parametrize(
    ("f", "over", "exact"),
    [
        ("x^2", stats.Normal(mu=1, sigma=2), 5),
        ("x", "weibull(2, 1)", math.gamma(1.5)),
        ("k", {"m": "gamma(3, 1)", "k": "poisson(m)"}, 3),
        ("x > 5", "normal(0, 1)", stats.norm.sf(5)),
    ],
)
def test_scipys_distributions(f, over, exact):
    found = mcpipe.integrate(f, over, "auto", seed=1)
    assert abs(found.estimate - exact) <= 3 * Z * found.std_error
