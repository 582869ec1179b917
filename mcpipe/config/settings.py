"""The built-in methods, the settings that each takes, and which lists are axes."""

from collections.abc import Mapping
from typing import Any

from mcpipe import values
from mcpipe.config.files.places import Place
from mcpipe.errors import InputError
from mcpipe.estimators.montecarlo import POINT_SETS
from mcpipe.estimators.quadrature.gauss import FAMILIES
from mcpipe.estimators.quadrature.newton_cotes import MOST_DEGREE
from mcpipe.values import Converter

MOST_STRATA = 1_000_000


def _pilot(value: Any) -> float:
    found = values.positive(value)
    return found if found < 1 else values.whole(1, 10**12)(value)


def _axis(convert: Converter) -> Converter:
    return values.several(convert)


def _axis_of_lists(convert: Converter) -> Converter:
    """A list is the value here, so only a list of lists is an axis."""

    def read(value: Any) -> list[Any]:
        nested = isinstance(value, list) and value and all(isinstance(v, list) for v in value)
        return [values.several(convert)(item) for item in (value if nested else [value])]

    return read


def _constant(value: Any) -> Any:
    """A number, or a formula that may use the integrand's params."""
    values.formula_text(value)
    return values.literal(value)


_PILOT = {"pilot": _axis(_pilot)}
_RANDOM: dict[str, Converter] = {
    "proposal": _axis(values.anything),
    **dict.fromkeys(("self_normalize", "antithetic", "conditional", "mirror"), _axis(values.flag)),
    "controls": _axis_of_lists(values.anything),
    "degree": _axis(values.whole(1, 10)),
    "fit": _axis(values.one_of(("same", "pilot", "cross"))),
    "coefficients": _axis_of_lists(_constant),
    "adapt": _axis(values.one_of(("vegas", "cross_entropy", "rotation"))),
    "error": _axis(values.one_of(("formula", "bootstrap"))),
    **_PILOT,
}
_STRATA: dict[str, Converter] = {
    "strata": _axis(values.whole(1, MOST_STRATA)),
    "edges": _axis_of_lists(_constant),
    "counts": _axis_of_lists(values.whole(1, 10**15)),
    "allocation": _axis(values.one_of(("proportional", "neyman"))),
    "stratify": _axis_of_lists(values.text),
}
_SCRAMBLES = {"scrambles": _axis(values.whole(2, 10**6))}
_POINTS = {"points": _axis(values.one_of(("independent", *POINT_SETS)))}
_ANY_DESIGN = _RANDOM | _STRATA | _SCRAMBLES | _POINTS
_NOT_WITH_MEMBERS = (
    "proposal",
    "self_normalize",
    "conditional",
    "controls",
    "degree",
    "coefficients",
)

METHODS: dict[str, Mapping[str, Converter]] = {
    **dict.fromkeys(("plain", "antithetic", "control_variates", "importance"), _ANY_DESIGN),
    **dict.fromkeys(("conditional", "vegas", "cross_entropy"), _ANY_DESIGN),
    **dict.fromkeys(POINT_SETS, _RANDOM | _SCRAMBLES),
    "stratified": _RANDOM | _STRATA,
    "hit_or_miss": {
        **_ANY_DESIGN,
        "form": _axis(values.one_of(("darts", "region"))),
        "height": _axis(_constant),
    },
    "combination": {
        **{key: read for key, read in _ANY_DESIGN.items() if key not in _NOT_WITH_MEMBERS},
        "of": _axis_of_lists(values.text),
        "weights": _axis_of_lists(_constant),
        "weight": _axis(_constant),
    },
    "auto": {"candidates": _axis_of_lists(values.text), **_PILOT},
    "newton_cotes": {
        "degree": _axis(values.whole(1, MOST_DEGREE)),
        "panels": _axis(values.whole(1, 10**6)),
    },
    "gauss": {"family": _axis(values.one_of(FAMILIES)), "nodes": _axis(values.whole(1, 1000))},
    "adaptive_quadrature": {},
}
_WORDS = {"label": values.text, "description": values.text}


def _users_setting(value: Any) -> list[Any]:
    def check(item: Any) -> Any:
        if isinstance(item, list | Mapping):
            for part in item.values() if isinstance(item, Mapping) else item:
                check(part)
        elif not isinstance(item, str | int | float | None):
            raise InputError(f"a setting is a number, text or a list, not a {type(item).__name__}.")
        return item

    return values.several(check)(values.literal(value))


def read_axes(definition: Mapping[str, Any], place: Place) -> dict[str, list[Any]]:
    """Each setting of an estimator, with its values."""
    if "call" in definition:
        schema: Mapping[str, Converter] = dict.fromkeys(definition, _users_setting)
        owner = "an estimator"
    else:
        schema, owner = METHODS[definition["method"]], f'"{definition["method"]}"'
    fixed = {"call": values.anything} if "call" in definition else {"method": values.anything}
    found = place.section(definition, {**schema, **fixed, **_WORDS}, owner)
    return {key: axis for key, axis in found.items() if key not in (*fixed, *_WORDS)}
