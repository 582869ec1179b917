"""The kinds of value that a technique's settings take. A list of values is an axis of the grid."""

from collections.abc import Mapping
from typing import Any

from mcpipe.formulas import values
from mcpipe.formulas.values import Converter

#: An estimator's settings, each at one value of its axis.
Settings = Mapping[str, Any]
Schema = Mapping[str, Converter]

axis = values.several
FLAG = axis(values.flag)


def axis_of_lists(convert: Converter) -> Converter:
    """A list is the value here, so only a list of lists is an axis."""

    def read(value: Any) -> list[Any]:
        nested = isinstance(value, list) and value and all(isinstance(v, list) for v in value)
        return [values.several(convert)(item) for item in (value if nested else [value])]

    return read


def constant(value: Any) -> Any:
    """A number, or a formula that may use the integrand's params."""
    values.formula_text(value)
    return values.literal(value)


def _pilot(value: Any) -> float:
    found = values.positive(value)
    return found if found < 1 else values.whole(1, 10**12)(value)


PILOT: Schema = {"pilot": axis(_pilot)}


def pilot_size(setting: float | None, n: int, default: float) -> int:
    """A setting below 1 is a share of n, and from 1 up a number of evaluations."""
    if setting is None:
        return int(default)
    return int(setting * n if setting < 1 else setting)
