"""An inventory under an (s, S) policy."""

import numpy as np
from numpy.random import Generator

from mcpipe.core.arrays import Array

#: The cost of placing an order, and for each item of holding it overnight and of being short of it.
_ORDERING, _HOLDING, _SHORTAGE = 32, 1, 5


def daily_cost(rng: Generator, size: int, days: int, demand: float, low: int, full: int) -> Array:
    """The mean cost of a day, for `size` runs that start with a `full` stock.

    A day's demand is Poisson, and what cannot be met waits. A stock below `low` is filled up in
    the morning.
    """
    stock, cost = np.full(size, full), np.zeros(size)
    for _ in range(days):
        orders = stock < low
        stock = np.where(orders, full, stock) - rng.poisson(demand, size)
        cost += _ORDERING * orders + np.where(stock > 0, _HOLDING, -_SHORTAGE) * stock
    return cost / days
