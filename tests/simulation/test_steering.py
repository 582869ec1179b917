"""Techniques on simulations: functions of one run and batch simulators."""

import math

import numpy as np
import pytest
import simpy
from contract import broken_by
from scipy import stats
from support import Z, agrees, cell, checked, command, results, rows, run, write

import mcpipe
from mcpipe.integrands.simulation import generator, sources

pytestmark = pytest.mark.filterwarnings("ignore::mcpipe.EstimateWarning")


def bank(rng, servers=1):
    env, delays = simpy.Environment(), []
    counter = simpy.Resource(env, servers)

    def customer():
        arrived = env.now
        with counter.request() as turn:
            yield turn
            delays.append(env.now - arrived)
            yield env.timeout(rng.exponential(0.9 * servers))

    def door():
        for _ in range(100):
            yield env.timeout(rng.exponential(1))
            env.process(customer())

    env.process(door())
    env.run()
    return np.mean(delays)


def claims(rng):
    """Its runs have a random length, and its streams several families."""
    total = sum(rng.gamma(2, 0.5) for _ in range(rng.poisson(3)))
    return total * math.exp(rng.normal(0, 0.2))


def batch_of_claims(rng, size):
    counts = rng.poisson(3, size)
    total = np.bincount(np.arange(size).repeat(counts), rng.gamma(2, 0.5, counts.sum()), size)
    return total * rng.lognormal(0, 0.2, size)


def steering(simulate, **keys):
    (only,) = checked(simulate=simulate, estimator="sobol", **keys).cells
    return only.method.recipe.integrand.f.coordinates


def test_a_function_of_one_run_may_return_a_dict_and_take_params():
    def cycle(rng, rate, repair=1):
        up = rng.exponential(1 / rate)
        return {"up": up, "length": up + rng.exponential(repair)}

    keys = {"outputs": ["up", "length"], "quantity": "up / length", "params": {"rate": 1 / 3}}
    found = mcpipe.integrate(simulate=cycle, **keys, n=2000, seed=1)
    assert abs(found.estimate - 0.75) < Z * found.std_error < 0.05


def test_where_both_readings_work_the_second_argument_is_the_size():
    def mean(simulate):
        return round(mcpipe.integrate(simulate=simulate, n=500, seed=1).estimate)

    assert mean(lambda rng, k=1: rng.random(k) + (k > 1) * 10 + 0.2) == 11
    assert mean(lambda rng, k=20: rng.random(k).sum()) == 10


@pytest.mark.parametrize(
    ("simulate", "cause"),
    [
        (lambda rng: None, "returned nothing"),
        (lambda rng: rng.random(2), "One run gives one number"),
        (lambda rng, size: rng.random(), "must return"),
        (lambda: 1, "cannot be called"),
    ],
)
def test_a_simulator_that_fits_neither_reading(simulate, cause):
    with pytest.raises(mcpipe.InputError, match=cause):
        cell({"simulate": simulate})


def test_plain_keeps_numpys_own_generator_and_a_technique_gets_a_real_one():
    kinds = []

    def simulate(rng):
        kinds.append(type(rng))
        return rng.random()

    mcpipe.integrate(simulate=simulate, n=10, checks=False)
    assert kinds[-1] is np.random.Generator
    mcpipe.integrate(simulate=simulate, n=10, checks=False, method="antithetic")
    assert issubclass(kinds[-1], np.random.Generator)


METHODS = ["antithetic", "stratified", "latin_hypercube", "sobol", "lattice", "control_variates"]
ADAPTIVE = ["vegas", "cross_entropy", "mixture", "sobol_rotation", "auto"]


@pytest.mark.parametrize(
    "method", [*METHODS, *(pytest.param(name, marks=pytest.mark.slow) for name in ADAPTIVE)]
)
@pytest.mark.parametrize(
    "simulate", [pytest.param(claims, marks=pytest.mark.slow), batch_of_claims]
)
def test_the_contract(simulate, method):
    problem = {"simulate": simulate, "exact": 3 * math.exp(0.02)}
    row = cell(problem, method, n=1001, replicates=120, checks=False)
    assert broken_by(row, 6, None) == []


def test_each_place_that_draws_is_a_stream_also_through_helpers_and_scipy():
    def helper(rng):
        return rng.exponential()

    def simulate(rng):
        child, other = rng.spawn(2)
        own = sum(each.random() for each in (child, other))
        return helper(rng) - helper(rng) + stats.norm.rvs(random_state=rng) + own

    found = steering(simulate)
    assert (len(found.places), found.share) == (5, 1)


