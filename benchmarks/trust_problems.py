"""The problems of the trust benchmark. No true value comes from mcpipe.

Each is a closed form, or comes from one-dimensional quadrature by SciPy or NumPy.
"""

from dataclasses import dataclass
from itertools import product
from math import comb, e, exp, factorial, gamma, log, pi, prod, sqrt

import numpy as np
from scipy import integrate, special, stats

UNIT, NORMAL, LINE, HALF_LINE = [0, 1], "normal(0, 1)", ["-inf", "inf"], [0, "inf"]
Phi, phi = stats.norm.cdf, stats.norm.pdf


@dataclass(frozen=True)
class Problem:
    """`keys` are those of `mcpipe.integrate`.

    `has_pole` marks one whose plain variance is infinite. A warning on it is never a false alarm.
    """

    name: str
    exact: float
    keys: dict
    has_pole: bool = False


def problem(name, exact, f, over, has_pole=False, **keys):
    return Problem(name, float(exact), {"f": f, "over": over, **keys}, has_pole)


def quad(f, low, high, **keys):
    return integrate.quad(f, low, high, epsabs=0, epsrel=1e-11, limit=500, **keys)[0]


def gaussian(sharpness, centre, dim):
    """The integral of exp(-sharpness |x - centre|²) over the unit cube."""
    root, centre = sqrt(sharpness), np.broadcast_to(centre, dim)
    ends = special.erf(root * (1 - centre)) + special.erf(root * centre)
    return np.prod(sqrt(pi) / (2 * root) * ends)


def peaks(name, dim, *parts):
    """A sum of Gaussian peaks, each given by its mass on all of space, sharpness and centre."""
    heights = [mass * (sharpness / pi) ** (dim / 2) for mass, sharpness, _ in parts]
    pairs = [(height, *part[1:]) for height, part in zip(heights, parts, strict=True)]
    f = " + ".join(f"{h!r} * exp(-{a} * sum((x - {c})^2))" for h, a, c in pairs)
    return problem(name, sum(h * gaussian(a, c, dim) for h, a, c in pairs), f, UNIT, dim=dim)


def ball(dim, radius=1.0):
    return pi ** (dim / 2) / gamma(dim / 2 + 1) * radius**dim


def call(strike, mean, sd):
    """E max(exp(X) - strike, 0) for a normal X."""
    d = (mean - log(strike)) / sd
    return exp(mean + sd**2 / 2) * Phi(d + sd) - strike * Phi(d)


def geometric_asian(name, steps, strike):
    """A call on the geometric mean of a path from 100, with drift 0.05 and volatility 0.2."""
    mean = log(100) + 0.03 * (steps + 1) / (2 * steps)
    sd = 0.2 * sqrt((steps + 1) * (2 * steps + 1) / 6) / steps
    path = f"0.03 * seq({steps}) / {steps} + 0.2 * cumsum(x) / sqrt({steps})"
    f = f"max(100 * exp(mean({path})) - {strike}, 0)"
    return problem(name, call(strike, mean, sd), f, NORMAL, dim=steps)


def in_levels(name, exact, payoff):
    """A payoff on the geometric mean `g` of that path, with 1 to 16 steps."""
    lets = {"g": "100 * exp(mean(0.03 * seq(steps) / steps + 0.2 * cumsum(x) / sqrt(steps)))"}
    value = exact(log(100) + 0.03 * 17 / 32, 0.2 * sqrt(17 * 33 / 6) / 16)
    return problem(name, value, payoff, NORMAL, dim="steps", let=lets, levels={"steps": [1, 4, 16]})


