"""Reading `over` and `dim` into variables."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from mcpipe.config.places import Place
from mcpipe.config.schema import without_nulls
from mcpipe.config.yaml_reader import load_text
from mcpipe.errors import InputError
from mcpipe.formulas import values
from mcpipe.formulas.compiler import MAX_DIMENSION, Scope, interpret
from mcpipe.formulas.formula import Formula
from mcpipe.formulas.values import describe
from mcpipe.integrands.measures.dependent_intervals import DependentInterval, Limit, VectorLimit
from mcpipe.integrands.measures.distributions.base import Distribution
from mcpipe.integrands.measures.distributions.dependent import Dependent
from mcpipe.integrands.measures.distributions.frozen import from_scipy, is_frozen
from mcpipe.integrands.measures.distributions.reading import joint_length, read_distribution
from mcpipe.integrands.measures.domains import Interval, Variable

#: Makes a limit of a user's function, and the variables before it.
LimitReader = Callable[[Any, tuple[Variable, ...]], Limit]
T = TypeVar("T")
_SEVERAL_INTERVALS = (
    "name each variable, as in {x: [0, 1], y: [0, 2]}, or give a vector its lower limits and then "
    "its upper ones, as in [[0, 0], [1, 2]]."
)


@dataclass(frozen=True)
class Names:
    """What a limit or a distribution's parameter may use. `lengths` has all the variables."""

    params: Mapping[str, Any]
    lets: Mapping[str, Any]
    lengths: Mapping[str, int | None]

    def read(self, text: str, meaning: Callable[[str, Scope], T]) -> T:
        """Try the params alone first, so that e is Euler's number beside a variable called e."""
        with suppress(InputError):
            return meaning(text, Scope(self.params))
        scope, words = Scope(self.params, self.lengths), re.findall(r"\w+", text)
        for name, formula in self.lets.items():
            try:
                if name not in self.params and name not in self.lengths:
                    scope.let(name, values.formula_text(formula))
            except InputError as error:
                # Any other is checked later, when the lengths of all the variables are known.
                if name in words:
                    raise InputError(f"in let.{name}, {error}") from None
        return meaning(text, scope)


def by_name(over: Any) -> Mapping[str, Any]:
    return without_nulls(over) if isinstance(over, Mapping) else {"x": over}


def read_variables(
    entry: Mapping[str, Any], params: Mapping[str, Any], read_limit: LimitReader, place: Place
) -> tuple[Variable, ...] | None:
    """Read `over` and `dim`. After reporting a mistake, return None."""
    over, dims, lets = by_name(entry["over"]), entry.get("dim", {}), entry.get("let", {})
    if not over or (not isinstance(dims, Mapping) and len(over) > 1):
        example = "dim: {z: 16}" if over else "over: {x: [0, 1]}"
        (place / ("dim" if over else "over")).report(f"name the variable, as in {example}.")
        return None
    dims = without_nulls(dims) if isinstance(dims, Mapping) else dict.fromkeys(over, dims)

    def length(typed: Any) -> int:
        return Names(params, lets, {}).read(
            values.formula_text(typed),
            lambda text, scope: values.whole(1, MAX_DIMENSION, scope)(text),
        )

    given = (place / "dim").section(dims, dict.fromkeys(over, length), "over")
    variables: list[Variable] = []
    lengths = dict.fromkeys(over) | given
    names = Names(params, lets, lengths)
    for name, typed in over.items():
        with (place / "over" / name).checking():
            if values.identifier(name) in params:
                raise InputError("this name is also a param.")
            domain, joint = _domain(typed, names, lambda f: read_limit(f, tuple(variables)))
            if joint:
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
    """Require that its own domain, or a proposal for it, uses only earlier variables."""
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
    typed: Any, names: Names, read_function: Callable[[Any], Limit]
) -> tuple[Interval | DependentInterval | Distribution, int | None]:
    """Give a variable's domain, and its number of coordinates if the domain sets that."""
    if isinstance(typed, str) and typed.lstrip().startswith("["):
        typed = load_text(typed, "the interval", numbered=False).data
    if not isinstance(typed, list):
        law = distribution(typed, names)
        return law, joint_length(law)
    if len(typed) != 2:
        if any(isinstance(limit, list) for limit in typed):
            raise InputError(_SEVERAL_INTERVALS)
        raise InputError(
            f"an interval is [a, b], but this has {len(typed)} entries. Decimals take a point."
        )

    def limit(given: Any) -> Any:
        if callable(given) or isinstance(given, Mapping):
            return read_function(given)
        if isinstance(given, list):
            return values.several(lambda item: names.read(str(item), _any_number))(given)
        text = values.formula_text(given)
        return names.read(text, lambda text, scope: interpret(text, scope.value_or_formula))

    start, end = map(limit, typed)
    if isinstance(start, list) or isinstance(end, list):
        return _box(start, end, is_written_out=all(isinstance(each, list) for each in typed))
    if isinstance(start, float) and isinstance(end, float):
        return Interval(start, end), None
    return DependentInterval(start, end), None


def _any_number(text: str, scope: Scope) -> float:
    return values.number(text, scope, finite=False)


def _box(lows: Any, highs: Any, is_written_out: bool) -> tuple[Interval | DependentInterval, int]:
    """Read a vector's limits, of which one or both have an entry for each coordinate."""
    lengths = {len(each) for each in (lows, highs) if isinstance(each, list)}
    if len(lengths) > 1 or not all(isinstance(each, list | float) for each in (lows, highs)):
        raise InputError("beside a list of limits, give a number or a list of the same length.")
    (length,) = lengths
    if np.any(np.greater_equal(lows, highs)):
        raise InputError(_SEVERAL_INTERVALS)
    if is_written_out and length == 2 and lows[0] < lows[1] and highs[0] < highs[1]:
        raise InputError(
            "this could be two intervals, or the lower and the upper limits of a vector. Give each "
            "variable a name, as in {x: [0, 1], y: [2, 3]}, or quote a vector's limits, as in "
            '["[0, 1]", "[2, 3]"].'
        )

    def limit(given: Any) -> Any:
        entries = np.broadcast_to(given, length).tolist()
        if len(set(entries)) > 1 and np.isinf(entries).any():
            raise InputError("a limit is infinite for all of a vector's coordinates, or for none.")
        return VectorLimit(tuple(entries)) if len(set(entries)) > 1 else entries[0]

    start, end = limit(lows), limit(highs)
    is_cube = isinstance(start, float) and isinstance(end, float)
    return Interval(start, end) if is_cube else DependentInterval(start, end), length


def distribution(typed: Any, names: Names) -> Distribution:
    if is_frozen(typed):
        return from_scipy(typed)
    if not isinstance(typed, str):
        raise InputError(
            f"this must be a distribution such as normal(0, 1), not {describe(typed)}."
        )
    if typed.lstrip().startswith("(") and typed.count("(") == 1 and "," in typed:
        raise InputError("write an interval in square brackets, as [a, b].")
    return names.read(typed, read_distribution)
