"""The problems of the race: each as a user types it for mcpipe, and in NumPy for the peers.

No true value comes from mcpipe. Each is a closed form, a Gauss rule, or a recursion over a path.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import exp, log, pi, sqrt

import numpy as np
from scipy import special
from trust_problems import NORMAL, UNIT, Phi, call, gaussian, phi, quad

RATE, SIGMA, SPOT = 0.05, 0.2, 100.0
DRIFT, DISCOUNT = RATE - SIGMA**2 / 2, exp(-RATE)


@dataclass(frozen=True)
class Problem:
    """`function` takes an array of shape (points, dim), whose rows are of the kind `inputs`.

    That is "uniform", "normal", or "path" for a Brownian motion at equal steps up to time 1.
    """

    name: str
    kind: str
    dim: int
    inputs: str
    formula: str
    function: Callable
    exact: Callable[[], float]

    @property
    def definition(self):
        over = {"x": UNIT if self.inputs == "uniform" else NORMAL}
        path = {"w": f"cumsum(x) / sqrt({self.dim})", "t": f"seq({self.dim}) / {self.dim}"}
        lets = {"let": path} if self.inputs == "path" else {}
        return {"f": self.formula, "over": over, "dim": {"x": self.dim}, **lets}


def legendre(count, low=0.0, high=1.0):
    nodes, weights = special.roots_sh_legendre(count)
    return low + (high - low) * nodes, (high - low) * weights


def by_gauss(function, counts):
    """Integrate over the unit cube, with so many nodes on each axis."""
    nodes, weights = zip(*map(legendre, counts), strict=True)
    points = np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1).reshape(-1, len(counts))
    values = function(points).reshape(counts)
    for each in reversed(weights):
        values = values @ each
    return float(values)


def on_cube(name, kind, dim, formula, function, exact):
    """`exact` is a number, or the nodes on each axis for a Gauss rule."""
    value = (lambda: by_gauss(function, exact)) if isinstance(exact, list) else lambda: float(exact)
    return Problem(name, kind, dim, "uniform", formula, function, value)


def peaks(name, dim, sharpness, *centres):
    height = (sharpness / pi) ** (dim / 2) / len(centres)
    terms = " + ".join(f"exp(-{sharpness} * sum((x - {c})^2))" for c in centres)

    def function(x):
        return height * sum(np.exp(-sharpness * ((x - c) ** 2).sum(axis=1)) for c in centres)

    exact = height * sum(gaussian(sharpness, np.array(c), dim) for c in centres)
    kind = "several peaks" if len(centres) > 1 else "peaked"
    return on_cube(name, kind, dim, f"{height!r} * ({terms})", function, exact)


def borehole(x):
    well, radius = 0.05 + 0.1 * x[:, 0], 2000 + 48000 * x[:, 1]
    upper, lower, length = 63070 + 52530 * x[:, 2], 63.1 + 52.9 * x[:, 3], 1120 + 560 * x[:, 4]
    head, conductivity = 290 + 120 * (x[:, 5] - x[:, 6]), 9855 + 2190 * x[:, 7]
    resistance = np.log(radius / well) * (1 / upper + 1 / lower)
    return 2 * pi * head / (resistance + 2 * length / (well**2 * conductivity))


def bridge(u):
    a, b, c, d, e = (u * [1, 2, 3, 1, 2]).T
    return np.minimum(np.minimum(a + d, a + c + e), np.minimum(b + c + d, b + e))


PRICES = f"{SPOT} * exp({DRIFT!r} * t + {SIGMA} * w)"


def prices(w):
    steps = w.shape[1]
    return SPOT * np.exp(DRIFT * np.arange(1, steps + 1) / steps + SIGMA * w)


def asian(steps, payoff):
    """The mean of a payoff on the average price, by Carverhill and Clewlow's recursion.

    The log of the sum of the prices is a step plus log(1 + exp(y)), for the y of one step fewer.
    `payoff` gives its mean over that last step in closed form.
    """
    mean, sd = DRIFT / steps, SIGMA / sqrt(steps)
    y, weights = legendre(2000, -1, log(steps) + 2)
    density = phi(y, mean, sd)
    for _ in range(steps - 2):
        density = phi(y[:, None] - np.log1p(np.exp(y)), mean, sd) @ (weights * density)
    centres = log(SPOT / steps) + np.log1p(np.exp(y)) + mean
    return float((weights * density) @ [payoff(centre, sd) for centre in centres])


def asian_call(steps, strike):
    return Problem(
        *(f"Asian call at {strike}, {steps}", "path with a kink", steps, "path"),
        f"{DISCOUNT!r} * max(mean({PRICES}) - {strike}, 0)",
        lambda w: DISCOUNT * np.maximum(prices(w).mean(axis=1) - strike, 0),
        lambda: DISCOUNT * asian(steps, lambda mean, sd: call(strike, mean, sd)),
    )


def knock_out(steps, barrier, strike):
    """A call that is void if any price is at the barrier or below. The strike is above that."""
    mean, sd = DRIFT / steps, SIGMA / sqrt(steps)
    y, weights = legendre(1000, log(barrier / SPOT), 2)
    density = phi(y, mean, sd)
    for _ in range(steps - 2):
        density = phi(y[:, None] - y, mean, sd) @ (weights * density)
    return float((weights * density) @ [call(strike, log(SPOT) + each + mean, sd) for each in y])


def knock_out_payoff(w):
    path = prices(w)
    return (path.min(axis=1) > 90) * np.maximum(path[:, -1] - 100, 0)


def highest_price(steps):
    """The mean of the highest price, the first included, by Spitzer's identity."""
    times = np.arange(1, steps + 1) / steps
    terms = [1 + call(1, DRIFT * t, SIGMA * sqrt(t)) for t in times]
    means = [1.0]
    for count in range(1, steps + 1):
        means.append(np.dot(terms[:count], means[::-1]) / count)
    return SPOT * means[-1]