def genz(dim, seed):
    """Genz's six families, with his usual difficulties and random parameters."""
    rng = np.random.default_rng(seed)
    w, direction = rng.uniform(0.1, 0.9, dim), rng.uniform(0.2, 1, dim)

    def family(name, difficulty, f, exact):
        c = direction * difficulty / direction.sum()
        params = {"c": c.tolist(), "w": w.tolist()}
        return problem(f"Genz {name}, {dim}", exact(c), f, UNIT, dim=dim, params=params)

    def corner(c):
        corners = np.array(list(product((0, 1), repeat=dim)))
        return ((-1.0) ** corners.sum(axis=1) / (1 + corners @ c)).sum() / factorial(dim) / c.prod()

    return [
        family(
            "oscillatory",
            9,
            "cos(2 * pi * w[0] + sum(c * x))",
            lambda c: np.cos(2 * pi * w[0] + c.sum() / 2) * np.prod(2 * np.sin(c / 2) / c),
        ),
        family(
            "product peak",
            7.25 * dim / 2,
            "prod(1 / (c^-2 + (x - w)^2))",
            lambda c: np.prod(c * (np.arctan(c * (1 - w)) + np.arctan(c * w))),
        ),
        family("corner peak", 6, f"(1 + sum(c * x))^-{dim + 1}", corner),
        family(
            "Gaussian",
            7.03 * dim / 2,
            "exp(-sum(c^2 * (x - w)^2))",
            lambda c: prod(gaussian(a * a, b, 1) for a, b in zip(c, w, strict=True)),
        ),
        family(
            "continuous",
            20.4,
            "exp(-sum(c * abs(x - w)))",
            lambda c: np.prod((2 - np.exp(-c * w) - np.exp(-c * (1 - w))) / c),
        ),
        family(
            "discontinuous",
            4.3,
            "(x[0] < w[0] and x[1] < w[1]) * exp(sum(c * x))",
            lambda c: np.prod(np.expm1(c * np.append(w[:2], np.ones(dim - 2))) / c),
        ),
    ]


def four_branches(offset):
    """Waarts's series system, in the rotated variables u and v, which are independent too."""
    edge = offset / 2
    return 2 * Phi(-edge) + quad(lambda v: 2 * Phi(-3 - 0.2 * v * v) * phi(v), -edge, edge)


def ridge(dim, sharpness):
    """The mean of exp(-sharpness × the squared distance from the diagonal) under normals."""
    return (1 + 2 * sharpness) ** (-(dim - 1) / 2)


