"""Reading `over` and `dim` into variables, and proposals for those variables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mcpipe import values
from mcpipe.config.files.documents import load_text
from mcpipe.config.files.places import Place
from mcpipe.errors import InputError, suggestion
from mcpipe.integrands.formulas.compiler import MAX_DIMENSION, Scope
from mcpipe.integrands.measures.distributions.base import Distribution
from mcpipe.integrands.measures.distributions.frozen import from_scipy, is_frozen
from mcpipe.integrands.measures.distributions.multivariate import MultivariateNormal
from mcpipe.integrands.measures.distributions.reading import read_distribution
from mcpipe.integrands.measures.domains import Interval, Variable
from mcpipe.values import describe


def _by_name(over: Any) -> Mapping[str, Any]:
    return over if isinstance(over, Mapping) else {"x": over}


def read_variables(
    entry: Mapping[str, Any], scope: Scope, place: Place
) -> tuple[Variable, ...] | None:
    """Read `over` and `dim`. After reporting a mistake, return None."""
    over, dims = _by_name(entry["over"]), entry.get("dim", {})
    if not over or (not isinstance(dims, Mapping) and len(over) > 1):
        example = "dim: {z: 16}" if over else "over: {x: [0, 1]}"
        (place / ("dim" if over else "over")).report(f"name the variable, as in {example}.")
        return None
    dims = dims if isinstance(dims, Mapping) else dict.fromkeys(over, dims)
    lengths = (place / "dim").section(
        dims, dict.fromkeys(over, values.whole(1, MAX_DIMENSION, scope)), "over"
    )
    variables = []
    for name, typed in over.items():
        with (place / "over" / name).checking():
            if values.identifier(name) in scope.params:
                raise InputError("this name is also a param.")
            domain, length = _domain(typed, scope, list(over)), lengths.get(name)
            if isinstance(domain, MultivariateNormal):
                if length not in (None, domain.mean.size):
                    raise InputError(
                        f"this has {domain.mean.size} coordinates, but dim is {length}."
                    )
                length = domain.mean.size
            variables.append(Variable(name, domain, length))
    if len(variables) < len(over) or len(lengths) < len(dims):
        return None
    if (dim := sum(variable.width for variable in variables)) > MAX_DIMENSION:
        (place / "dim").report(f"the dimension is {dim:,}, and the limit is {MAX_DIMENSION:,}.")
        return None
    volume = abs(np.prod([v.volume for v in variables if getattr(v.domain, "volume", 1)]))
    if not 1e-300 < volume < 1e300:
        (place / "over").report("the volume does not fit a float. Average with uniform(a, b).")
    return tuple(variables)


def _domain(typed: Any, scope: Scope, names: list[str]) -> Interval | Distribution:
    if isinstance(typed, str) and typed.lstrip().startswith("["):
        typed = load_text(typed, "the interval", numbered=False).data
    if not isinstance(typed, list):
        return _distribution(typed, scope)
    if any(isinstance(limit, list) for limit in typed):
        raise InputError("name each variable, as in {x: [0, 1], y: [0, 2]}.")
    if len(typed) != 2:
        raise InputError(
            f"an interval is [a, b], but this has {len(typed)} entries. Decimals take a point."
        )
    try:
        return Interval(*(values.number(limit, scope, finite=False) for limit in typed))
    except InputError:
        with_variables = Scope(scope.params, dict.fromkeys(names))
        if not any(with_variables.formula(values.formula_text(limit)).variables for limit in typed):
            raise
        raise InputError(
            "a limit cannot depend on a variable. Integrate over a box, and multiply f by a "
            "comparison such as (y < x)."
        ) from None


def _distribution(typed: Any, scope: Scope) -> Distribution:
    if is_frozen(typed):
        return from_scipy(typed)
    if not isinstance(typed, str):
        raise InputError(
            f"this must be a distribution such as normal(0, 1), not {describe(typed)}."
        )
    if typed.lstrip().startswith("(") and typed.count("(") == 1 and "," in typed:
        raise InputError("write an interval in square brackets, as [a, b].")
    return read_distribution(typed, scope)


def read_proposal(
    typed: Any, variables: Sequence[Variable], scope: Scope
) -> dict[str, Distribution]:
    known = {variable.name: variable for variable in variables}
    if not isinstance(typed, Mapping):
        if len(known) != 1:
            raise InputError(f"name its variable, as in {{{next(iter(known), 'x')}: {typed}}}.")
        typed = dict.fromkeys(known, typed)
    proposal = {}
    for name, description in typed.items():
        if name not in known:
            raise InputError(f'"{name}" is not a variable here. {suggestion(name, known)}')
        proposal[name] = distribution = _distribution(description, scope)
        if distribution.discrete != known[name].distribution.discrete:
            own, other = (
                ("continuous", "discrete") if distribution.discrete else ("discrete", "continuous")
            )
            raise InputError(f"{name} is {own}, but this proposal is {other}.")
        if (
            isinstance(distribution, MultivariateNormal)
            and distribution.mean.size != known[name].length
        ):
            raise InputError(
                f"{name} has {known[name].width} coordinate(s), but this proposal "
                f"{distribution.mean.size}."
            )
    return proposal


def shown(value: Any) -> str:
    """Write a value as text, even a function or a SciPy distribution from Python."""
    value = value.get("call") if isinstance(value, Mapping) else value
    if isinstance(value, list):
        return f"[{', '.join(map(shown, value))}]"
    if hasattr(value, "dist"):
        keywords = (f"{key}={item}" for key, item in value.kwds.items())
        return f"scipy.stats.{value.dist.name}({', '.join([*map(str, value.args), *keywords])})"
    if isinstance(value, str | int | float):
        return str(value)
    return getattr(value, "__name__", type(value).__name__)


def statement(entry: Mapping[str, Any]) -> str:
    """What is integrated, in the user's own terms."""
    if "simulate" in entry:
        return f"the mean of the simulation {shown(entry['simulate'])}"
    over, dims, body = _by_name(entry["over"]), entry.get("dim", {}), shown(entry["f"])
    dims = dims if isinstance(dims, Mapping) else dict.fromkeys(over, dims)
    if not isinstance(entry["f"], str | int | float):
        body = f"{body}({', '.join(over)})"
    intervals = [name for name, domain in over.items() if shown(domain).startswith("[")]
    body = f"E[{body}]" if len(intervals) < len(over) else body
    body = f"∫ {body} {' '.join(f'd{name}' for name in intervals)}" if intervals else body
    clauses = [
        f"{name} {'in' if name in intervals else '~'} {shown(domain)}"
        + (f" in each of {dims[name]} coordinates" if name in dims else "")
        for name, domain in over.items()
    ]
    clauses += [f"{name} = {formula}" for name, formula in entry.get("let", {}).items()]
    return f"{body}, where {'; '.join(clauses)}"


def as_data(value: Any) -> Any:
    """Convert a value to the types that JSON and YAML can hold."""
    if isinstance(value, Mapping):
        return {key: as_data(item) for key, item in value.items()}
    if isinstance(value, list):
        return [as_data(item) for item in value]
    return value if isinstance(value, str | int | float | None) else shown(value)
