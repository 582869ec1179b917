"""A call leaves the user's process as it was, and is not misled by what else goes on in it."""

from contextlib import contextmanager

import pytest

import mcpipe
from mcpipe import cli
from mcpipe.core.process import PROCESS
from mcpipe.runner.worker import Worker

SMALL = {"name": "small", "f": "exp(x)", "over": [0, 1], "estimator": "plain", "n": 100}
SMALL |= {"replicates": 20, "stage": "run"}


@pytest.mark.parametrize(
    "call",
    [
        lambda: mcpipe.integrate("exp(x)", (0, 1)),
        lambda: mcpipe.run(SMALL),
        lambda: cli.main(["f=exp(x)", "over=[0,1]", "estimator=plain", "n=100", "stage=run"]),
    ],
    ids=["integrate", "run", "command"],
)
def test_a_change_to_the_process_is_made_once_and_ends_with_the_call(call, monkeypatch):
    events, do = [], Worker.do

    @contextmanager
    def change():
        events.append("made")
        yield
        events.append("undone")

    def changing(worker, tasks):
        PROCESS.make("test", change)
        return do(worker, tasks)

    monkeypatch.setattr(Worker, "do", changing)
    call()
    assert events == ["made", "undone"]


def test_warnings_point_at_the_users_line():
    with pytest.warns(mcpipe.EstimateWarning) as issued:
        mcpipe.integrate("x > 1 - 1e-9", (0, 1), n=100)
        mcpipe.run(SMALL | {"f": "x > 1 - 1e-9"})
    assert len({warning.lineno for warning in issued}) == 2
    assert {warning.filename for warning in issued} == {__file__}
