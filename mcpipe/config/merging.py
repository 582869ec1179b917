"""Merging one layer of config onto another.

A layer is a file, an entry of `jobs`, an entry of the catalogue, a dict or the overrides. Maps are
merged key by key, and any other value replaces the one below. This module holds the exceptions.
"""

import logging
import re
from collections.abc import Container, Mapping
from typing import Any

from mcpipe.config.places import Place
from mcpipe.config.schema import FUNCTION_KEYS, SIZES, TOP_LEVEL_NAME, top_level_keys, without_nulls
from mcpipe.formulas.operations import CONSTANTS

log = logging.getLogger("mcpipe")
Layer = Mapping[str, Any]
_FUNCTION_KEYS = set(FUNCTION_KEYS)
MAKES_INTEGRAND = {*_FUNCTION_KEYS, "simulate"}
#: The keys that define the integral.
_DEFINING = {*MAKES_INTEGRAND, "over", "dim", "let", "levels", "compare"}
#: The keys that hold only for that integral, and are dropped when it changes.
_DERIVED = {"exact", "controls", "proposals", "conditional", "region", "score", "threshold"}
_TEXT_KEYS = ("label", "description")


def merged(base: Layer, top: Layer) -> dict[str, Any]:
    result = dict(base)
    for key, value in top.items():
        both_maps = isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        result[key] = merged(base[key], value) if both_maps else value
    return result


def with_one_size(layer: dict[str, Any], place: Place) -> dict[str, Any]:
    """A layer that sets one of n, budget and tolerance replaces whichever was set below it."""
    given = [key for key in SIZES if layer.get(key) is not None]
    if len(given) > 1:
        (place / given[1]).report(f"{given[0]} and {given[1]} are both set. Keep one of them.")
    return dict.fromkeys(SIZES) | layer | dict.fromkeys(given[1:]) if given else layer


def with_default_race(layer: dict[str, Any], racing: Any = None) -> dict[str, Any]:
    """A file that defines estimators and lists none races them against plain sampling.

    `racing` is the list of the files below. It stays if this file only adjusts estimators in it.
    """
    defined, racing = layer.get("estimators"), [racing] if isinstance(racing, str) else racing
    if isinstance(defined, Mapping) and any(name not in (racing or ()) for name in defined):
        return {"estimator": list(dict.fromkeys(["plain", *defined]))} | layer
    return layer


def with_calls(value: Any) -> Any:
    """Read Hydra's `_target_` as `call`. A function is always called later, as `_partial_` asks."""
    if isinstance(value, list):
        return [with_calls(item) for item in value]
    if not isinstance(value, Mapping):
        return value
    if "_target_" in value and "call" not in value:
        kept = {key: item for key, item in value.items() if key not in ("_target_", "_partial_")}
        value = {"call": value["_target_"], **kept}
    return {key: item if key == "params" else with_calls(item) for key, item in value.items()}


def with_arguments_as_params(definition: Layer) -> dict[str, Any]:
    """Keys beside an integrand's `call` are that function's keywords, as they are in Hydra."""
    result = dict(definition)
    for key in MAKES_INTEGRAND & set(definition):
        body, params = definition[key], result.get("params") or {}
        if isinstance(body, Mapping) and "call" in body and len(body) > 1 and key != "outputs":
            arguments = {name: value for name, value in body.items() if name != "call"}
            result[key] = {"call": body["call"]}
            result["params"] = arguments | params if isinstance(params, dict) else params
    return result


def sole_integrand(base: Layer, top: Layer) -> str | None:
    """Name the grid's only integrand, to which a top-level `params` or the like then belongs."""
    both = {**base, **top}
    names: Any = both.get("integrand") or base.get("integrands")
    names = [names] if isinstance(names, str) else names
    is_at_top = _given(top) & MAKES_INTEGRAND or (
        _given(both) & MAKES_INTEGRAND and not _chooses_others(top)
    )
    is_one = isinstance(names, list | dict) and len(names) == 1
    return str(*names) if is_one and not is_at_top and not callable(*names) else None


def _given(layer: Layer) -> set[str]:
    return set(without_nulls(layer))


def _chooses_others(layer: Layer) -> bool:
    """Whether it lists integrands, and the one at the top level is not among them."""
    names = layer.get("integrand")
    return bool(names) and TOP_LEVEL_NAME not in (names if isinstance(names, list) else [names])


