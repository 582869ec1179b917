"""Set-up that looks at an integrand: where its mass lies on an infinite range, and its size.

Both searches are deterministic, so every process finds the same.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.errors import InputError, SamplingError
from mcpipe.integrands.faults import nan_at_faults
from mcpipe.integrands.integrand import Integrand
from mcpipe.integrands.measures.domains import Interval, Variable
from mcpipe.integrands.measures.points import Scores, Uniforms
from mcpipe.integrands.reference.landmarks import numbers_in

#: If so many draws of the default map have that many effective ones, there is no search.
_LOOK, _ENOUGH_DRAWS = 256, 8
#: The default map misses a part of the integral whose values are so many times the integral. It is
#: kept unless most of the mass is missed, since a new map changes the estimates of a seed.
_MISSED, _MOST = 3000, 0.75
#: A log is wanted where the mass is extreme, and has no earlier estimates to keep.
_MISSED_FOR_LOG = 30
#: The distances from the end of the range, or from 0, at which the search looks.
_COARSE = 10.0 ** np.arange(-40, 40, 0.02)
_FINE = 10.0 ** np.arange(1, 6, 0.0002)
_REFINEMENTS, _PANELS = 50, 16


def prepared(integrand: Integrand) -> Integrand:
    """A function that fails here is left as it is, and sampling will say why."""
    if integrand.is_simulator or not integrand.volume:
        return integrand
    with np.errstate(all="ignore"), suppress(SamplingError, InputError):
        integrand = _focused(integrand)
        if integrand.is_log:
            (log,) = integrand.quantities
            return replace(integrand, quantities=(replace(log, offset=_log_scale(integrand)),))
    return integrand


def _focused(integrand: Integrand) -> Integrand:
    infinite = [
        v for v in integrand.variables if isinstance(v.domain, Interval) and not v.domain.finite
    ]
    if not infinite:
        return integrand
    u = np.random.default_rng(0).random((integrand.dim, _LOOK))
    drawn = integrand.measure(Uniforms(u))
    logs = _log_sizes(integrand, np.vstack(list(drawn.variables.values()))) + drawn.log_weight
    weights = np.exp(logs - logs.max())
    if weights.sum() ** 2 / (weights @ weights) >= _ENOUGH_DRAWS:
        return integrand
    best = np.vstack(list(drawn.variables.values()))[:, [logs.argmax()]]
    places = {factor.variable.name: factor.place for factor in integrand.measure.factors}
    if logs.max() == -np.inf:
        best = _first_sight(integrand, best, [places[v.name] for v in infinite])
    found = {}
    # The second pass looks along each variable from where the first has brought the others.
    for variable in infinite * min(len(infinite), 2):
        if profile := _profile(integrand, variable, places[variable.name], best):
            best[places[variable.name]], found[variable.name] = profile
    variables = (
        replace(v, domain=replace(v.domain, focus=found[v.name]))
        if isinstance(v.domain, Interval) and found.get(v.name)
        else v
        for v in integrand.variables
    )
    return replace(integrand, variables=tuple(variables))


def _log_sizes(integrand: Integrand, x: Array) -> Array:
    """`x` has a row for each coordinate. Where f is undefined, it counts as 0."""

    def log_size(some: Array) -> Array:
        factors = integrand.measure.factors
        return integrand.log_size({v.name: v.shaped(some[place]) for v, place, _ in factors})[None]

    return _finite_logs(log_size, x)


def _finite_logs(evaluate: Callable[[Array], Array], points: Array) -> Array:
    """Give -∞ wherever a log fails or is not finite."""
    logs = nan_at_faults(evaluate, points, 1)[0]
    return np.where(np.isfinite(logs), logs, -np.inf)


def _first_sight(integrand: Integrand, point: Array, places: list[slice]) -> Array:
    """Several variables may all have to be far out at once. Try them level, and at the numbers."""
    if len(places) == 1:
        return point
    numbers, level = np.append(numbers_in(integrand), 0), np.concatenate([-_COARSE, _COARSE])
    x, rng = point.repeat(2 * len(level), axis=1), np.random.default_rng(0)
    for place in places:
        x[place] = np.append(level, rng.choice(numbers, len(level)))
    for variable, place, law in integrand.measure.factors:
        if place in places:
            x[place] = np.where(
                variable.log_density(x[place]) == 0, x[place], law.ppf(np.array(0.5))
            )
    return x[:, [_log_sizes(integrand, x).argmax()]]


def _profile(
    integrand: Integrand, variable: Variable, place: slice, others: Array
) -> tuple[float, tuple[float, float] | None] | None:
    """Follow |f| along one variable. Give its median, and a focus if the default map misses it."""

    def along(t: Array) -> Array:
        x = others.repeat(len(t), axis=1)
        x[place] = t
        # The coordinates of a vector move together, and each has its share of the log.
        return _log_sizes(integrand, x) / variable.width

    low, high = variable.distribution.support
    origin = low if np.isfinite(low) else high if np.isfinite(high) else 0.0
    for distances in (_COARSE, _FINE):
        t = np.unique([*origin - distances, *origin + distances, *numbers_in(integrand)])
        logs = along(t := t[(t > low) & (t < high)])
        if logs.max() > -np.inf:
            break
    else:
        return None
    for _ in range(_REFINEMENTS):
        masses = _panel_masses(t, logs)
        heavy = np.argsort(masses)[-_PANELS:]
        middles = np.setdiff1d(
            (t[heavy] + t[heavy + 1])[masses[heavy] > 0.02 * masses.sum()] / 2, t
        )
        if not len(middles):
            break
        order = np.argsort(t := np.append(t, middles))
        t, logs = t[order], np.append(logs, along(middles))[order]
    masses, middles = _panel_masses(t, logs), (t[1:] + t[:-1]) / 2
    first, median, third = np.interp([0.25, 0.5, 0.75], masses.cumsum() / masses.sum(), t[1:])
    values = masses / masses.sum() / np.diff(t) * np.exp(-variable.distribution.logpdf(middles))
    missed = masses[values > (_MISSED_FOR_LOG if integrand.is_log else _MISSED)].sum()
    # Mass out at the end of the search means an integral that diverges.
    is_contained = masses[np.abs(middles - origin) > 1e38].sum() < 1e-3 * masses.sum()
    if not (missed > _MOST * masses.sum() and is_contained and third > first):
        return median, None
    # Few digits, so that the cell's key does not depend on the last bits of the integrand.
    scale = float(f"{0.75 * (third - first):.1e}")
    return median, (float(origin + np.round((median - origin) / scale * 4) * scale / 4), scale)


def _panel_masses(t: Array, logs: Array) -> Array:
    heights = np.exp(logs - logs.max())
    return (heights[1:] + heights[:-1]) * np.diff(t)


def _log_scale(integrand: Integrand) -> float:
    """Climb to the greatest density of mass over the normal scores, whose log is near the answer.

    With that taken off, the values that matter lie well within the range of a float.
    """

    def log_densities(z: Array) -> Array:
        drawn = integrand.measure(Scores(z))
        logs = integrand.log_size(drawn.variables) - 0.5 * np.square(z).sum(axis=0)
        return (logs if drawn.log_weight is None else logs + drawn.log_weight)[None]

    rng, dim = np.random.default_rng(0), integrand.dim
    centre, spread, best, idle = np.zeros((dim, 1)), np.full((dim, 1), 2.0), -np.inf, 0
    for _ in range(200):
        z = centre + spread * rng.standard_normal((dim, 64))
        logs = _finite_logs(log_densities, z)
        idle = 0 if logs.max() > best + 5 else idle + 1
        best = max(best, logs.max())
        if idle >= (4 if best > -np.inf else 12):
            break
        if logs.max() == -np.inf:
            spread = 1.5 * spread
            continue
        elite = z[:, np.argsort(logs)[-min(8, np.isfinite(logs).sum()) :]]
        # Measured from the old centre, the spread grows while the climb goes one way.
        spread = np.sqrt(
            0.5 * spread**2 + 0.5 * np.square(elite - centre).mean(axis=1, keepdims=True)
        )
        centre = elite.mean(axis=1, keepdims=True)
    return float(np.round(best)) if best > -np.inf else 0.0
