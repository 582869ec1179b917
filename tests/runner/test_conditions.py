import hashlib
import sys
import threading

import pytest

import mcpipe
from mcpipe.runner import conditions


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells which threads are running")
def test_no_work_is_timed_while_another_thread_spins(monkeypatch):
    monkeypatch.setattr(conditions, "_LONGEST_SPIN", 60)
    was_running = []
    look = conditions.is_another_thread_running
    # Like OpenBLAS's, this thread runs without Python's lock.
    spinning = threading.Thread(target=hashlib.pbkdf2_hmac, args=("sha256", b"", b"", 5 * 10**6))

    def f(x):
        was_running.append(look())
        return x

    spinning.start()
    while not look() and spinning.is_alive():
        pass
    assert spinning.is_alive()
    mcpipe.integrate(f, [0, 1], n=100, checks=False)
    spinning.join()
    assert not all(was_running)
