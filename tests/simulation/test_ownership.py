"""Whatever a batch simulator does with its arrays, no run gets the coordinates of another point."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import checked

import mcpipe

#: Ways to get k uniforms for each run, as the rows of an array. NaN stands for no draw.
WAYS = {
    "rows": "rng.random((size, {k}))",
    "steps first": "rng.random(({k}, size)).T",
    "flat by run": "rng.random(size * {k}).reshape(size, {k})",
    "flat by step": "rng.random(size * {k}).reshape({k}, size).T",
    "in a loop": "np.array([rng.random(size) for _ in range({k})]).T",
    "three axes": "rng.random((2, size, {k})).swapaxes(0, 1).reshape(size, -1)",
    "rows read as steps": "rng.random((size, {k})).reshape({k}, size).T",
    "steps read as rows": "rng.random(({k}, size)).reshape(size, {k})",
    "reversed": "rng.random((size, {k}))[::-1]",
    "one column rolled": "rolled(rng.random((size, {k} + 1)))",
    "in order of the state": "rng.random((size, {k}))[np.argsort(np.argsort(state))]",
    "in the order of other draws": "rng.random((size, {k}))[rng.random(size + 1)[1:].argsort()]",
    "for a random few": "for_some(\n"
    "hit := rng.random(size + 1)[1:] < 0.5, rng.random((size, {k}))[: hit.sum()])",
    "shuffled": "rng.permutation(rng.random((size, {k})))",
    "only those still going": "for_some(going, rng.random((going.sum(), {k})))",
    "the first so many": "for_some(going, rng.random((size, {k}))[: going.sum()])",
    "otherwise when large": "rng.random((size, {k}))[:: -1 if size > 2000 else 1]",
    "as many as some size": "rng.random((101, size)).T[:, :{k}]",
}
RESULTS = ["state", "state > 0.6 * state_size", "np.nanmax(used, axis=1)", "np.floor(3 * state)"]
SAFE = list(WAYS)[:6]
PROGRAM = """
def simulate(rng, size):
    used, state, going = np.full((size, 1), 0.0), np.zeros(size), np.ones(size, bool)
{steps}
    state_size = used.shape[1]
    seen[:] = [used]
    return {result}
"""
STEP = """\
    used = np.hstack([used, {way}])
    state = np.nansum(used, axis=1)
    going &= np.nan_to_num(used[:, -1]) < {stop}"""


def rolled(u):
    u[:, 0] = np.roll(u[:, 0], 1)
    return u


def for_some(going, drawn):
    u = np.full((len(going), drawn.shape[1]), np.nan)
    u[going] = drawn
    return u


def steered(steps, result):
    lines = (STEP.format(way=WAYS[way].format(k=k), stop=stop) for way, k, stop in steps)
    names = {"np": np, "rolled": rolled, "for_some": for_some, "seen": (seen := [])}
    exec(PROGRAM.format(steps="\n".join(lines), result=result), names)
    (cell,) = checked(simulate=names["simulate"], estimator="sobol").cells
    return cell.method.recipe.integrand, seen


def steps_of(ways):
    step = st.tuples(st.sampled_from(ways), st.integers(1, 4), st.sampled_from([0.5, 0.9, 0.999]))
    return st.lists(step, min_size=1, max_size=4)


@settings(max_examples=150)
@given(steps_of(list(WAYS)), st.sampled_from(RESULTS), st.sampled_from([2, 64, 101, 2500]))
def test_a_run_gets_only_its_own_points_coordinates(steps, result, size):
    integrand, seen = steered(steps, result)
    (variable,) = integrand.variables
    u = np.random.default_rng(0).random((variable.width, size))
    integrand.f({variable.name: u})
    for run, used in enumerate(seen[0][:: max(size // 60, 1)]):
        points = np.flatnonzero(np.isin(u, used).any(axis=0))
        assert set(points) <= {run * max(size // 60, 1)}
    drawn = seen[0][seen[0] > 0]
    assert len(np.unique(drawn)) == len(drawn)


@settings(max_examples=25)
@given(steps_of(SAFE))
def test_the_usual_ways_are_steered_in_full(steps):
    assert steered(steps, "state")[0].f.coordinates.share == 1


@pytest.mark.filterwarnings("ignore::mcpipe.EstimateWarning")
@pytest.mark.parametrize("method", ["sobol", "stratified", "vegas", "lattice_subspace"])
def test_neighbouring_rows_of_a_design_never_meet_in_one_run(method):
    """Both of a run's uniforms come from one column, so a design would correlate them."""

    def simulate(rng, size):
        first, second = rng.random((2, size)).reshape(size, 2).T
        return (first - second) ** 2

    found = mcpipe.integrate(simulate=simulate, method=method, seed=1)
    assert abs(found.estimate - 1 / 6) < 6 * found.std_error