PAIR = {"a": NORMAL, "b": NORMAL}
#: The methods were developed on these.
SEEN = [
    *genz(5, seed=1),
    peaks("one peak, 5", 5, (1, 100, 0.5)),
    peaks("one peak, 9", 9, (1, 60, 0.4)),
    peaks("two peaks, 4", 4, (0.5, 100, 1 / 3), (0.5, 100, 2 / 3)),
    peaks("two peaks, 6", 6, (0.5, 100, 1 / 3), (0.5, 100, 2 / 3)),
    peaks("three peaks, 4", 4, (1, 150, 0.23), (1, 150, 0.5), (1, 150, 0.77)),
    peaks("unequal peaks, 3", 3, (0.95, 80, 0.3), (0.05, 400, [0.8, 0.7, 0.2])),
    peaks("wide and narrow, 2", 2, (0.5, 10, 0.5), (0.5, 5000, [0.2, 0.85])),
    problem(
        "peak on a floor, 4",
        1 + 1e4 * gaussian(300, 0.6, 4),
        "1 + 1e4 * exp(-300 * sum((x - 0.6)^2))",
        UNIT,
        dim=4,
    ),
    problem("ridge, 4", ridge(4, 50), "exp(-50 * sum((x - mean(x))^2))", NORMAL, dim=4),
    problem(
        "ring, 2",
        quad(lambda r: 2 * pi * r * exp(-2000 * (r - 0.3) ** 2), 0, 0.5, points=[0.3]),
        "exp(-2000 * (norm(x - 0.5) - 0.3)^2)",
        UNIT,
        dim=2,
    ),
    problem("ball, 3", ball(3), "sum(x^2) <= 1", [-1, 1], dim=3),
    problem("ball, 10", ball(10), "sum(x^2) <= 1", [-1, 1], dim=10),
    problem("simplex, 7", 1 / factorial(7), "sum(x) < 1", UNIT, dim=7),
    problem("log x", -1, "log(x)", UNIT),
    problem("weak pole", 4 / 3, "(1 - x)^-0.25", UNIT),
    problem("strong pole", 4, "x^-0.75", UNIT, has_pole=True),
    problem("poles on faces, 3", 1 / 0.7**3, "prod(x^-0.3)", UNIT, dim=3),
    problem("gamma function", gamma(0.75), "exp(-x) * x^(-0.25)", HALF_LINE),
    problem("Planck", pi**4 / 15, "x^3 / expm1(x)", HALF_LINE),
    problem("Gaussian on all space, 4", pi**2, "exp(-sum(x^2))", LINE, dim=4),
    problem("two bumps on the line", 2, "dnorm(x) + dnorm(x, 30, 1)", LINE),
    problem("lognormal mean", 1, "exp(2 * x - 2)", NORMAL),
    problem("normal tail", Phi(-4.5), "x > 4.5", NORMAL),
    problem(
        "sum of exponentials", special.gammaincc(10, 40), "sum(x) > 40", "exponential(1)", dim=10
    ),
    problem("plane, 100", Phi(-4), "sum(x) > 40", NORMAL, dim=100),
    problem(
        "two planes, 20", 2 * Phi(-4), "abs(sum(seq(20) * x)) > 4 * sqrt(2870)", NORMAL, dim=20
    ),
    problem(
        "paraboloid, 5",
        quad(lambda s: Phi(-3.5 - s) * stats.chi2.pdf(s, 4), 0, 30),
        "x[0] - sum(x[1:]^2) >= 3.5",
        NORMAL,
        dim=5,
    ),
    problem(
        "misleading margin",
        1 - Phi(4) * Phi(5),
        "min(where(a <= 3.5, 0.85 - 0.1*a, 4 - a), where(b <= 2, 2.3 - b, 0.5 - 0.1*b)) < 0",
        PAIR,
    ),
    problem(
        "four branches",
        four_branches(7),
        "min(3 + 0.1 * (a - b)^2 - abs(a + b) / sqrt(2), 7 / sqrt(2) - abs(a - b)) < 0",
        PAIR,
    ),
    problem("largest of 5", 1 - Phi(4) ** 5, "max(x) > 4", NORMAL, dim=5),
    problem(
        "16 heads of 20",
        sum(comb(20, k) * 0.4**k * 0.6 ** (20 - k) for k in range(16, 21)),
        "sum(x) >= 16",
        "bernoulli(0.4)",
        dim=20,
    ),
    problem(
        "call", call(100, log(100) + 0.03, 0.2), "max(100 * exp(0.03 + 0.2 * x) - 100, 0)", NORMAL
    ),
    problem(
        "far call",
        call(220, log(100) + 0.03, 0.2),
        "max(100 * exp(0.03 + 0.2 * x) - 220, 0)",
        NORMAL,
    ),
    geometric_asian("Asian call, 12", 12, 100),
    geometric_asian("far Asian call, 16", 16, 150),
    problem("exponential of a sum, 8", (e - 1) ** 8, "exp(sum(x))", UNIT, dim=8),
    in_levels("call in levels", lambda mean, sd: call(100, mean, sd), "max(g - 100, 0)"),
    in_levels("digital in levels", lambda mean, sd: Phi((mean - log(115)) / sd), "g > 115"),
]


def two_sided_barrier(steps, edge):
    """P(max |S| > edge) for a Gaussian walk, by Gauss–Legendre on the surviving density."""
    nodes, weights = np.polynomial.legendre.leggauss(400)
    x, weights = edge * nodes, edge * weights
    density, escaped = phi(x), 2 * Phi(-edge)
    for _ in range(steps - 1):
        escaped += (weights * density) @ (Phi(-edge - x) + Phi(x - edge))
        density = phi(x[:, None] - x) @ (weights * density)
    return escaped


