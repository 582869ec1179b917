"""A user's own estimator: `function(integrand, n, rng, **settings)`."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator

from mcpipe.core.arrays import Array
from mcpipe.core.identity import Canonical, tagged
from mcpipe.errors import Inapplicable, InputError, ReplicateError, SamplingError
from mcpipe.estimators.core.counter import EvaluationCounter
from mcpipe.estimators.core.estimator import Allowance, Estimator, Recipe, SoundnessCheck
from mcpipe.estimators.core.streams import Streams, piece_size
from mcpipe.estimators.core.target import FunctionTarget, Sample, Target
from mcpipe.estimators.inference.delta_method import of_one_replicate
from mcpipe.estimators.inference.estimates import Estimates
from mcpipe.integrands.measures.points import Uniforms
from mcpipe.integrands.user_code.code import UserCode
from mcpipe.integrands.user_code.generators import Randomness
from mcpipe.integrands.user_code.keywords import Keywords

#: The n of a trial call, which is enough for an estimator that divides its points into groups.
_TRIAL_SIZE = 1024


@dataclass(frozen=True)
class UserRecipe(Recipe):
    code: UserCode
    settings: Mapping[str, Any]

    def canonical(self) -> Canonical:
        settings = self.settings or None
        return tagged("Plugin", integrand=self.integrand, code=self.code, settings=settings)

    def estimator(self, is_sound: SoundnessCheck) -> Estimator:
        if len(self.integrand.outputs) > 1:
            raise Inapplicable("an estimator of your own integrates one function, and not several.")
        return UsersEstimator(self)

    @cached_property
    def keywords(self) -> Keywords:
        if unknown := set(self.settings) - set(self.code.keywords(3, self.settings)):
            raise InputError(f'{self.code.name} has no setting "{min(unknown)}".')
        return Keywords(self.settings)

    def answer(
        self, integrand: "CubeFunction", n: int, rng: Generator
    ) -> tuple[float, float, float]:
        """Make one call, and give its estimate, standard error and dof."""
        answer = self.code.call((integrand, n, rng), self.keywords(), ReplicateError)
        try:
            estimate, error, *more = (np.asarray(part, dtype=float).item() for part in answer)
            (dof,) = more or [np.nan]
        except (TypeError, ValueError):
            raise SamplingError(
                f"{self.code.name} must return (estimate, std_error) or (estimate, std_error, "
                f"dof), not {answer!r:.60}."
            ) from None
        if not np.isfinite(estimate) or error < 0:
            raise ReplicateError(f"{self.code.name} returned {estimate} ± {error}.")
        return estimate, error, dof

    @cached_property
    def randomness(self) -> Randomness:
        """It is tried on a cheap function, since the integrand may be slow or noisy."""

        def call(seed: int) -> Array:
            integrand = CubeFunction(_Rough(self.integrand.dim), EvaluationCounter(), _TRIAL_SIZE)
            return np.array(self.answer(integrand, _TRIAL_SIZE, np.random.default_rng(seed))[:1])

        with suppress(SamplingError):
            return self.code.randomness(call, (0, 0, 1))
        return Randomness()


@dataclass(frozen=True)
class _Rough(Target):
    """A function that no estimator integrates exactly."""

    size: int

    @property
    def dim(self) -> int:
        return self.size

    def __call__(self, points: Uniforms) -> Sample:
        return Sample([np.exp(np.sin(1000 * points.u.sum(axis=0)))])


@dataclass(frozen=True)
class CubeFunction:
    """The integrand as a user's estimator sees it: its mean over [0, 1]^dim is the integral."""

    _target: Target
    _counter: EvaluationCounter
    _limit: int

    @property
    def dim(self) -> int:
        return self._target.dim

    def __call__(self, u: Any) -> Array:
        """The values at points `u`, an array of shape (m, dim)."""
        u = np.asarray(u, dtype=float)
        u = u[:, None] if u.ndim == 1 and self.dim == 1 else u
        if u.ndim != 2 or u.shape[1] != self.dim:
            raise SamplingError(f"the integrand takes shape (m, {self.dim}), not {u.shape}.")
        if u.size and not 0 <= u.min() <= u.max() <= 1:
            raise SamplingError("the integrand takes points of the unit cube, from 0 to 1.")
        if self._counter.evaluations + len(u) > self._limit:
            raise SamplingError("the estimator asked for more than its n evaluations.")
        size, values = piece_size(self.dim), np.empty(len(u))
        for start in range(0, len(u), size):
            points = Uniforms(np.ascontiguousarray(u[start : start + size].T))
            values[start : start + size] = self._counter.evaluate(self._target, points)[0]
        return values


@dataclass(frozen=True)
class UserRun:
    """Independent calls of size `step`, averaged. Each row holds estimate, error and dof."""

    estimator: "UsersEstimator"
    streams: Streams
    counter: EvaluationCounter
    step: int
    calls: tuple[tuple[float, float, float], ...] = ()

    @property
    def least(self) -> int:
        return self.step

    def extended(self, evaluations: int) -> "UserRun":
        return replace(
            self, calls=(*self.calls, *(self._call() for _ in range(evaluations // self.step)))
        )

    def refined(self) -> "UserRun":
        return replace(self, step=2 * self.step, calls=())

    def result(self) -> list[Estimates]:
        if not self.calls:
            return []
        estimates, errors, dofs = np.array(self.calls).T
        error = np.hypot.reduce(errors, keepdims=True) / len(errors)
        quantities = self.estimator.target.quantities
        return of_one_replicate(quantities, estimates.mean(keepdims=True), error, dofs.sum())

    def _call(self) -> tuple[float, float, float]:
        recipe, counter = self.estimator.recipe, self.counter
        integrand = CubeFunction(self.estimator.target, counter, counter.evaluations + self.step)
        return recipe.answer(integrand, self.step, next(self.streams.generators()))


class UsersEstimator(Estimator):
    first_trial = _TRIAL_SIZE
    may_lack_error_at_first = False

    def __init__(self, recipe: UserRecipe) -> None:
        self.recipe = recipe
        self.target = FunctionTarget.of(recipe.integrand)
        recipe.keywords()

    def start(self, streams: Streams, counter: EvaluationCounter, allowance: Allowance) -> UserRun:
        return UserRun(self, streams, counter, max(1, allowance.n // (allowance.parts or 1)))