def test_streams_keep_runs_in_step_however_often_another_place_draws():
    def simulate(rng):
        while rng.random() < 0.7:
            pass
        return rng.normal()

    assert (
        mcpipe.integrate(simulate=simulate, method="antithetic", n=400, checks=False).estimate == 0
    )


def test_a_batch_simulator_that_loops_over_its_runs_is_steered_too():
    assert steering(lambda rng, size: [rng.random() ** 2 for _ in range(size)]).share == 1


@pytest.mark.parametrize(
    ("simulate", "why"),
    [
        (lambda rng: rng.dirichlet([1, 2, 3])[0] + rng.random(), "no inversion"),
        (lambda rng: rng.normal(size=5000).max(), "512 coordinates"),
        (batch_of_claims, "cannot be traced to one run"),
    ],
)
def test_the_summary_says_what_share_is_steered_and_why_it_is_small(simulate, why):
    plain, sobol = rows(simulate=simulate, estimator=["plain", "sobol"], n=64, replicates=2)
    assert (plain["steered_share"], 0 < sobol["steered_share"] < 0.5) == (None, True)
    assert why in sobol["message"]


def test_a_model_that_restores_its_rng_is_not_steered():
    def simulate(rng):
        state, first = rng.bit_generator.state, rng.random()
        rng.bit_generator.state = state
        return first == rng.random()

    found = rows(simulate=simulate, estimator=["plain", "auto", "sobol"], n=100, replicates=2)
    assert [row["mean"] for row in found] == [1, 1, None]
    assert "cannot be steered" in found[2]["message"]


def test_auto_knows_which_draws_are_normal():
    def asian_call(rng, size):
        prices = 100 * np.exp(np.cumsum(rng.normal(0.03 / 12, 0.2 / 12**0.5, (size, 12)), axis=1))
        return np.exp(-0.05) * np.maximum(prices.mean(axis=1) - 100, 0)

    found = mcpipe.integrate(simulate=asian_call, method="auto", n=2**14, seed=1)
    assert "subspace" in found.details["choice"]
    assert abs(found.estimate - 6.15604) < Z * found.std_error + 2e-5 < 0.005


def test_streams_are_controls_for_free_in_simpy():
    plain, controlled = rows(
        simulate=bank, estimator=["plain", "control_variates"], n=400, replicates=1, checks=False
    )
    assert len(controlled["controls"]) == 2
    assert abs(controlled["mean"] - 4.1341846) < Z * controlled["std_error"]
    assert controlled["std_error"] < 0.75 * plain["std_error"]


def test_a_rare_count_is_no_control():
    def claim(rng):
        size = rng.lognormal(0, 0.5)
        return size + rng.normal() + 10 * rng.poisson(1e-4 * size)

    found = mcpipe.integrate(simulate=claim, method="control_variates", n=500, seed=1, checks=False)
    assert (len(found.details["controls"]), round(found.estimate, 1)) == (2, 1.1)


def walk(rng):
    place = highest = 0.0
    while 0 <= place <= 15:
        place += rng.exponential(1 / 2) - rng.exponential(1)
        highest = max(highest, place)
    return {"highest": highest}


def total_claims(rng, size):
    counts = rng.poisson(10, size)
    return np.bincount(np.arange(size).repeat(counts), rng.exponential(1, counts.sum()), size)


def coin_walk(rng):
    place = highest = 1
    while 0 < place < 10:
        place += 1 if rng.random() < 0.2 else -1
        highest = max(highest, place)
    return highest


def both_tails(rng, size):
    return np.abs(rng.normal(size=size))


def either_stream(rng):
    return max(rng.normal(), rng.exponential() / 2.5)


def value_beside_score(rng, size):
    return {"score": (z := rng.normal(size=size)), "value": z * z}


EVENTS = {
    "both tails": (both_tails, "value", 4, 2 * stats.norm.sf(4), 20_000),
    "either stream": (either_stream, "value", 4, stats.norm.sf(4) + math.exp(-10), 20_000),
    "a value off the event": (value_beside_score, "score", 4, 1, 100_000),
    "walk": (walk, "highest", 15, 7.64756e-8, 20_000),
    "claims": (total_claims, "value", 30, 3.923186e-4, 15_000),
    "coins": (coin_walk, "value", 9.5, 3 / (4**10 - 1), 5000),
    "normal": (
        lambda rng, size: rng.normal(1, 2, (size, 25)).sum(1),
        "value",
        75,
        2.866516e-7,
        20_000,
    ),
    "binomial": (
        lambda rng, size: rng.binomial(5, 0.1, (size, 8)).sum(1),
        "value",
        18,
        stats.binom.sf(18, 40, 0.1),
        20_000,
    ),
    "gamma": (
        lambda rng, size: -rng.gamma(2, 1, (size, 4)).sum(1),
        "value",
        -0.5,
        stats.gamma.cdf(0.5, 8),
        20_000,
    ),
    "by hand": (
        lambda rng, size: -np.log(rng.random((size, 8))).sum(1),
        "value",
        40,
        stats.gamma.sf(40, 8),
        20_000,
    ),
}


