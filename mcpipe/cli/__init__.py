"""The command line. Imports wait until they are needed, so Ctrl-C is clean from the start."""

import atexit
import gc
import logging
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress

from mcpipe.core.calls import entry_point
from mcpipe.errors import InputError, RunError

DONE, FAILED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130
#: Imports and figures make many objects and little garbage. Collecting as often as Python does by
#: default, and once more at exit, would take a fifth of a short run.
_ALLOCATIONS_PER_COLLECTION = 100_000


@entry_point()
def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        # A Windows pipe is not UTF-8, and a label must not crash a finished run.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    if sys.platform == "darwin":
        # Apple's Accelerate takes its number of threads from here, once, as NumPy loads.
        os.environ.setdefault("VECLIB_MAXIMUM_THREADS", "1")
    handler = logging.StreamHandler()
    logging.getLogger("mcpipe").addHandler(handler)
    # Schedulers end a job with SIGTERM. Finished work is then saved, as at Ctrl-C.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    thresholds = gc.get_threshold()
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    atexit.register(gc.freeze)
    try:
        from mcpipe.cli.commands import perform

        return DONE if perform(sys.argv[1:] if arguments is None else arguments) else FAILED
    except (InputError, RunError) as error:
        print(error, file=sys.stderr)
        return BAD_INPUT if isinstance(error, InputError) else FAILED
    except MemoryError:
        print("It ran out of memory. Finished work is stored.", file=sys.stderr)
        return FAILED
    except KeyboardInterrupt:
        print("\nInterrupted. Finished work is stored: run it again to go on.", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        with suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    finally:
        signal.signal(signal.SIGTERM, previous)
        gc.set_threshold(*thresholds)
        logging.getLogger("mcpipe").removeHandler(handler)
