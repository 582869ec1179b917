"""Looking where sampling rarely goes: the ends of the axes, and outside a proposal's support."""

from contextlib import suppress

import numpy as np

from mcpipe.errors import InputError, SamplingError
from mcpipe.estimators.designs.base import piece_size
from mcpipe.estimators.points import Uniforms
from mcpipe.estimators.target import Target
from mcpipe.estimators.transforms.importance import Weighted

_DEPTHS = 2.0 ** -np.array([24, 32, 40])
_MOST_AXES = 16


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


def missed_mass(target: Weighted) -> float:
    """The integral of |f| over where the proposal never goes, roughly; 0 if there is no such part.

    Under self-normalisation the weights' own integral matters too, so f is taken as 1.
    """
    if not target.volume:
        return 0.0
    count = min(2048, piece_size(target.dim))
    points = Uniforms(np.random.default_rng(0).random((target.dim, count)))
    missed = 0.0
    for variable, _, proposal in target.samplers:
        if variable.name not in target.proposal:
            continue
        low, high = proposal.support
        others = {name: d for name, d in target.proposal.items() if name != variable.name}
        for stretch in ((-np.inf, low), (low, high), (high, np.inf)):
            # A stretch may hold no probability, and f may be undefined far out in one.
            with suppress(InputError, SamplingError):
                own = variable.sampler
                sampler = own if stretch == (-np.inf, np.inf) else own.truncated(*stretch)
                probe = Weighted(target.integrand, {**others, variable.name: sampler})
                variables, log_weight = probe.locate(points)
                x = np.atleast_2d(variables[variable.name])
                unseen = (proposal.logpdf(x) == -np.inf).any(axis=0)
                if unseen.any() and log_weight is not None:
                    size = np.exp(log_weight) if target.self_normalize else probe(points).value
                    missed += float(np.abs(size[unseen]).sum()) / count
    return missed
