"""Models from the simulation textbooks, each written as a user would write it.

Those in `HELD_OUT` were written after the steering was finished, and nothing was tuned on them.
"""

import numpy as np
import simpy

from mcpipe.simulators import daily_cost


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
    return sum(delays) / len(delays)


def ten_customers(rng, size):
    wait, total = np.zeros((2, size))
    for _ in range(10):
        wait = np.maximum(wait + rng.exponential(0.9, size) - rng.exponential(1, size), 0)
        total += wait
    return total / 10


def inventory(rng, size):
    return daily_cost(rng, size, days=7, demand=10, low=8, full=30)


def asian_call(rng, size):
    prices = 100 * np.exp(np.cumsum(rng.normal(0.03 / 12, 0.2 / 12**0.5, (size, 12)), axis=1))
    return np.exp(-0.05) * np.maximum(prices.mean(axis=1) - 100, 0)


def insurance(rng, size):
    counts = rng.poisson(10, size)
    total = np.bincount(np.arange(size).repeat(counts), rng.exponential(1, counts.sum()), size)
    return np.maximum(total - 12, 0)


def project_network(rng, size):
    """The longest path through nine activities, whose durations are triangular."""
    a, b, c, d, e, f, g, h, i = rng.triangular(1, 2, 6, (9, size))
    second, third = np.maximum(a + c, b), a + d
    return np.maximum(np.maximum(second + e, third + f) + h, second + g + i)


def newsvendor(rng, size):
    """The profit of 20 days, each of which is good, fair or poor for news."""
    days = rng.choice(3, (size, 20), p=[0.35, 0.45, 0.2])
    demand = rng.normal(np.array([80, 60, 50])[days], 12).clip(0).round()
    sold = np.minimum(demand, 70)
    return (0.5 * sold + 0.05 * (70 - sold) - 0.33 * 70 - 0.17 * (demand - sold)).sum(axis=1)


def tandem_line(rng, size):
    """The time at which the 15th job leaves the last of three machines."""
    done = np.zeros((3, size))
    for _ in range(15):
        ready = 0.0
        for machine in range(3):
            done[machine] = ready = np.maximum(done[machine], ready) + rng.lognormal(0, 0.5, size)
    return done[-1]


def epidemic(rng, size):
    """The final size of Reed and Frost's chain, in a village of 100."""
    ill, well = np.full(size, 2), np.full(size, 98)
    while ill.any():
        ill = rng.binomial(well, 1 - 0.985**ill)
        well -= ill
    return 100 - well


def repairable_system(rng, size):
    """The replacements of a part within 10 years. Only the runs that are still going draw."""
    age, count, going = np.zeros(size), np.zeros(size), np.arange(size)
    while going.size:
        age[going] += 2 * rng.weibull(1.5, going.size)
        going = going[age[going] < 10]
        count[going] += 1
    return count


def jump_diffusion(rng, size):
    """A lookback put on 12 dates of Merton's model."""
    jumps = rng.poisson(1 / 12, (size, 12))
    steps = rng.normal(0.003, 0.05, (size, 12)) + rng.normal(-0.05 * jumps, 0.1 * np.sqrt(jumps))
    prices = 100 * np.exp(steps.cumsum(axis=1))
    return prices.max(axis=1) - prices[:, -1]


GUIDING = [ten_customers, inventory, asian_call, insurance]
HELD_OUT = [project_network, newsvendor, tandem_line, epidemic, repairable_system, jump_diffusion]
