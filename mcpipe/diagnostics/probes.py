"""Looking where sampling rarely goes: the ends of the axes, summits, and a proposal's gaps."""

from collections.abc import Iterator
from contextlib import suppress
from typing import cast

import numpy as np
from numpy.random import Generator

from mcpipe.core.arrays import Array
from mcpipe.errors import InputError, SamplingError
from mcpipe.estimators.estimator import Recipe
from mcpipe.estimators.pieces import piece_size
from mcpipe.estimators.recipe import SamplingRecipe
from mcpipe.estimators.target import WEIGHT, FunctionTarget, Target
from mcpipe.integrands.integrand import Function
from mcpipe.integrands.measures.distributions.base import Distribution
from mcpipe.integrands.measures.distributions.discrete import Discrete
from mcpipe.integrands.measures.points import Uniforms

_DEPTHS = 2.0 ** -np.array([24, 32, 40])
_MOST_AXES = 16
_CLIMBS, _CLIMBING_STEPS, _CLIMBING_POINTS = 3, 100, 64


def pole_index(target: Target) -> float:
    """The largest k for which the target grows as t^-k at distance t from a face of the cube.

    This is the Pareto index of its values: the variance is infinite from k = 1/2.
    """
    rng, index = np.random.default_rng(0), 0.0
    for axis in range(min(target.dim, _MOST_AXES)):
        u = rng.uniform(0.1, 0.9, (target.dim, 1 if target.dim == 1 else 3, 1)).repeat(6, axis=2)
        u[axis] = np.concatenate([_DEPTHS, 1 - _DEPTHS])
        with suppress(SamplingError):
            values = np.abs(target(Uniforms(u.reshape(target.dim, -1))).value).reshape(-1, 3)
            slopes = np.diff(np.log(values[(values > 0).all(axis=1)])) / -np.diff(np.log(_DEPTHS))
            # A lognormal's slope keeps falling, and a pole's does not.
            index = max(index, slopes.min(axis=1).max(initial=0.0))
    return float(index)


def is_bounded(target: Target, draws: int = 2**15) -> bool:
    """Whether climbing from the target's largest values always ends on a summit, and not a pole.

    The values of a narrow peak can look like a Pareto tail for as far as a sample reaches.
    """
    rng = np.random.default_rng(0)
    u = rng.random((target.dim, min(draws, 2**15, piece_size(target.dim))))
    try:
        highest = np.argsort(np.abs(target(Uniforms(u)).value))[-_CLIMBS:]
        return all(_levels_off(target, u[:, [i]], rng) for i in highest)
    except SamplingError:
        return False


def _levels_off(target: Target, best: Array, rng: Generator) -> bool:
    """Search at random around the best point, in a radius that shrinks when nothing is higher.

    At a summit the last three decades of the radius gain nothing, and at a pole they gain a
    factor. A search that does not settle, as in many dimensions, proves nothing.
    """
    height, height_while_coarse, radius = 0.0, 0.0, 0.05
    for _ in range(_CLIMBING_STEPS):
        near = best + radius * rng.standard_normal((target.dim, _CLIMBING_POINTS))
        # Reflecting at the faces, unlike clipping, nears a pole there no faster than the radius.
        near = 1 - np.abs(1 - np.abs(near) % 2)
        heights = np.abs(target(Uniforms(near)).value)
        if heights.max() > height:
            height, best = heights.max(), near[:, [heights.argmax()]]
            radius *= 0.9
        else:
            radius *= 0.4
        if radius > 1e-5:
            height_while_coarse = height
        elif radius < 1e-8:
            return bool(height < 1.05 * height_while_coarse)
    return False


