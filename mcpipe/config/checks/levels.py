"""Reading `levels`: a param, and the integrand at each of its values from coarse to fine."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

from mcpipe.errors import InputError
from mcpipe.integrands.hints import Level
from mcpipe.integrands.integrand import Integrand

#: The keyword by which a simulator is told the value of the level below.
COARSER = "coarser"


def with_finest(entry: Mapping[str, Any]) -> dict[str, Any]:
    """Give the params, with the one that the levels name at its last value."""
    params = dict(entry.get("params", {}))
    if "levels" not in entry:
        return params
    name, found = entry["levels"]
    if name in params:
        raise InputError(f"{name} is also among the params. Its value is that of the finest level.")
    return {name: found[-1]} | params


def built_levels(
    listed: list[float], finest: Integrand, at: Callable[[float, float | None], Integrand | None]
) -> tuple[Level, ...]:
    """`at` reads the integrand at a value, given the one below it."""
    levels: list[Level] = []
    for value, coarser in zip(listed, [None, *listed], strict=False):
        if (integrand := at(value, coarser)) is None:
            return ()
        # The scale of a log, which set-up has searched for, must be the same at every level.
        levels.append(Level(value, replace(integrand, quantities=finest.quantities)))
    for coarse, fine in pairwise(levels):
        for short, long in zip(coarse.integrand.variables, fine.integrand.variables, strict=True):
            if long.width % short.width:
                raise InputError(
                    f"{long.name} has {long.width} coordinates at {fine.value:g}, which cannot be "
                    f"summed in equal groups to the {short.width} at {coarse.value:g}."
                )
    return tuple(levels)