def lorentzian(width, centre, dim):
    """The integral over the unit cube of a product of Cauchy densities."""
    return ((np.arctan((1 - centre) / width) + np.arctan(centre / width)) / pi) ** dim


#: These were written after the methods were finished.
HELD_OUT = [
    *(each for each in genz(8, seed=2) if "Gaussian" not in each.name and "osc" not in each.name),
    peaks(
        "four peaks, 3",
        3,
        *((1, 200, centre) for centre in ([0.2, 0.2, 0.7], [0.8, 0.3, 0.3], [0.3, 0.8, 0.2], 0.75)),
    ),
    peaks("peak and satellite, 7", 7, (0.9, 50, 0.35), (0.1, 120, 0.75)),
    problem(
        "two Lorentzians, 3",
        lorentzian(0.02, 0.25, 3) + lorentzian(0.04, 0.7, 3),
        "prod(0.02 / pi / (0.02^2 + (x - 0.25)^2)) + prod(0.04 / pi / (0.04^2 + (x - 0.7)^2))",
        UNIT,
        dim=3,
    ),
    problem(
        "banana, 3",
        1 - 2 * Phi(-6),
        "dnorm(b, 0.3 * a^2, 0.1) * dnorm(a) * dnorm(c, a, 0.5)",
        {"a": [-6, 6], "b": [-1, 12], "c": [-9, 9]},
    ),
    problem("thin shell, 5", ball(5) - ball(5, 0.97), "0.97 < norm(x) < 1", [-1, 1], dim=5),
    problem(
        "two balls, 6",
        ball(6, 0.24) + ball(6, 0.2),
        "norm(x - 0.25) < 0.24 or norm(x - 0.75) < 0.2",
        UNIT,
        dim=6,
    ),
    problem("pole inside, 3", 4 * pi / 2, "(norm(x) < 1) / norm(x)", [-1, 1], dim=3),
    problem("arcsine poles", pi, "1 / sqrt(x * (1 - x))", UNIT, has_pole=True),
    problem("Cauchy tails, 2", pi, "(1 + sum(x^2))^-2", LINE, dim=2),
    problem("far gamma bump, 2", gamma(12) ** 2, "prod(x^11 * exp(-x))", HALF_LINE, dim=2),
    problem(
        "product of two",
        quad(lambda a: 2 * phi(a) * Phi(-12 / a), 0.1, 20),
        "a * b > 12",
        PAIR,
    ),
    problem("outside a sphere, 10", stats.chi2.sf(40, 10), "sum(x^2) > 40", NORMAL, dim=10),
    problem("parallel system, 4", Phi(-2) ** 4, "min(x) > 2", NORMAL, dim=4),
    problem(
        "strength below load",
        quad(
            lambda s: stats.lognorm.cdf(s, 0.1, scale=exp(5)) * stats.gamma.pdf(s, 20, scale=3),
            40,
            400,
        ),
        "strength < load",
        {"strength": "lognormal(5, 0.1)", "load": "gamma(20, 1/3)"},
    ),
    problem(
        "barrier both ways, 30",
        two_sided_barrier(30, 21),
        "max(abs(cumsum(x))) > 21",
        NORMAL,
        dim=30,
    ),
    problem("many claims, 12", stats.poisson.sf(49, 24), "sum(x) >= 50", "poisson(2)", dim=12),
    problem(
        "far strangle",
        call(200, log(100), 0.2) + call(45, log(100), 0.2) - (100 * exp(0.02) - 45),
        "max(100 * exp(0.2 * x) - 200, 0) + max(45 - 100 * exp(0.2 * x), 0)",
        NORMAL,
    ),
    problem(
        "digital on the best of 6",
        10 * (1 - Phi(log(2) / 0.2) ** 6),
        "10 * (max(exp(0.2 * x)) > 2)",
        NORMAL,
        dim=6,
    ),
]
