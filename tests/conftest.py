import hashlib
import os
from contextlib import ExitStack, closing
from functools import partial
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings
from support import SEED

from mcpipe.estimators.core import streams

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def other_streams(request, monkeypatch):
    """With MCPIPE_TEST_SEED, every stream is another, those of the diagnostics too."""
    if SEED and not request.node.get_closest_marker("released_streams"):
        salted = partial(hashlib.blake2b, salt=SEED.to_bytes(8))
        monkeypatch.setattr(streams, "hashlib", SimpleNamespace(blake2b=salted))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """Where every tool is meant to be installed, a skipped test is a failure."""
    report = yield
    if report.skipped and os.environ.get("MCPIPE_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"skipped: {report.longrepr}"
    return report


@pytest.fixture
def start_kernel(tmp_path_factory):
    """Gives a function that starts a Jupyter kernel in the working folder."""
    from kernels import Kernel

    with ExitStack() as stack:
        yield lambda: stack.enter_context(closing(Kernel(tmp_path_factory.mktemp("kernel"))))
