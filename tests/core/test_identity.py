"""Keys outlive the code, and a correction recomputes only what it touches."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pytest
from support import checked, run

from mcpipe.core.identity import digest, spelled
from mcpipe.diagnostics import notes
from mcpipe.estimators.sampling.lattice import Lattice
from mcpipe.integrands.measures.distributions.continuous import Normal

GRID = {"f": "exp(x)", "over": [0, 1], "n": 500, "replicates": 4}
GRID |= {"estimator": ["plain", "lattice", "auto"]}


def test_the_text_behind_a_key():
    own = {"it": {"method": "stratified", "strata": 2, "antithetic": True}}
    (cell,) = checked(f="x^2", over="normal(0, 2)", estimator="it", estimators=own).cells
    assert spelled(cell.method.recipe) == (
        "Sampling(integrand=Integrand(f=Formula(steps=[Step(operation='variable',value='x'),"
        "Step(operation='square',arguments=[0])]),variables=[Variable(name='x',"
        "domain=Normal(sd=2))]),antithetic=True,strata=Strata(axes=[0],cuts=[0,0.5,1]))"
    )


def test_a_rename_keeps_a_key_and_a_changed_default_does_not():
    @dataclass(frozen=True)
    class Gaussian(Normal):
        sd: float = 2.0

    assert digest(Gaussian(0.0, 1.0)) == digest(Normal()) != digest(Gaussian())


def test_a_revision_changes_the_keys_that_use_it_and_no_seed(monkeypatch):
    first = run(GRID)
    monkeypatch.setattr(Lattice, "revision", Lattice.revision + 1)
    again = run(GRID)
    assert (again.summary.cell != first.summary.cell).tolist() == [False, True, True]
    assert again.replicates.estimate.equals(first.replicates.estimate)
    assert pd.read_parquet("results/store").cell.nunique() == 5


@pytest.mark.parametrize(("kind", "count"), [("facts", 3), ("theory", 3), ("reference", 1)])
def test_a_revision_of_a_note_adds_that_note_alone(kind, count, monkeypatch):
    def written():
        return {path: path.stat().st_mtime_ns for path in Path("results/store").glob("*/*")}

    run(GRID)
    before = written()
    monkeypatch.setitem(notes.REVISIONS, kind, 99)
    run(GRID)
    assert before.items() <= written().items()
    assert [path.name[-9:] for path in written().keys() - before.keys()] == ["-r99.json"] * count
