"""Markov chains on the normal scores, whose stationary distribution is φ given h ≥ level."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from mcpipe.core.arrays import Array
from mcpipe.estimators.importance.tempering import LogPotential
from mcpipe.integrands.measures.points import Scores

#: Each level has a conditional probability of 1 / MOVES, so chains of this length restore the
#: number of draws. Probabilities from 0.1 to 0.3 are known to do about equally well.
MOVES = 5


class Population(NamedTuple):
    """Scores of shape (dim, runs, draws), and their log potentials of shape (runs, draws)."""

    z: Array
    h: Array

    @classmethod
    def at(cls, z: Array, potential: LogPotential) -> "Population":
        return cls(z, potential.at(Scores, z.reshape(len(z), -1)).reshape(z.shape[1:]))

    def seeds(self, level: float, rng: Generator) -> "Population":
        """Choose each run's seeds by systematic resampling of its draws with h ≥ `level`.

        A run with no such draw has the estimate 0. It takes any draw, to keep the arrays' shape.
        """
        (runs, draws), passed = self.h.shape, self.h >= level
        places = (np.arange(draws // MOVES) + rng.random((runs, 1))) / (draws // MOVES)
        ranks = (places * passed.sum(axis=1, keepdims=True)).astype(np.intp)
        chosen = np.take_along_axis(np.argsort(~passed, axis=1, kind="stable"), ranks, axis=1)
        rows = np.arange(runs)[:, None]
        return Population(self.z[:, rows, chosen], self.h[rows, chosen])


@dataclass(frozen=True)
class Stage:
    """A level, and each coordinate's step s in the proposal √(1 - s²) z + s ξ, with ξ ~ N(0, 1).

    This preconditioned Crank-Nicolson proposal leaves φ invariant, so it is accepted whenever
    h ≥ level, in any dimension (Papaioannou, Betz, Zwirglmaier and Straub, 2015).
    """

    level: float
    steps: Array

    def moved(
        self, current: Population, potential: LogPotential, rng: Generator
    ) -> tuple[Population, float]:
        """Return the states after one move, and the acceptance rate."""
        steps = self.steps[:, None, None]
        z = np.sqrt(1 - steps**2) * current.z + steps * rng.standard_normal(current.z.shape)
        proposed = Population.at(z, potential)
        accepted = proposed.h >= self.level
        states = np.where(accepted, z, current.z), np.where(accepted, proposed.h, current.h)
        return Population(*states), float(accepted.mean())


def joined(states: list[Population]) -> Population:
    return Population(*(np.concatenate(parts, axis=-1) for parts in zip(*states, strict=True)))
