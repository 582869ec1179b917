"""Sampling exp(-x²) on [1, 3], against hand-written NumPy. Each side gives a standard error."""

import time
from statistics import median

import numpy as np
from harness import check, finish, summary

BLOCK, EVALUATIONS, ROUNDS = 32_768, 4 * 10**7, 5


def loop(n, replicates, rng):
    """What a student writes."""
    for _ in range(replicates):
        y = 2 * np.exp(-(rng.uniform(1, 3, n) ** 2))
        yield y.mean(), y.std(ddof=1) / np.sqrt(n)


def stratified_loop(n, replicates, rng):
    edges = np.linspace(1, 3, 11)
    for _ in range(replicates):
        means, variances = [], []
        for j in range(10):
            y = 2 * np.exp(-(rng.uniform(edges[j], edges[j + 1], n // 10) ** 2))
            means.append(y.mean())
            variances.append(y.var(ddof=1))
        yield np.mean(means), np.sqrt(np.mean(variances) / n)


def floor(n, replicates, rng):
    """In place, on blocks that stay in cache."""
    rows, buffer = max(1, BLOCK // n), np.empty(BLOCK)
    for _ in range(0, replicates, rows):
        total = squares = 0
        for start in range(0, n, BLOCK):
            x = buffer[: rows * min(BLOCK, n - start)]
            rng.random(out=x)
            x *= 2
            x += 1
            np.exp(np.negative(np.square(x, out=x), out=x), out=x)
            y = x.reshape(rows, -1)
            total, squares = total + y.sum(axis=1), squares + np.einsum("ij,ij->i", y, y)
        yield 2 * total / n, 2 * np.sqrt((squares - total**2 / n) / (n - 1) / n)


def seconds(rival, n):
    replicates = min(EVALUATIONS // n, 10**6 if rival is floor else 2000)
    start = time.process_time()
    list(rival(n, replicates, np.random.default_rng(1)))
    return (time.process_time() - start) / replicates


def ratio(estimator, n, rival):
    """The rival's time over mcpipe's: the median of several rounds, taken in turn."""
    keys = {"integrand": "gauss_1_3", "estimator": estimator, "n": n}
    replicates = min(EVALUATIONS // n, 100_000)
    rounds = (summary(keys, replicates=replicates).seconds[0] for _ in range(ROUNDS))
    return median(seconds(rival, n) / ours for ours in rounds)


if __name__ == "__main__":
    for n in (100, 10**4, 10**7):
        check(
            f"plain, time over the NumPy floor's, n = {n:,}", 1 / ratio("plain", n, floor), high=1.3
        )
    for n, target in ((100, 15), (10**4, 1.2), (10**7, 1.6)):
        check(f"plain, speed over a NumPy loop's, n = {n:,}", ratio("plain", n, loop), target)
    for n, target in ((100, 100), (10**4, 2.5)):
        speed = ratio("stratified", n, stratified_loop)
        check(f"10 strata, speed over a NumPy loop's, n = {n:,}", speed, target)
    finish()
