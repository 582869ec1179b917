"""Reading `over` and `dim` into variables."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from mcpipe.config.places import Place
from mcpipe.config.yaml_reader import load_text
from mcpipe.errors import InputError
from mcpipe.formulas import values
from mcpipe.formulas.compiler import MAX_DIMENSION, Scope, interpret
from mcpipe.formulas.formula import Formula
from mcpipe.formulas.values import describe
from mcpipe.integrands.measures.dependent_intervals import DependentInterval, Limit
from mcpipe.integrands.measures.distributions.base import Distribution
from mcpipe.integrands.measures.distributions.dependent import Dependent
from mcpipe.integrands.measures.distributions.frozen import from_scipy, is_frozen
from mcpipe.integrands.measures.distributions.reading import joint_length, read_distribution
from mcpipe.integrands.measures.domains import Interval, Variable

#: Makes a limit of a user's function, and the variables before it.
LimitReader = Callable[[Any, tuple[Variable, ...]], Limit]


def by_name(over: Any) -> Mapping[str, Any]:
    return over if isinstance(over, Mapping) else {"x": over}


def read_variables(
    entry: Mapping[str, Any], params: Mapping[str, Any], read_limit: LimitReader, place: Place
) -> tuple[Variable, ...] | None:
    """Read `over` and `dim`. After reporting a mistake, return None."""
    over, dims, scope = by_name(entry["over"]), entry.get("dim", {}), Scope(params)
    if not over or (not isinstance(dims, Mapping) and len(over) > 1):
        example = "dim: {z: 16}" if over else "over: {x: [0, 1]}"
        (place / ("dim" if over else "over")).report(f"name the variable, as in {example}.")
        return None
    dims = dims if isinstance(dims, Mapping) else dict.fromkeys(over, dims)
    given = (place / "dim").section(
        dims, dict.fromkeys(over, values.whole(1, MAX_DIMENSION, scope)), "over"
    )
    variables: list[Variable] = []
    lengths = dict.fromkeys(over) | given
    for name, typed in over.items():
        with (place / "over" / name).checking():
            if values.identifier(name) in params:
                raise InputError("this name is also a param.")
            domain = _domain(typed, params, lengths, lambda f: read_limit(f, tuple(variables)))
            if isinstance(domain, Distribution) and (joint := joint_length(domain)):
                if lengths[name] not in (None, joint):
                    raise InputError(f"this has {joint} coordinates, but dim is {lengths[name]}.")
                lengths[name] = joint
            variable = Variable(name, domain, lengths[name])
            check_dependence(variable, domain, list(over))
            variables.append(variable)
    if len(variables) < len(over) or len(given) < len(dims):
        return None
    if (dim := sum(variable.width for variable in variables)) > MAX_DIMENSION:
        (place / "dim").report(f"the dimension is {dim:,}, and the limit is {MAX_DIMENSION:,}.")
        return None
    volume = abs(np.prod([v.volume for v in variables if getattr(v.domain, "volume", 1)]))
    if not 1e-300 < volume < 1e300:
        (place / "over").report("the volume does not fit a float. Average with uniform(a, b).")
    return tuple(variables)


def check_dependence(variable: Variable, domain: Any, order: Sequence[str]) -> None:
    """`domain` is the variable's own, or a proposal for it."""
    if isinstance(domain, Interval):
        return
    if variable.name in domain.parents:
        raise InputError(f"this uses {variable.name} itself.")
    if later := sorted(domain.parents - set(order[: order.index(variable.name)])):
        raise InputError(f'this uses "{later[0]}", so list {later[0]} before {variable.name}.')
    parts = domain.formulas if isinstance(domain, Dependent) else vars(domain).values()
    for part in parts:
        if (
            isinstance(part, Formula)
            and part.length not in (None, variable.length)
            and domain.parents
        ):
            raise InputError(
                f"this uses a vector of {part.length}, but {variable.name} has "
                f"{variable.width} coordinate(s)."
            )


def _domain(
    typed: Any,
    params: Mapping[str, Any],
    lengths: Mapping[str, int | None],
    read_function: Callable[[Any], Limit],
) -> Interval | DependentInterval | Distribution:
    if isinstance(typed, str) and typed.lstrip().startswith("["):
        typed = load_text(typed, "the interval", numbered=False).data
    if not isinstance(typed, list):
        return distribution(typed, params, lengths)
    if any(isinstance(limit, list) for limit in typed):
        raise InputError("name each variable, as in {x: [0, 1], y: [0, 2]}.")
    if len(typed) != 2:
        raise InputError(
            f"an interval is [a, b], but this has {len(typed)} entries. Decimals take a point."
        )

    def limit(given: Any) -> Any:
        if callable(given) or isinstance(given, Mapping):
            return read_function(given)
        # A constant comes first, so that e stays Euler's number beside a variable of that name.
        with suppress(InputError):
            return values.number(given, Scope(params), finite=False)
        found = interpret(values.formula_text(given), Scope(params, lengths).value_or_formula)
        return found if isinstance(found, Formula) else values.number(given, Scope(params), False)

    start, end = map(limit, typed)
    if isinstance(start, float) and isinstance(end, float):
        return Interval(start, end)
    return DependentInterval(start, end)


def distribution(
    typed: Any, params: Mapping[str, Any], lengths: Mapping[str, int | None]
) -> Distribution:
    """`lengths` has all the variables, which its parameters may use."""
    if is_frozen(typed):
        return from_scipy(typed)
    if not isinstance(typed, str):
        raise InputError(
            f"this must be a distribution such as normal(0, 1), not {describe(typed)}."
        )
    if typed.lstrip().startswith("(") and typed.count("(") == 1 and "," in typed:
        raise InputError("write an interval in square brackets, as [a, b].")
    with suppress(InputError):
        return read_distribution(typed, Scope(params))
    return read_distribution(typed, Scope(params, lengths))
