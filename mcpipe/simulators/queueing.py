"""A queue with one server or several, first come first served."""

import numpy as np
from numpy.random import Generator

from mcpipe.core.arrays import Array


def mean_delay(rng: Generator, size: int, customers: int, servers: int, load: float) -> Array:
    """The mean wait before service of the first `customers`, in each of `size` runs.

    They arrive at rate 1, and a service takes an exponential time with mean `load` × `servers`.
    """
    free_at, arrival, waited = np.zeros((servers, size)), np.zeros(size), np.zeros(size)
    for _ in range(customers):
        arrival += rng.exponential(1, size)
        start = np.maximum(arrival, free_at[0])
        waited += start - arrival
        free_at[0] = start + rng.exponential(load * servers, size)
        # The server who is free first stays in front.
        for i in range(1, servers):
            pair = free_at[i - 1 : i + 1]
            pair[:] = pair.min(axis=0), pair.max(axis=0)
    return waited / customers
