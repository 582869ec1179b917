"""A store that cannot be written, one that a group shares, and files that are not damaged."""

import os
import shutil
import stat
import tempfile
from contextlib import chdir, contextmanager
from importlib.util import spec_from_file_location
from pathlib import Path

import hydra.conf
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import run

import mcpipe
from mcpipe.cli import main
from mcpipe.config import catalogue
from mcpipe.store import parquet, results

BASE = {"integrand": "gauss_1_3", "estimator": "plain", "n": 500, "replicates": 20}
ARGUMENTS = [f"{key}={value}" for key, value in BASE.items()]
GROUP = 54321 if os.geteuid() == 0 else os.getegid()


@pytest.fixture
def open_folder(monkeypatch):
    """A working folder that other users can enter.

    The checkout, Python and TMPDIR may all be closed to them. So the lazy imports are done first,
    and our config and Hydra's are copied to a place that they can read.
    """
    run(BASE, replicates=40)
    main(["store", "list"])
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        packaged, working = Path(folder, "packaged"), Path(folder, "working")
        for name in ("conf", "experiments"):
            shutil.copytree(catalogue.PACKAGED / name, packaged / name)
        hydras = shutil.copytree(hydra.conf.__path__[0], packaged / "hydra")
        spec = spec_from_file_location("hydra.conf", hydras / "__init__.py")
        monkeypatch.setattr(hydra.conf, "__spec__", spec)
        main([*ARGUMENTS, "stage=plan"])
        working.mkdir()
        for path in (Path(folder), *Path(folder).rglob("*")):
            path.chmod(0o755)
        monkeypatch.setattr(catalogue, "PACKAGED", packaged)
        with chdir(working):
            yield


@contextmanager
def as_user(number):
    """Root may write anywhere, so it takes another user's place. Anyone else stays themselves."""
    if os.geteuid():
        yield
        return
    os.setegid(GROUP)
    os.seteuid(number)
    try:
        yield
    finally:
        os.seteuid(0)
        os.setegid(0)


def snapshot(folder="results"):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def the_part():
    (part,) = Path("results/store").rglob("*.parquet")
    return part


def test_a_read_only_store_is_listed_planned_from_and_loaded(open_folder, capsys):
    first = run(BASE).summary
    part = the_part()
    shutil.copy(part, part.with_name("000000000-000000005.parquet"))
    part.with_name("000000020-000000030.parquet").write_bytes(b"damaged")
    for path in [Path("results"), *Path("results").rglob("*")]:
        path.chmod(0o555)
    before = snapshot()
    capsys.readouterr()
    with as_user(1001):
        assert main(["store", "list"]) == main([*ARGUMENTS, "stage=plan"]) == 0
        assert mcpipe.load("results/adhoc").summary.equals(first)
        assert main([*ARGUMENTS, "stage=run"]) == 2
    shown = capsys.readouterr()
    assert "1 cells, 1 stored" in shown.out
    assert "is damaged" in shown.err
    assert "cannot write to results/store" in shown.err
    assert snapshot() == before


def test_a_second_user_shares_a_group_writable_store(open_folder):
    Path("results").mkdir()
    os.chown("results", -1, GROUP)
    Path("results").chmod(0o775)
    usual = os.umask(0o077)
    try:
        for user, replicates in ((1001, 20), (1002, 40), (1001, 60)):
            with as_user(user):
                assert run(BASE, replicates=replicates).replicates.run.nunique() == replicates / 20
    finally:
        os.umask(usual)
    assert all(path.stat().st_mode & stat.S_IWGRP for path in Path("results").rglob("*"))


@pytest.mark.parametrize("error", [pa.ArrowMemoryError("malloc"), OSError("std::bad_alloc")])
def test_running_out_of_memory_is_not_damage(error, monkeypatch):
    run(BASE)
    before = snapshot()

    def fail(*arguments, **options):
        raise error

    monkeypatch.setattr(pq.ParquetFile, "iter_batches", fail)
    monkeypatch.setattr(parquet, "_SPARE_BYTES", 2**60)
    with pytest.raises(mcpipe.RunError, match="too little memory"):
        run(BASE)
    assert snapshot() == before


def test_a_further_column_is_no_damage_and_other_changes_are_named():
    first = run(BASE).replicates
    table = pq.read_table(part := the_part())
    pq.write_table(table.append_column("mine", table["estimate"]), part)
    assert run(BASE).replicates.equals(first)
    for changed in (table.drop_columns("dof"), table.slice(1), table.replace_schema_metadata()):
        pq.write_table(changed, part)
        with pytest.raises(mcpipe.InputError, match=f"{part.name} is not as mcpipe wrote it"):
            run(BASE)
    assert the_part() == part


def test_prune_puts_back_a_sound_part_that_was_set_aside():
    first, part = run(BASE).replicates, the_part()
    Path("results/store/_damaged").mkdir()
    part.rename(f"results/store/_damaged/{part.parent.name}-{part.name}.damaged")
    Path(f"results/store/_damaged/{part.parent.name}-1-2.parquet.damaged").write_text("bad")
    assert main(["store", "prune", "--yes"]) == 0
    assert not Path("results/store/_damaged").exists()
    assert run(BASE).replicates.equals(first)


def test_a_joined_part_is_synced_before_the_others_go(monkeypatch):
    run(BASE)
    seen = []
    monkeypatch.setattr(os, "fsync", lambda _: seen.append(sorted(Path().rglob("0*.parquet"))))
    run(BASE, replicates=40)
    # Once for the new file, and once for its name, while the old two are still there.
    assert list(map(len, seen)) == [2, 3]
    assert the_part().name == "000000000-000000040.parquet"


def test_a_file_that_is_held_open_is_named_and_the_folder_stays_whole(monkeypatch):
    run(BASE)
    before, replace = snapshot("results/adhoc"), Path.replace

    def as_on_windows(source, target):
        if Path(target).name == "summary.csv":
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    with pytest.raises(mcpipe.RunError, match=r"summary\.csv: another program seems to have it"):
        run(BASE, replicates=40, stage="all", **{"report.figures": []})
    assert snapshot("results/adhoc") == before


def test_a_kill_in_mid_publishing_leaves_no_mix(monkeypatch):
    run(BASE)

    def killed(folder):
        if (new := folder / ".pending/new/replicates.parquet").exists():
            new.replace(folder / new.name)
            raise SystemExit

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(results, "_move_into_place", killed)
        run(BASE, replicates=40)
    study = mcpipe.load("results/adhoc")
    assert len(study.replicates) == study.summary.replicates[0] == 40
    run("results/adhoc/config.yaml", stage="report", **{"report.figures": []})
    assert pq.read_table("results/adhoc/summary.parquet")["replicates"].to_pylist() == [40]
    assert not Path("results/adhoc/.pending").exists()