C, W = np.array([2.1, 0.7, 1.6, 2.4, 0.9, 1.3]), np.array([0.3, 0.55, 0.8, 0.45, 0.15, 0.7])
#: `auto` was developed on these.
SEEN = [
    Problem(
        *("Keister, 5", "smooth", 5, "normal"),
        "pi^2.5 * cos(norm(x) / sqrt(2))",
        lambda z: pi**2.5 * np.cos(np.sqrt(np.einsum("ij,ij->i", z, z) / 2)),
        lambda: pi**2.5 * special.hyp1f1(2.5, 0.5, -0.25),
    ),
    on_cube(
        *("exp(xyz), 3", "smooth", 3),
        "exp(prod(x)) / (1 + x[0])",
        lambda x: np.exp(x[:, 0] * x[:, 1] * x[:, 2]) / (1 + x[:, 0]),
        [20] * 3,
    ),
    on_cube(
        *("Genz oscillatory, 6", "smooth", 6),
        f"cos(1 + sum({C.tolist()} * x))",
        lambda x: np.cos(1 + x @ C),
        np.cos(1 + C.sum() / 2) * np.prod(2 * np.sin(C / 2) / C),
    ),
    on_cube(
        *("borehole, 8", "smooth", 8),
        "2 * pi * (290 + 120 * (x[5] - x[6])) / (log((2000 + 48000 * x[1]) / (0.05 + 0.1 * x[0]))"
        " * (1 / (63070 + 52530 * x[2]) + 1 / (63.1 + 52.9 * x[3]))"
        " + 2 * (1120 + 560 * x[4]) / ((0.05 + 0.1 * x[0])^2 * (9855 + 2190 * x[7])))",
        borehole,
        [10, 60, 6, 8, 8, 1, 1, 5],
    ),
    on_cube(
        *("bridge network, 5", "kinked", 5),
        "min(x[0] + x[3], x[0] + 3 * x[2] + 2 * x[4], 2 * x[1] + 3 * x[2] + x[3],"
        " 2 * x[1] + 2 * x[4])",
        bridge,
        1339 / 1440,
    ),
    on_cube(
        *("Genz continuous, 6", "kinked", 6),
        f"exp(-sum({C.tolist()} * abs(x - {W.tolist()})))",
        lambda x: np.exp(-np.abs(x - W) @ C),
        np.prod((2 - np.exp(-C * W) - np.exp(-C * (1 - W))) / C),
    ),
    on_cube(
        *("Genz continuous, 10", "kinked", 10),
        "exp(-2 * sum(abs(x - 0.3)))",
        lambda x: np.exp(-2 * np.abs(x - 0.3).sum(axis=1)),
        ((2 - np.exp(-0.6) - np.exp(-1.4)) / 2) ** 10,
    ),
    on_cube(
        *("Sobol's g with a = 0, 5", "kinked", 5),
        "prod(abs(4 * x - 2))",
        lambda x: np.abs(4 * x - 2).prod(axis=1),
        1.0,
    ),
    Problem(
        *("call on the best of 5", "kinked", 5, "normal"),
        "max(100 * exp(0.2 * max(x)) - 110, 0)",
        lambda z: np.maximum(100 * np.exp(0.2 * z.max(axis=1)) - 110, 0),
        lambda: quad(lambda s: 1 - Phi(log(s / 100) / 0.2) ** 5, 110, 600),
    ),
    peaks("Gaussian peak, 4", 4, 100, 0.5),
    on_cube(
        *("Genz corner peak, 5", "peaked", 5),
        f"(1 + sum({C[:5].tolist()} * x))^-6",
        lambda x: (1 + x @ C[:5]) ** -6,
        quad(lambda s: exp(-s) * np.prod(-np.expm1(-s * C[:5]) / C[:5]) / 120, 0, 60),
    ),
    peaks("two peaks, 4", 4, 100, 1 / 3, 2 / 3),
    peaks("three peaks, 6", 6, 50, 0.25, 0.5, 0.75),
    asian_call(12, 100),
    asian_call(32, 110),
    Problem(
        *("lookback, 16", "path with a kink", 16, "path"),
        f"max(max({PRICES}), {SPOT})",
        lambda w: np.maximum(prices(w).max(axis=1), SPOT),
        lambda: highest_price(16),
    ),
    Problem(
        *("digital Asian, 16", "path with a jump", 16, "path"),
        f"mean({PRICES}) > 105",
        lambda w: (prices(w).mean(axis=1) > 105).astype(float),
        lambda: asian(16, lambda mean, sd: Phi((mean - log(105)) / sd)),
    ),
    Problem(
        *("knock-out call, 16", "path with a jump", 16, "path"),
        f"(min({PRICES}) > 90) * max(({PRICES})[-1] - 100, 0)",
        knock_out_payoff,
        lambda: knock_out(16, 90, 100),
    ),
    on_cube(
        *("smooth, 2", "smooth", 2),
        "sin(3 * x[0] + x[1]^2) / (1 + x[0] * x[1])",
        lambda x: np.sin(3 * x[:, 0] + x[:, 1] ** 2) / (1 + x[:, 0] * x[:, 1]),
        [30, 30],
    ),
    on_cube(
        *("Genz discontinuous, 6", "jump", 6),
        f"(x[0] < 0.3 and x[1] < 0.55) * exp(sum({(C / 2).tolist()} * x))",
        lambda x: ((x[:, 0] < 0.3) & (x[:, 1] < 0.55)) * np.exp(x @ (C / 2)),
        np.prod(np.expm1(C / 2 * [0.3, 0.55, 1, 1, 1, 1]) / (C / 2)),
    ),
    on_cube(
        *("Genz product peak, 6", "peaked", 6),
        f"prod(1 / ({(3 * C).tolist()}^-2 + (x - {W.tolist()})^2))",
        lambda x: 1 / ((3 * C) ** -2 + (x - W) ** 2).prod(axis=1),
        np.prod(3 * C * (np.arctan(3 * C * (1 - W)) + np.arctan(3 * C * W))),
    ),
    on_cube(
        *("roots, 20", "smooth", 20),
        "1.05^20 * prod(x)^0.05",
        lambda x: 1.05**20 * x.prod(axis=1) ** 0.05,
        1,
    ),
    asian_call(16, 135),
    Problem(
        *("sum of lognormals, 8", "smooth", 8, "normal"),
        "sum(exp(0.5 * x))",
        lambda z: np.exp(0.5 * z).sum(axis=1),
        lambda: 8 * exp(0.125),
    ),
]


