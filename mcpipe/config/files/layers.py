"""How one layer of config lies on another: defaults, then the file, then the overrides."""

import logging
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

import numpy as np

from mcpipe.config.files.places import Place

log = logging.getLogger("mcpipe")
SIZES = ("n", "budget", "tolerance")
#: The keys of an integrand that may stand at the top level, for the one-line form.
INLINE = (
    *("f", "log_f", "outputs", "quantity", "over", "dim", "params", "let", "levels"),
    *("exact", "controls", "proposals", "simulate"),
)
#: Each of these says what is integrated, and so replaces the others.
_BODIES = {"f", "log_f", "outputs"}
MAKES_INTEGRAND = {*_BODIES, "simulate"}
#: What an integrand is. Changing any of these makes what was known about it out of date.
_DEFINING = {*MAKES_INTEGRAND, "over", "dim", "let", "levels"}
_DERIVED = {"exact", "controls", "proposals", "conditional", "region", "score", "threshold"}
_WORDS = ("label", "description")


def merged(base: Mapping[str, Any], top: Mapping[str, Any]) -> dict[str, Any]:
    result = dict(base)
    for key, value in top.items():
        both_maps = isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        result[key] = merged(base[key], value) if both_maps else value
    return result


def sized(layer: dict[str, Any], place: Place) -> dict[str, Any]:
    """A layer that sets one of n, budget and tolerance replaces whichever was set below it."""
    given = [key for key in SIZES if layer.get(key) is not None]
    if len(given) > 1:
        (place / given[1]).report(f"{given[0]} and {given[1]} are both set. Keep one of them.")
    return dict.fromkeys(SIZES) | layer | dict.fromkeys(given[1:]) if given else layer


def with_axes(layer: dict[str, Any]) -> dict[str, Any]:
    """A file that defines estimators and lists none races them against plain sampling."""
    if isinstance(defined := layer.get("estimators"), Mapping) and defined:
        return {"estimator": list(dict.fromkeys(["plain", *defined]))} | layer
    return layer


def integrand_on(base: Mapping[str, Any], top: Mapping[str, Any]) -> dict[str, Any]:
    """A true value and controls must not outlive a change to the function that they describe."""
    bodies = _BODIES & set(top)
    if "simulate" in top or (bodies and "over" in top):
        return dict(top)
    replaced = {"exact"} if "quantity" in top else set()
    if bodies:
        replaced |= _BODIES - bodies | ({"quantity"} if "outputs" not in bodies else set())
    base = {key: value for key, value in base.items() if key not in replaced}
    if changed := sorted(_DEFINING & set(top)):
        if dropped := [key for key in base if key in _DERIVED and key not in (*top, *_WORDS)]:
            log.warning(
                "An integrand's %s was changed, so its %s no longer apply.",
                changed[0],
                ", ".join(dropped),
            )
        base = {key: value for key, value in base.items() if key not in (*_DERIVED, *_WORDS)}
    return merged(base, top)


def estimator_on(base: Mapping[str, Any], top: Mapping[str, Any]) -> dict[str, Any]:
    replaced = {"strata"} if {"edges", "counts"} & set(top) else set()
    return {key: value for key, value in base.items() if key not in replaced} | dict(top)


def experiment_on(base: Mapping[str, Any], top: Mapping[str, Any]) -> dict[str, Any]:
    result = {key: value for key, value in merged(base, top).items() if key not in INLINE}
    result |= integrand_on(*({k: layer[k] for k in INLINE if k in layer} for layer in (base, top)))
    if MAKES_INTEGRAND & set(top) and "integrand" not in top:
        result["integrand"] = None
    for kind, lay in (("integrands", integrand_on), ("estimators", estimator_on)):
        old, new = base.get(kind), top.get(kind)
        if isinstance(old, Mapping) and isinstance(new, Mapping):
            for name in old.keys() & new.keys():
                if isinstance(old[name], Mapping) and isinstance(new[name], Mapping):
                    result[kind][name] = lay(old[name], new[name])
    return result


def plain_data(value: Any) -> Any:
    """Values from Python in the types that YAML gives. Functions and distributions pass through."""
    if isinstance(value, Mapping):
        return {str(key): plain_data(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [plain_data(item) for item in value]
    return str(value) if isinstance(value, PurePath) else value
