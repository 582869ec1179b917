"""The gambler's ruin."""

import numpy as np
from numpy.random import Generator

from mcpipe.core.arrays import Array


def gamblers_ruin(rng: Generator, size: int, stake: int, goal: int, p: float) -> dict[str, Array]:
    """Bet 1 at a time, winning with probability p, until the stake is lost or reaches the goal.

    The value is 1 for ruin, and the cost is the number of bets. The control `luck`, the winnings
    less their expectation, has mean 0 by Wald's identity.
    """
    fortune, bets, playing = np.full(size, stake), np.zeros(size), np.arange(size)
    while playing.size:
        fortune[playing] += np.where(rng.random(playing.size) < p, 1, -1)
        bets[playing] += 1
        playing = playing[(fortune[playing] > 0) & (fortune[playing] < goal)]
    return {"value": fortune == 0, "cost": bets, "luck": fortune - stake - (2 * p - 1) * bets}
