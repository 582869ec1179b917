import ast
import os
import subprocess
import sys
import zipfile
from pathlib import Path

from support import ROOT

#: Each may import from those before it.
LAYERS = (
    "errors arrays grouping simulators integrands estimators identity experiment runner "
    "store analysis "
    "report config"
)
LAYERS += " saving sampling gathering pipeline multirun commands api cli __main__ __init__"


def test_imports_run_one_way_and_hydra_stays_in_config():
    order = LAYERS.split()
    for path in (ROOT / "mcpipe").rglob("*.py"):
        layer = path.relative_to(ROOT / "mcpipe").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                for top, second, *_ in (
                    f"{node.module}.{alias.name}".split(".") for alias in node.names
                ):
                    assert top != "mcpipe" or order.index(second) <= order.index(layer), path
                    assert top not in ("hydra", "omegaconf") or layer == "config", path


def test_the_wheel_works_in_an_empty_folder_and_leaves_only_results(tmp_path_factory):
    built = tmp_path_factory.mktemp("wheel")
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", built],
        cwd=ROOT,
        check=True,
    )
    (wheel,) = built.glob("*.whl")
    assert "mcpipe/py.typed" in zipfile.ZipFile(wheel).namelist()
    install = ["install", "--quiet", "--no-deps", "--no-index", "--target", built / "site", wheel]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True)
    options = {"env": os.environ | {"PYTHONPATH": str(built / "site")}, "check": True, "text": True}
    where = "from mcpipe.config import catalogue; print(catalogue.PACKAGED)"
    assert subprocess.run(
        [sys.executable, "-c", where], stdout=subprocess.PIPE, **options
    ).stdout.startswith(str(built))
    subprocess.run(
        [built / "site/bin/mcpipe", "+experiment=stratified_sweep", "n=1000", "replicates=10"],
        **options,
    )
    assert [path.name for path in Path().iterdir()] == ["results"]
    assert Path("results/stratified_sweep/report.html").is_file()
