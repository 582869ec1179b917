from concurrent.futures import ThreadPoolExecutor
from functools import partial
from operator import call

import pytest
from PIL import Image
from support import checked, run

from mcpipe.report.figures.gallery import pictures
from mcpipe.store.results import Results

SWEEP = {
    "integrand": "gauss_1_3",
    "estimator": ["plain", "stratified"],
    "estimators": {"stratified": {"strata": [2, 4, 8, 10]}},
    "n": 400,
    "replicates": 20,
}


def test_a_png_has_the_width_of_the_style_at_200_dpi():
    study = run(SWEEP, stage="all", report={"figures": ["sweep"], "formats": "png"})
    (path,) = (study.folder / "figures").iterdir()
    with Image.open(path) as picture:
        assert picture.width == 1260
        assert picture.info["dpi"] == pytest.approx((200, 200), abs=0.01)


def test_the_same_tables_make_the_same_files():
    def files():
        study = run(SWEEP, stage="all", report={"figures": ["sweep", "spread"]})
        return {path.name: path.read_bytes() for path in (study.folder / "figures").iterdir()}

    first = files()
    assert len(first) == 4 and files() == first


def test_threads_draw_the_same_files_as_one_does():
    results = Results.read(run(SWEEP).folder)

    def draw(style):
        report = {"figures": ["sweep"], "style": style}
        return partial(pictures, results, checked(**SWEEP, report=report).report)

    drawings = [draw("paper"), draw("slides")]
    with ThreadPoolExecutor(2) as threads:
        together = list(threads.map(call, drawings))
    assert together == list(map(call, drawings))