@pytest.mark.parametrize("name", EVENTS)
def test_cross_entropy_tilts_each_stream(name):
    simulate, score, threshold, exact, n = EVENTS[name]
    keys = {"simulate": simulate, "score": score, "threshold": threshold}
    found = mcpipe.integrate(**keys, method="cross_entropy", n=n, seed=1, checks=False)
    assert abs(found.estimate - exact) < Z * found.std_error
    assert (found.std_error < 0.05 * exact, found.warnings) == (True, [])


def test_a_tilt_does_not_make_a_stable_model_run_for_ever():
    def busy_period(rng):
        waiting = longest = 1
        while waiting:
            waiting += 1 if rng.exponential(2) < rng.exponential(1) else -1
            longest = max(longest, waiting)
        return longest

    keys = {"simulate": busy_period, "score": "value", "threshold": 7.5}
    found = mcpipe.integrate(**keys, method="cross_entropy", n=4000, seed=1, checks=False)
    assert abs(found.estimate - 1 / 255) < Z * found.std_error


@pytest.mark.parametrize("method", ["plain", "sobol"])
def test_a_model_that_never_stops_drawing(method, monkeypatch):
    for module in (generator, sources):
        monkeypatch.setattr(module, "MOST_REQUESTS", 1000)

    def endless(rng):
        while rng.random() < 2:
            pass

    with pytest.raises(
        (mcpipe.RunError, mcpipe.InputError), match="1,000 times, which is the limit"
    ):
        mcpipe.integrate(simulate=endless, method=method)


def with_cost(rng):
    steps = rng.geometric(0.25)
    return {"value": steps + 1.5 * rng.random() ** 2, "cost": steps}


@pytest.mark.parametrize("method", ["plain", "antithetic", "sobol", "control_variates", "vegas"])
@pytest.mark.parametrize(
    "size", [{"n": 600}, {"budget": 4000}, {"tolerance": 0.1}], ids=lambda size: next(iter(size))
)
def test_the_cost_of_every_run_is_counted(method, size):
    found = results(simulate=with_cost, estimator=method, clock="cost", **size, replicates=6)
    table, (row,) = found.replicates.to_pandas(), found.summary.to_pylist()
    assert abs(row["mean"] - 4.5) < Z * row["std_error"]
    # An adapted map draws longer runs more often.
    assert (table.cost / table.evaluations).between(3.3, 7 if method == "vegas" else 4.7).all()
    assert "budget" not in size or table.cost.between(3300, 4000).all()


def test_a_budget_of_time():
    assert agrees(cell({"simulate": claims}, "sobol", budget="50 ms", replicates=8), "mean", 3.0606)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["local", "dask"])
def test_workers_give_the_same_estimates(engine):
    keys = {"simulate": bank, "estimator": ["sobol", "control_variates"], "n": 64, "replicates": 4}
    keys["compare"] = {"servers": [1, 2]}
    here = run(keys, output="here").replicates
    there = run(keys, output="there", workers=2, engine=engine).replicates
    assert here.estimate.tolist() == there.estimate.tolist()


def test_an_estimator_of_ones_own_gets_a_simulation_as_a_function_of_the_cube():
    def mirrored(integrand, n, rng):
        u = rng.random((n // 2, integrand.dim))
        pairs = (integrand(u) + integrand(1 - u)) / 2
        return pairs.mean(), pairs.std(ddof=1) / len(pairs) ** 0.5

    found = mcpipe.integrate(
        simulate=lambda rng: 3 + rng.normal(), method=mirrored, n=100, checks=False
    )
    assert found.estimate == pytest.approx(3)


@pytest.mark.slow
def test_from_the_command_line():
    write("model.py", "def one(rng, rate=1):\n    return min(rng.exponential(1 / rate), 1)")
    printed = command("simulate=model.one", "n=500", "replicates=10", "stage=run").stdout
    assert "skipped" not in printed
    assert mcpipe.load("results/adhoc").summary["rank"].notna().all()