def _is_whole(definition: Layer) -> bool:
    given = _given(definition)
    return "simulate" in given or bool(given & _FUNCTION_KEYS and "over" in given)


def merged_integrand(base: Layer, top: Layer, is_listed: bool = False) -> dict[str, Any]:
    """Merge definitions. If the function changes, drop its old true value, controls and so on.

    `is_listed` says that `base` only adjusts an entry of the catalogue.
    """
    old, new = _given(base), _given(top)
    if _is_whole(top) and (is_listed or old & {*MAKES_INTEGRAND, "over"}):
        return _replacing(base, top)
    whole, is_defined = merged(base, top), is_listed or _is_whole(base)
    others = (_FUNCTION_KEYS - new) & old if _FUNCTION_KEYS & new else set()
    changed = [
        key
        for key in sorted(_DEFINING & set(top))
        if whole[key] != base.get(key) and (is_defined or key in old or others)
    ]
    stale = {*_DERIVED, *_TEXT_KEYS} if changed else set()
    if dropped := [key for key in base if key in stale & _DERIVED & old and key not in top]:
        message = "An integrand's %s was changed, so its %s no longer apply."
        log.warning(message, changed[0], ", ".join(dropped))
    stale |= others
    if "outputs" in others:
        stale.add("quantity")
    if "quantity" in top and top["quantity"] != base.get("quantity"):
        stale.add("exact")
    return merged({key: value for key, value in base.items() if key not in stale}, top)


def _replacing(base: Layer, top: Layer) -> dict[str, Any]:
    """A whole definition replaces the old one. It keeps only the params and lets that it uses."""
    result = dict(top)
    own = [top.get(key) for key in ("over", "params", "let", "levels")]
    defined = {*CONSTANTS, *(name for each in own if isinstance(each, Mapping) for name in each)}
    defined |= set() if isinstance(top.get("over"), Mapping) else {"x"}
    used = (
        set(re.findall(r"\w+", repr([v for k, v in top.items() if k not in _TEXT_KEYS]))) - defined
    )
    for key in ("let", "params"):
        kept: dict[str, Any] = {}
        old = base[key] if isinstance(base.get(key), Mapping) else {}
        for name, value in reversed(old.items()):
            if name in used:
                kept = {name: value} | kept
                used |= set(re.findall(r"\w+", str(value))) - defined
        if kept and isinstance(top.get(key, {}), dict):
            result[key] = kept | top.get(key, {})
    is_python = not any(isinstance(top.get(key), str | int | float) for key in _FUNCTION_KEYS)
    for key in ("dim", "params") if is_python else ("dim",):
        if base.get(key) and key not in result:
            log.warning("An integrand was defined anew, so its old %s no longer applies.", key)
    return result


def merged_estimator(base: Layer, top: Layer) -> dict[str, Any]:
    """Replace each setting whole, and drop those that the new ones contradict."""
    replaced = {"strata"} if {"edges", "counts"} & _given(top) else set()
    replaced |= {"method"} if "call" in top else {"call"} if "method" in top else set()
    return {key: value for key, value in base.items() if key not in replaced} | dict(top)


def merged_experiment(base: Layer, top: Layer, listed: Container[str]) -> dict[str, Any]:
    """Merge whole experiments. `listed` has the names of the catalogue's integrands."""
    keys = top_level_keys(base, top)
    result = {key: value for key, value in merged(base, top).items() if key not in keys}
    old, new = ({key: layer[key] for key in keys if key in layer} for layer in (base, top))
    is_dropped = _chooses_others(top) and _given(old) & MAKES_INTEGRAND
    result |= merged_integrand({} if is_dropped else old, new)
    if MAKES_INTEGRAND & _given(top) and "integrand" not in top and _chooses_others(base):
        result["integrand"] = None
    for kind in ("integrands", "estimators"):
        below, above = base.get(kind), top.get(kind)
        if not (isinstance(below, Mapping) and isinstance(above, Mapping)):
            continue
        for name in below.keys() & above.keys():
            if isinstance(below[name], Mapping) and isinstance(above[name], Mapping):
                result[kind][name] = (
                    merged_integrand(below[name], above[name], name in listed)
                    if kind == "integrands"
                    else merged_estimator(below[name], above[name])
                )
    return result
