from contextlib import contextmanager

from mcpipe.core.process import Changes


def test_a_change_is_made_once_and_lasts_until_the_last_of_overlapping_calls_ends():
    events, changes = [], Changes()

    @contextmanager
    def change():
        events.append("made")
        yield
        events.append("undone")

    first, second = changes.scope(), changes.scope()
    for scope in (first, second):
        scope.__enter__()
        changes.make("it", change)
    first.__exit__(None, None, None)
    assert events == ["made"]
    second.__exit__(None, None, None)
    assert events == ["made", "undone"]
