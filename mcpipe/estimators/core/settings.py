"""An estimator's settings: how each is declared, and the kinds of value that they take.

A list of values is an axis of the grid, so every converter here gives a list.
"""

from collections.abc import Mapping
from dataclasses import field, fields
from typing import Any

from mcpipe.formulas import values
from mcpipe.formulas.values import Converter

#: An estimator's settings, each at one value of its axis.
Settings = Mapping[str, Any]
#: Each setting with all its values.
Axes = dict[str, list[Any]]
Schema = Mapping[str, Converter]

axis = values.several


def axis_of_lists(convert: Converter) -> Converter:
    """A list is the value here, so only a list of lists is an axis."""

    def read(value: Any) -> list[Any]:
        nested = isinstance(value, list) and value and all(isinstance(v, list) for v in value)
        return [values.several(convert)(item) for item in (value if nested else [value])]

    return read


def setting(convert: Converter, *, default: Any = None, is_list: bool = False) -> Any:
    """Declare a field that users set by its name. `convert` is one of `formulas/values.py`.

    With `is_list` the setting is a list, and `convert` reads each of its entries.
    """
    read = axis_of_lists(convert) if is_list else axis(convert)
    return field(default=default, metadata={"setting": read})


def declared_settings(owner: Any) -> Schema:
    """Give the fields of a dataclass that `setting` has declared."""
    return {each.name: each.metadata["setting"] for each in fields(owner) if each.metadata}


def constant(value: Any) -> Any:
    """A number, or a formula that may use the integrand's params."""
    values.formula_text(value)
    return values.literal(value)


def share_or_count(value: Any) -> float:
    found = values.positive(value)
    return found if found < 1 else values.whole(1, 10**12)(value)


def pilot_size(given: float | None, n: int, default: float) -> int:
    """A pilot below 1 is a share of n, and from 1 up a number of evaluations."""
    if given is None:
        return int(default)
    return int(given * n if given < 1 else given)