def mass_in_gaps(target: FunctionTarget) -> float:
    """The integral of |f| over where the proposal never goes, roughly; 0 if there is no such part.

    It is estimated in several ways, since each can miss it: from the integrand's own law, and with
    one coordinate in a gap while the others follow the proposal, as a rare event needs.
    """
    if not target.measure.volume:
        return 0.0
    rng, count = np.random.default_rng(0), min(4096, piece_size(target.dim))
    u = rng.random((target.dim, count))
    own = {v.name: v.distribution for v, _, _ in target.measure.factors}
    proposed = {v.name: q for v, _, q in target.measure.factors}

    def drawn(laws: dict[str, Distribution]) -> tuple[dict[str, Array], dict[str, Array]]:
        x = {v.name: laws[v.name].from_uniform(u[place]) for v, place, _ in target.measure.factors}
        return x, {name: laws[name].logpdf(values) for name, values in x.items()}

    estimates = [_unseen(target, *drawn(own))]
    for variable, _, proposal in target.measure.factors:
        if variable.name not in target.measure.proposal:
            continue
        for values, log_density in _in_gaps(variable.distribution, proposal, rng.random(count)):
            for row in {0, variable.width - 1}:
                x, log_densities = drawn(proposed)
                x[variable.name] = x[variable.name].copy()
                x[variable.name][row], log_densities[variable.name][row] = values, log_density
                estimates.append(_unseen(target, x, log_densities))
    return max(estimates)


def _in_gaps(own: Distribution, proposal: Distribution, u: Array) -> Iterator[tuple[Array, Array]]:
    """Draws of one coordinate that are likely to fall outside the proposal, with log densities."""
    if isinstance(own, Discrete):
        if len(left_out := own.values[proposal.logpdf(own.values) == -np.inf]):
            yield left_out[(u * len(left_out)).astype(int)], np.full(len(u), -np.log(len(left_out)))
        return
    for edge, outwards in zip(proposal.support, (-1, 1), strict=True):
        if np.isfinite(edge):
            # At every scale, from just outside the edge to far beyond it.
            width = np.ptp(proposal.ppf(np.array([0.25, 0.75])))
            distance = width * 1e-4 * 1e7**u
            yield edge + outwards * distance, -np.log(distance * np.log(1e7))
            with suppress(InputError):
                beyond = own.truncated(*sorted((edge, outwards * np.inf)))
                yield (x := beyond.from_uniform(u)), beyond.logpdf(x)


def _unseen(target: FunctionTarget, x: dict[str, Array], log_densities: dict[str, Array]) -> float:
    """Sum what lies outside the proposal. Self-normalising needs all the weight, so f is then 1."""
    variables = target.integrand.variables
    log_weight = sum(
        (v.log_density(x[v.name]) - log_densities[v.name]).sum(axis=0) for v in variables
    )
    outside = [
        (q.logpdf(x[name]) == -np.inf).any(axis=0) for name, q in target.measure.proposal.items()
    ]
    if not (counted := np.any(outside, axis=0) & np.isfinite(log_weight)).any():
        return 0.0
    size = np.exp(np.asarray(log_weight)[counted])
    if WEIGHT not in target.columns:
        points = {v.name: v.shaped(x[v.name][:, counted]) for v in variables}
        try:
            size = size * np.abs(cast(Function, target.integrand.f)(points) * target.measure.volume)
        except SamplingError:
            return 0.0
    return float(size[np.isfinite(size)].sum()) / len(counted)


def is_sound(target: FunctionTarget) -> bool:
    """Whether its proposal leaves no gap, and has tails well clear of an infinite variance."""
    return not (target.measure.proposal and mass_in_gaps(target)) and pole_index(target) < 0.4


def can_be_exact(recipe: Recipe) -> bool:
    """Whether a standard error of 0 may be a technique's doing, and not a run of misses."""
    if recipe.integrand.is_simulator or recipe.integrand.is_constant:
        return not recipe.integrand.is_simulator
    sampling = recipe if isinstance(recipe, SamplingRecipe) else None
    declared = sampling.declared if sampling else recipe.integrand
    with suppress(SamplingError):
        points = Uniforms(np.random.default_rng(0).random((declared.dim, 16)))
        if sampling and sampling.proposal:
            return bool(sampling.source(points).value.all())
        return len(set(FunctionTarget.of(declared)(points).value)) == 16
    return False
