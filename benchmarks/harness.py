"""What the benchmarks share. Every target is a ratio of two times taken in the same run."""

import compileall
import subprocess
import sys
import tempfile
import time
import warnings

import mcpipe

missed = []
# An installed package has its bytecode, which a checkout lacks under PYTHONDONTWRITEBYTECODE.
compileall.compile_dir(mcpipe.__path__[0], quiet=1)


def summary(experiment, **overrides):
    """Run an experiment on one core in an empty store, and return its summary."""
    with tempfile.TemporaryDirectory() as output, warnings.catch_warnings():
        warnings.simplefilter("ignore", mcpipe.EstimateWarning)
        keys = {"workers": 1, "stage": "run", "output": output} | overrides
        return mcpipe.run(experiment, **keys).summary


def wall(*arguments, cwd):
    """The wall time of a Python command."""
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], cwd=cwd, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def check(what, value, low=0.0, high=float("inf")):
    target = (
        f"≤ {high:g}"
        if not low
        else f"≥ {low:g}"
        if high == float("inf")
        else f"{low:g} to {high:g}"
    )
    is_met = low <= value <= high
    print(f"{what:<72}{value:>8.3g}  {target:<12}{'' if is_met else 'MISSED'}", flush=True)
    if not is_met:
        missed.append(what)


def finish():
    sys.exit(1 if missed else 0)
