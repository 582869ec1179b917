"""The command line. Imports wait until they are needed, so Ctrl-C is clean from the start."""

import gc
import logging
import os
import signal
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress

from mcpipe.errors import InputError, RunError

DONE, FAILED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        # A Windows pipe is not UTF-8, and a label must not crash a finished run.
        getattr(stream, "reconfigure", dict)(errors="backslashreplace")
    handler = logging.StreamHandler()
    logging.getLogger("mcpipe").addHandler(handler)
    # Schedulers end a job with SIGTERM. Finished work is then saved, as at Ctrl-C.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return DONE if _perform()(sys.argv[1:] if arguments is None else arguments) else FAILED
    except (InputError, RunError) as error:
        print(error, file=sys.stderr)
        return BAD_INPUT if isinstance(error, InputError) else FAILED
    except KeyboardInterrupt:
        print("\nInterrupted. Finished work is stored: run it again to go on.", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        with suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    finally:
        signal.signal(signal.SIGTERM, previous)
        logging.getLogger("mcpipe").removeHandler(handler)


def _perform() -> Callable[[Sequence[str]], bool]:
    # Imports make no garbage, yet collecting during them, and again at exit, takes 0.2 s.
    gc.disable()
    from mcpipe.commands import perform

    gc.freeze()
    gc.enable()
    return perform
