"""A method that is not being corrected keeps its keys, and its estimates to rounding."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from released.record import EXPERIMENTS, FIRST, run

import mcpipe
from mcpipe.diagnostics.notes import NoteTaker

pytestmark = pytest.mark.released_streams

RELEASES = {"361dc4b": FIRST, "2175dca": EXPERIMENTS}
NAMES = ["integrand", "params", "estimator", "settings", "n", "budget", "tolerance", "seed"]
NUMBERS = ["estimate", "std_error", "dof", "evaluations", "cost"]


def uses(rows, techniques):
    return (rows.estimator + rows.settings).str.contains(techniques)


def revised(rows, release):
    """Mark the rows that have a later revision, and say which of their columns may differ."""
    is_revised, changes = pd.Series(False, rows.index), {}
    if release == "361dc4b":
        adapts = uses(rows, "vegas|cross_entropy|auto|chosen")
        on_point_sets = uses(rows, "sobol|halton|latin_hypercube|scrambles")
        is_revised = adapts | on_point_sets | uses(rows, "adaptive_quadrature")
        # On a simulator, auto has only the candidates that it always had.
        changes = dict.fromkeys(NUMBERS, adapts & ~rows.integrand.isin(["till", "ruin"]))
        changes["dof"] = is_revised
    return is_revised, changes


def unpacked(release, name, folder):
    with zipfile.ZipFile(Path(__file__).with_name(f"{release}.zip")) as archive:
        archive.extractall(folder)
    return mcpipe.load(Path(folder, "results", name))


def assert_same_keys(found, released, release):
    assert found.status.tolist() == released.status.tolist()
    # A function object has a new key each time.
    ran = released.query("integrand != 'object' and status == 'ok'")
    is_revised, _ = revised(ran, release)
    assert (found.cell[ran.index] != ran.cell).tolist() == is_revised.tolist()


def assert_same_numbers(found, released, release):
    pd.testing.assert_frame_equal(found[NAMES], released[NAMES])
    _, changes = revised(released, release)
    # NumPy's own binomial sampler gives other draws in other versions.
    is_excused = (released.integrand == "binomial_tail") & (not np.__version__.startswith("2.4."))
    for column in NUMBERS:
        # A small standard error is a difference of larger numbers, and has fewer sure digits.
        share = 1e-11 if column == "estimate" else 1e-6
        is_same = np.isclose(found[column], released[column], share, 1e-15, equal_nan=True)
        is_sound = is_same | is_excused | changes.get(column, False)
        assert is_sound.all(), f"{column} changed since {release}:\n{found[~is_sound][NAMES]}"


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_keys_and_estimates_come_out_as_released(name, monkeypatch):
    # Diagnostics and theory would take most of the time, and play no part here.
    monkeypatch.setattr(NoteTaker, "take", lambda *_: {})
    found = run(name)
    for release in (release for release, names in RELEASES.items() if name in names):
        released = unpacked(release, name, release)
        assert_same_keys(found.summary, released.summary, release)
        assert_same_numbers(found.replicates, released.replicates, release)


@pytest.mark.parametrize(
    ("release", "name"), [(release, name) for release in RELEASES for name in RELEASES[release]]
)
@pytest.mark.slow
def test_a_released_store_is_served(release, name, monkeypatch):
    # The first release's notes are all taken again, which shows that they can be.
    if release != "361dc4b":
        monkeypatch.setattr(NoteTaker, "take", lambda *_: {})
    released = unpacked(release, name, ".").replicates
    found = run(name).replicates
    is_served = ~revised(released, release)[0] & (released.integrand != "object")
    # Small replicates of the first release, which shared a batch, are timed again.
    is_retimed = release == "361dc4b" and name != "huge"
    kept = NUMBERS if is_retimed else [*NUMBERS, "seconds", "run"]
    pd.testing.assert_frame_equal(
        found[is_served][kept], released[is_served][kept], check_exact=True, check_categorical=False
    )
    assert not Path("results/store/_damaged").exists()
    if name in ("huge", "many"):
        expected = 1 if (release, name) == ("361dc4b", "huge") else 2
        assert set(found.timing_revision[is_served]) == {expected}
