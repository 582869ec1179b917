import io
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image
from scipy.interpolate import PchipInterpolator
from support import run

from mcpipe.report.figures.smoothing import monotone_curve

SWEEP = {
    "integrand": "gauss_1_3",
    "estimator": ["plain", "stratified"],
    "estimators": {"stratified": {"strata": [2, 4, 8, 10]}},
    "n": 400,
    "replicates": 20,
}


def test_the_png_is_the_picture_that_matplotlib_would_draw():
    def coarse(png, size):
        return np.asarray(Image.open(io.BytesIO(png)).convert("L").resize(size, Image.BOX), float)

    study = run(SWEEP, stage="all", report={"figures": ["sweep", "spread"], "formats": "png"})
    own = io.BytesIO()
    study.figure("sweep").savefig(own, format="png", dpi=200)
    files = {p.stem.split("-")[0]: p.read_bytes() for p in (study.folder / "figures").iterdir()}
    assert sorted(files) == ["spread", "sweep"]
    picture = Image.open(io.BytesIO(files["sweep"]))
    assert picture.width == pytest.approx(6.3 * 200, abs=1)
    assert picture.info["dpi"] == pytest.approx((200, 200), abs=0.01)

    def likeness(name):
        pair = (coarse(png, (60, 40)).ravel() for png in (files[name], own.getvalue()))
        return np.corrcoef(*pair)[0, 1]

    assert likeness("sweep") > 0.9 > 0.5 > likeness("spread")


def test_the_same_tables_make_the_same_files():
    def files():
        study = run(SWEEP, stage="all", report={"figures": ["sweep", "spread"]})
        return {path.name: path.read_bytes() for path in (study.folder / "figures").iterdir()}

    first = files()
    assert len(first) == 4 and files() == first


def test_a_report_does_without_the_heaviest_imports():
    folder = run(SWEEP).folder
    words = [f"+experiment={folder / 'config.yaml'}", "stage=report", "report.figures=[sweep]"]
    code = (
        f"import sys, mcpipe.cli; status = mcpipe.cli.main({words!r});"
        "print(status, *sys.modules.keys() & {'pandas', 'scipy.interpolate', 'scipy.stats'})"
    )
    assert subprocess.check_output([sys.executable, "-c", code]).splitlines()[-1].split() == [b"0"]


@pytest.mark.parametrize("count", [3, 4, 9])
def test_the_curve_of_theory_is_scipys_monotone_cubic(count):
    rng = np.random.default_rng(count)
    for _ in range(30):
        x, y = np.cumsum(0.05 + rng.random(count)), rng.integers(-3, 4, count) ** 3 / 10
        at = np.linspace(x[0], x[-1], 50)
        assert monotone_curve(x, y, at) == pytest.approx(PchipInterpolator(x, y)(at), abs=1e-12)
