"""A method that is not being corrected keeps its keys, and its estimates to rounding."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from released.record import EXPERIMENTS, run

import mcpipe
from mcpipe.diagnostics.notes import NoteTaker

pytestmark = pytest.mark.released_streams

ARCHIVE = Path(__file__).with_name("361dc4b.zip")
NAMES = ["integrand", "params", "estimator", "settings", "n", "budget", "tolerance", "seed"]
NUMBERS = ["estimate", "std_error", "dof", "evaluations", "cost"]
#: The techniques with a later revision. Some have new estimates, and some only wider intervals.
NEW_ESTIMATES = "vegas|cross_entropy|auto|chosen"
NEW_KEYS = f"{NEW_ESTIMATES}|sobol|halton|latin_hypercube|scrambles|adaptive_quadrature"


def uses(rows, techniques):
    return (rows.estimator + rows.settings).str.contains(techniques)


def unpacked(name, folder):
    with zipfile.ZipFile(ARCHIVE) as archive:
        archive.extractall(folder)
    return mcpipe.load(Path(folder, "results", name))


def assert_same_numbers(found, released):
    # On a simulator, auto has only the candidates that it always had.
    found, released = (
        rows[~uses(rows, NEW_ESTIMATES) | rows.integrand.isin(["till", "ruin"])]
        .assign(dof=lambda own: own.dof.mask(uses(own, NEW_KEYS)))
        .reset_index(drop=True)
        for rows in (found, released)
    )
    if not np.__version__.startswith("2.4."):
        # NumPy's own binomial sampler gives other draws in other versions.
        found, released = (rows.query("integrand != 'binomial_tail'") for rows in (found, released))
    pd.testing.assert_frame_equal(found[NAMES], released[NAMES])
    for column in NUMBERS:
        # A small standard error is a difference of larger numbers, and has fewer sure digits.
        share = 1e-11 if column == "estimate" else 1e-6
        is_same = np.isclose(found[column], released[column], share, 1e-15, equal_nan=True)
        assert is_same.all(), f"{column} changed:\n{found[~is_same][NAMES]}"


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_keys_and_estimates_come_out_as_released(name, monkeypatch):
    # Diagnostics and theory would take most of the time, and play no part here.
    monkeypatch.setattr(NoteTaker, "take", lambda *_: {})
    released, found = unpacked(name, "released"), run(name)
    assert found.summary.status.tolist() == released.summary.status.tolist()
    # A function object has a new key each time.
    ran = released.summary.query("integrand != 'object' and status == 'ok'")
    is_same = found.summary.cell[ran.index] == ran.cell
    assert is_same.tolist() == (~uses(ran, NEW_KEYS)).tolist()
    assert_same_numbers(found.replicates, released.replicates)


@pytest.mark.parametrize("name", EXPERIMENTS)
@pytest.mark.slow
def test_a_released_store_keeps_its_estimates(name):
    released = unpacked(name, ".").replicates.query("integrand != 'object'")
    found = run(name).replicates
    found, released = (
        rows[~uses(rows, NEW_KEYS) & (rows.integrand != "object")].reset_index(drop=True)
        for rows in (found, released)
    )
    pd.testing.assert_frame_equal(found[NUMBERS], released[NUMBERS], check_exact=True)
    assert not Path("results/store/_damaged").exists()
    if name in ("huge", "many"):
        # Only small replicates, which shared a batch, can have been timed wrongly.
        assert set(found.timing_revision) == {1 if name == "huge" else 2}
