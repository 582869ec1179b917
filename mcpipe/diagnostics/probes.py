"""Looking where sampling rarely goes: the ends of the axes, and summits."""

from contextlib import suppress

import numpy as np
from numpy.random import Generator

from mcpipe.core.arrays import Array
from mcpipe.errors import SamplingError
from mcpipe.estimators.core.estimator import Recipe
from mcpipe.estimators.core.recipe import SamplingRecipe
from mcpipe.estimators.core.streams import piece_size
from mcpipe.estimators.core.target import FunctionTarget, Target
from mcpipe.estimators.importance.support import mass_outside_support
from mcpipe.integrands.integrand import Integrand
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


def is_sound(target: FunctionTarget) -> bool:
    """Whether its proposal leaves no gap, and has tails well clear of an infinite variance."""
    return (
        not (target.measure.proposal and mass_outside_support(target)) and pole_index(target) < 0.4
    )


def underflows(integrand: Integrand) -> bool:
    """Whether computing it at some ordinary points rounds a value down to 0, or nearly."""
    events: list[str] = []
    u = np.random.default_rng(0).random((integrand.dim, 16))
    with (
        np.errstate(under="call", call=lambda kind, _: events.append(kind)),
        suppress(SamplingError),
    ):
        FunctionTarget.of(integrand)(Uniforms(u))
    return bool(events)


def can_be_exact(recipe: Recipe) -> bool:
    """Whether a standard error of 0 may be a technique's doing, and not a run of misses."""
    if recipe.integrand.is_simulator or recipe.integrand.is_constant:
        return not recipe.integrand.is_simulator
    sampling = recipe if isinstance(recipe, SamplingRecipe) else None
    declared = sampling.declared if sampling else recipe.integrand
    with suppress(SamplingError):
        points = Uniforms(np.random.default_rng(0).random((declared.dim + 1, 16)))
        if sampling and sampling.proposal:
            return bool(sampling.source(points).value.all())
        return len(set(FunctionTarget.of(declared)(points).value)) == 16
    return False