def piston(x):
    mass, area, volume = 30 + 30 * x[:, 0], 0.005 + 0.015 * x[:, 1], 0.002 + 0.008 * x[:, 2]
    spring, pressure = 1000 + 4000 * x[:, 3], 9e4 + 2e4 * x[:, 4]
    return np.sqrt(mass / (spring + area**2 * pressure / volume))


def bond(w):
    return np.exp(-(0.05 + 0.1 * w).mean(axis=1))


def two_scales(x):
    wide, narrow = ((x - 0.4) ** 2).sum(axis=1), ((x - [0.8, 0.2, 0.7]) ** 2).sum(axis=1)
    return np.exp(-20 * wide) + 20 * np.exp(-300 * narrow)


TIMES = np.arange(1, 25) / 24
#: These were written after `auto` was finished.
HELD_OUT = [
    on_cube(
        *("piston, 5", "smooth", 5),
        "sqrt((30 + 30 * x[0]) / (1000 + 4000 * x[3]"
        " + (0.005 + 0.015 * x[1])^2 * (9e4 + 2e4 * x[4]) / (0.002 + 0.008 * x[2])))",
        piston,
        [14, 24, 24, 24, 8],
    ),
    on_cube(
        *("reciprocal of a sum, 12", "smooth", 12),
        "1 / (1 + sum(x))",
        lambda x: 1 / (1 + x.sum(axis=1)),
        quad(lambda s: exp(-s) * (-np.expm1(-s) / s) ** 12, 0, 60),
    ),
    Problem(
        *("bond, 24", "smooth", 24, "path"),
        "exp(-mean(0.05 + 0.1 * w))",
        bond,
        lambda: exp(-0.05 + 0.005 * np.minimum.outer(TIMES, TIMES).mean()),
    ),
    on_cube(
        *("range of 7", "kinked", 7),
        "max(x) - min(x)",
        lambda x: x.max(axis=1) - x.min(axis=1),
        6 / 8,
    ),
    Problem(
        *("distance in space, 6", "kinked", 6, "normal"),
        "norm(x[:3] - x[3:])",
        lambda z: np.sqrt(((z[:, :3] - z[:, 3:]) ** 2).sum(axis=1)),
        lambda: 4 / sqrt(pi),
    ),
    on_cube(
        *("ball, 5", "jump", 5),
        "sum(x^2) < 1",
        lambda x: (np.einsum("ij,ij->i", x, x) < 1).astype(float),
        8 * pi**2 / 15 / 32,
    ),
    peaks("off-centre peak, 8", 8, 25, 0.35),
    on_cube(
        *("wide and narrow peak, 3", "several peaks", 3),
        "exp(-20 * sum((x - 0.4)^2)) + 20 * exp(-300 * sum((x - [0.8, 0.2, 0.7])^2))",
        two_scales,
        gaussian(20, 0.4, 3) + 20 * gaussian(300, np.array([0.8, 0.2, 0.7]), 3),
    ),
    Problem(
        *("Asian put, 24", "path with a kink", 24, "path"),
        f"max(98 - mean({PRICES}), 0)",
        lambda w: np.maximum(98 - prices(w).mean(axis=1), 0),
        lambda: asian(24, lambda mean, sd: call(98, mean, sd) + 98 - exp(mean + sd**2 / 2)),
    ),
    Problem(
        *("walk that stays positive, 20", "path with a jump", 20, "path"),
        "5 * (min(w) > 0)",
        lambda w: 5.0 * (w.min(axis=1) > 0),
        # By Sparre Andersen's theorem.
        lambda: 5 * special.binom(40, 20) / 4**20,
    ),
]
