"""Markov chains on the normal scores, which leave their law above a level unchanged."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from mcpipe.core.arrays import Array
from mcpipe.estimators.importance.tempering import Heights
from mcpipe.integrands.measures.points import Scores

#: Every chain makes so many moves, and one draw in so many passes each level.
MOVES = 5


class Population(NamedTuple):
    """Scores of shape (dim, runs, draws), and their heights of shape (runs, draws)."""

    z: Array
    heights: Array

    @classmethod
    def at(cls, z: Array, heights: Heights) -> "Population":
        return cls(z, heights.at(Scores, z.reshape(len(z), -1)).reshape(z.shape[1:]))

    def picked(self, level: float, rng: Generator) -> "Population":
        """Choose the seeds of each run's chains evenly from its draws at or above the level.

        A run that has none has ended at 0, and goes on from any draw to keep in step.
        """
        (runs, draws), passed = self.heights.shape, self.heights >= level
        places = (np.arange(draws // MOVES) + rng.random((runs, 1))) / (draws // MOVES)
        ranks = (places * passed.sum(axis=1, keepdims=True)).astype(np.intp)
        chosen = np.take_along_axis(np.argsort(~passed, axis=1, kind="stable"), ranks, axis=1)
        rows = np.arange(runs)[:, None]
        return Population(self.z[:, rows, chosen], self.heights[rows, chosen])


@dataclass(frozen=True)
class Stage:
    """A level, and each coordinate's step s in the move to √(1 - s²) z + s ξ.

    That move keeps the normal law, so it is accepted whenever it stays above the level, in any
    number of dimensions (Papaioannou, Betz, Zwirglmaier and Straub, 2015).
    """

    level: float
    steps: Array

    def moved(
        self, seeds: Population, heights: Heights, rng: Generator
    ) -> tuple[Population, float]:
        """Give the states after one move, and the share of the chains that did move."""
        steps = self.steps[:, None, None]
        z = np.sqrt(1 - steps**2) * seeds.z + steps * rng.standard_normal(seeds.z.shape)
        tried = Population.at(z, heights)
        stays = tried.heights >= self.level
        states = np.where(stays, z, seeds.z), np.where(stays, tried.heights, seeds.heights)
        return Population(*states), float(stays.mean())


def joined(states: list[Population]) -> Population:
    return Population(*(np.concatenate(parts, axis=-1) for parts in zip(*states, strict=True)))
