"""The methods of NumPy's `Generator` that can be drawn by inversion.

Each is a rising function of one standard uniform, normal or exponential variable, its base.
`choice` and `multivariate_normal` are not listed, since NumPy makes them of these.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from mcpipe.integrands.simulation.counts import binomial_quantile, poisson_quantile

#: The bases, each by the name of NumPy's method for it.
UNIFORM, NORMAL, EXPONENTIAL = "random", "standard_normal", "standard_exponential"
#: A wider range of integers is likely a seed, and would need more digits than a point set has.
_MOST_INTEGERS = 2**24
#: SciPy's Poisson and binomial distribution functions lose digits beyond this.
_LARGEST_COUNT = 10**6
#: The rough nanoseconds that an inversion adds to NumPy's own draw: usually, and if it iterates.
_FAST, _SLOW = 10, 1000


@dataclass(frozen=True, eq=False)
class Family:
    """`name` is NumPy's method, and `bind` takes its arguments and gives (parameters, size).

    `quantile` takes the base and the parameters. Where those are not `valid`, NumPy's own method
    is left to draw or to complain. `mean` is None if the variance may be infinite.
    """

    name: str
    bind: Callable[..., tuple[tuple[Any, ...], Any]]
    base: str
    quantile: Callable[..., Any]
    valid: Callable[..., Any]
    mean: Callable[..., Any] | None
    nanoseconds: int = _FAST
    kind: type = float


def _bind_integers(
    low: Any, high: Any = None, size: Any = None, dtype: Any = int, endpoint: bool = False
) -> tuple[tuple[Any, ...], Any]:
    low, high = (0, low) if high is None else (low, high)
    is_whole = all(isinstance(x, int) or np.asarray(x).dtype == np.int64 for x in (low, high))
    if np.dtype(dtype) != np.int64 or not is_whole:
        raise TypeError
    return (low, np.add(high, 1) if endpoint else high), size


def _triangular(u: Any, left: Any, mode: Any, right: Any) -> Any:
    rising = left + np.sqrt(u * (right - left) * (mode - left))
    falling = right - np.sqrt((1 - u) * (right - left) * (right - mode))
    return np.where(u * (right - left) < mode - left, rising, falling)


def _nothing(size: Any = None) -> tuple[tuple[Any, ...], Any]:
    return (), size


def _with_scale(scale: Any = 1.0, size: Any = None) -> tuple[tuple[Any, ...], Any]:
    return (scale,), size


def _with_location(loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> tuple[Any, Any]:
    return (loc, scale), size


def _with_a(a: Any, size: Any = None) -> tuple[tuple[Any, ...], Any]:
    return (a,), size


def _with_df(df: Any, size: Any = None) -> tuple[tuple[Any, ...], Any]:
    return (df,), size


def _positive(x: Any) -> Any:
    return x > 0


def _not_negative(scale: Any) -> Any:
    return scale >= 0


def _has_scale(location: Any, scale: Any) -> Any:
    return scale >= 0


FAMILIES = [
    Family(UNIFORM, _nothing, UNIFORM, lambda u: u, lambda: True, lambda: 0.5),
    Family(NORMAL, _nothing, NORMAL, lambda z: z, lambda: True, lambda: 0.0),
    Family(EXPONENTIAL, _nothing, EXPONENTIAL, lambda e: e, lambda: True, lambda: 1.0),
    Family("normal", _with_location, NORMAL, lambda z, m, s: m + s * z, _has_scale, lambda m, s: m),
    Family("exponential", _with_scale, EXPONENTIAL, lambda e, s: s * e, _not_negative, lambda s: s),
    Family(
        name="uniform",
        bind=lambda low=0.0, high=1.0, size=None: ((low, high), size),
        base=UNIFORM,
        quantile=lambda u, low, high: low + (high - low) * u,
        valid=lambda low, high: (low <= high) & (high - low < np.inf),
        mean=lambda low, high: (low + high) / 2,
    ),
    Family(
        name="integers",
        bind=_bind_integers,
        base=UNIFORM,
        quantile=lambda u, low, high: low + np.int64((high - low) * u),
        valid=lambda low, high: (low < high) & (1.0 * high - low <= _MOST_INTEGERS),
        mean=lambda low, high: (low + high - 1) / 2,
        kind=np.int64,
    ),
    Family(
        name="lognormal",
        bind=lambda mean=0.0, sigma=1.0, size=None: ((mean, sigma), size),
        base=NORMAL,
        quantile=lambda z, mean, sigma: np.exp(mean + sigma * z),
        valid=_has_scale,
        mean=lambda mean, sigma: np.exp(mean + sigma**2 / 2),
    ),
    Family(
        name="gamma",
        bind=lambda shape, scale=1.0, size=None: ((shape, scale), size),
        base=UNIFORM,
        quantile=lambda u, shape, scale: scale * special.gammaincinv(shape, u),
        valid=lambda shape, scale: (shape > 0) & (scale > 0),
        mean=lambda shape, scale: shape * scale,
        nanoseconds=_SLOW,
    ),
    Family(
        name="standard_gamma",
        bind=lambda shape, size=None: ((shape,), size),
        base=UNIFORM,
        quantile=lambda u, shape: special.gammaincinv(shape, u),
        valid=_positive,
        mean=lambda shape: shape,
        nanoseconds=_SLOW,
    ),
    Family(
        name="chisquare",
        bind=_with_df,
        base=UNIFORM,
        quantile=lambda u, df: 2 * special.gammaincinv(df / 2, u),
        valid=_positive,
        mean=lambda df: df,
        nanoseconds=_SLOW,
    ),
    Family(
        name="beta",
        bind=lambda a, b, size=None: ((a, b), size),
        base=UNIFORM,
        quantile=lambda u, a, b: special.betaincinv(a, b, u),
        valid=lambda a, b: (a > 0) & (b > 0),
        mean=lambda a, b: a / (a + b),
        nanoseconds=_SLOW,
    ),
    Family(
        name="triangular",
        bind=lambda left, mode, right, size=None: ((left, mode, right), size),
        base=UNIFORM,
        quantile=_triangular,
        valid=lambda left, mode, right: (left <= mode) & (mode <= right) & (left < right),
        mean=lambda left, mode, right: (left + mode + right) / 3,
    ),
    Family(
        name="weibull",
        bind=_with_a,
        base=EXPONENTIAL,
        quantile=lambda e, a: e ** (1 / a),
        valid=_positive,
        mean=lambda a: special.gamma(1 + 1 / a),
    ),
    Family(
        name="rayleigh",
        bind=_with_scale,
        base=EXPONENTIAL,
        quantile=lambda e, scale: scale * (2 * e) ** 0.5,
        valid=_not_negative,
        mean=lambda scale: scale * (np.pi / 2) ** 0.5,
    ),
    Family(
        name="gumbel",
        bind=_with_location,
        base=UNIFORM,
        quantile=lambda u, loc, scale: loc - scale * np.log(-np.log(u)),
        valid=_has_scale,
        mean=lambda loc, scale: loc + scale * np.euler_gamma,
    ),
    Family(
        name="logistic",
        bind=_with_location,
        base=UNIFORM,
        quantile=lambda u, loc, scale: loc + scale * special.logit(u),
        valid=_has_scale,
        mean=lambda loc, scale: loc,
    ),
    Family(
        name="laplace",
        bind=_with_location,
        base=UNIFORM,
        quantile=lambda u, m, s: m - s * np.sign(u - 0.5) * np.log(2 * np.minimum(u, 1 - u)),
        valid=_has_scale,
        mean=lambda loc, scale: loc,
    ),
    Family("pareto", _with_a, EXPONENTIAL, lambda e, a: np.expm1(e / a), _positive, None),
    Family("power", _with_a, UNIFORM, lambda u, a: u ** (1 / a), _positive, lambda a: a / (a + 1)),
    Family(
        "standard_t",
        _with_df,
        UNIFORM,
        lambda u, df: special.stdtrit(df, u),
        _positive,
        None,
        _SLOW,
    ),
    Family(
        "standard_cauchy", _nothing, UNIFORM, lambda u: -1 / np.tan(np.pi * u), lambda: True, None
    ),
    Family(
        name="poisson",
        bind=lambda lam=1.0, size=None: ((lam,), size),
        base=UNIFORM,
        quantile=poisson_quantile,
        valid=lambda lam: (lam >= 0) & (lam < _LARGEST_COUNT),
        mean=lambda lam: lam,
        kind=int,
    ),
    Family(
        name="binomial",
        bind=lambda n, p, size=None: ((n, p), size),
        base=UNIFORM,
        quantile=binomial_quantile,
        valid=lambda n, p: (n >= 0) & (n < _LARGEST_COUNT) & (n % 1 == 0) & (p >= 0) & (p <= 1),
        mean=lambda n, p: n * p,
        kind=int,
    ),
    Family(
        name="geometric",
        bind=lambda p, size=None: ((p,), size),
        base=EXPONENTIAL,
        quantile=lambda e, p: 1 + np.floor(e / -special.log1p(-p)),
        valid=lambda p: (p > 1 / _LARGEST_COUNT**2) & (p <= 1),
        mean=lambda p: 1 / p,
        kind=int,
    ),
]
BY_NAME = {family.name: family for family in FAMILIES}
