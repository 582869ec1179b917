"""Checking one job's config, and expanding it into cells."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import prod
from pathlib import Path
from typing import Any

from mcpipe.config import integrands, layers
from mcpipe.config.definitions import Definitions
from mcpipe.config.estimators import Estimators
from mcpipe.config.functions import Reader
from mcpipe.config.integrands import Offer
from mcpipe.config.places import Place
from mcpipe.config.schema import read_sizes
from mcpipe.errors import InputError
from mcpipe.estimators.recipe import Rule
from mcpipe.experiment import Cell, Fixed, Method, Size, Tolerance, as_json

MAX_CELLS = 100_000
#: The name of the integrand in the one-line form.
INLINE_NAME = "f"


@dataclass(frozen=True)
class Grid:
    """`resolved` holds the keys that say, without the catalogue, what the cells are."""

    cells: list[Cell]
    resolved: dict[str, Any]


def expand(config: Mapping[str, Any], place: Place, folders: list[Path]) -> Grid:
    """`config` has been through the schema. Mistakes are noted in `place`."""
    inline = {key: config[key] for key in layers.INLINE if key in config}
    if (
        inline
        and "f" not in inline
        and "simulate" not in inline
        and ("integrand" in config or "integrands" in config)
    ):
        (place / (key := next(iter(inline)))).report(f"say whose this is: integrands.NAME.{key}.")
        inline = {}
    own = config.get("integrands", {}) | ({INLINE_NAME: inline} if inline else {})
    problems = Definitions("integrands", own, place)
    definitions = Definitions("estimators", config.get("estimators", {}), place)
    estimators = Estimators(definitions, Reader({}, folders, (), {}))
    usual = [INLINE_NAME] if inline else list(own)
    if not (config.get("integrand") or usual or place.problems):
        place.report("there is nothing to integrate. Give +experiment=NAME, or f= and over=.")
    problem_names = _names(config.get("integrand", usual), problems, place / "integrand")
    method_names = _names(config.get("estimator", ()), definitions, place / "estimator")
    if inline and INLINE_NAME not in problem_names:
        (place / next(iter(inline))).report(
            f'this makes an integrand "{INLINE_NAME}", which is not in the list under integrand.'
        )

    def where(name: str) -> Place:
        return place if inline and name == INLINE_NAME else problems.place(name)

    entries, axes = {}, {}
    for name in dict.fromkeys([*problem_names, *own]):
        with where(name).checking():
            definition = inline if where(name) is place else problems[name]
            entries[name] = where(name).section(definition, integrands.SCHEMA, "an integrand")
    for name in dict.fromkeys([*method_names, *definitions.own]):
        with definitions.place(name).checking():
            before, found_axes = len(place.problems), estimators.axes(name)
            if len(place.problems) == before:
                axes[name] = found_axes
    sizes, seeds = list(dict.fromkeys(read_sizes(config, place))), config.get("seed", [1])
    variants = sum(prod(map(len, axes[name].values())) for name in method_names if name in axes)
    counts = {name: integrands.param_count(entry) for name, entry in entries.items()}
    repeats = len(sizes) * len(seeds)
    _limit(
        sum(counts.get(name, 0) for name in problem_names) * max(variants, 1) * max(repeats, 1),
        place,
    )

    offers: list[Offer] = []
    for name, entry in entries.items():
        found = integrands.read_offers(name, entry, where(name), folders)
        if name in problem_names:
            offers += found
        else:
            next(found, None)
    usable = [name for name in method_names if name in axes]
    pairs = _pairs(offers, usable, estimators)
    _limit(sum(map(len, pairs.values())) * repeats, place)
    cells = [
        _cell(offer, method, size, seed, config)
        for offer in offers
        for size in sizes
        for seed in dict.fromkeys(seeds)
        for method in pairs[id(offer)]
    ]
    used = {name: problems.used[name] for name in problem_names if name in problems.used}
    chosen = {"integrand": problem_names, "estimator": method_names}
    return Grid(cells, chosen | {"integrands": used or None, "estimators": definitions.used})


def _limit(count: int, place: Place) -> None:
    if count > MAX_CELLS:
        place.report(f"the grid has {count:,} cells, and the limit is {MAX_CELLS:,}.")
        place.raise_problems()


def _names(typed: list[str], definitions: Definitions, place: Place) -> list[str]:
    names = (place.read(definitions.name, name) for name in dict.fromkeys(typed))
    return list(dict.fromkeys(name for name in names if name is not None))


def _pairs(
    offers: list[Offer], names: list[str], estimators: Estimators
) -> dict[int, list[Method]]:
    """Settings that fit no integrand are a mistake. If they fit some, the others are skipped."""
    methods: dict[int, list[Method]] = {id(offer): [] for offer in offers}
    for name in names:
        where = estimators.definitions.place(name)
        mistakes: dict[str, InputError] = {}
        fitting = set()
        for offer in offers:
            for method, mistake in estimators.methods(name, offer):
                methods[id(offer)].append(method)
                if mistake:
                    mistakes.setdefault(as_json(method.settings), mistake)
                elif method.recipe:
                    fitting.add(as_json(method.settings))
        for cause in (
            c for key, error in mistakes.items() if key not in fitting for c in error.args
        ):
            where.report(cause)
    return methods


def _cell(offer: Offer, method: Method, size: Size, seed: int, config: Mapping[str, Any]) -> Cell:
    replicates = config.get("replicates", 1)
    if isinstance(method.recipe, Rule):
        replicates = 1
        if not isinstance(size, Fixed):
            method = replace(method, recipe=None, skipped="a deterministic rule needs a fixed n.")
    if isinstance(size, Tolerance) and size.rule != "sequential":
        method = replace(method, settings={**method.settings, "rule": size.rule})
    return Cell(offer.problem, method, size, seed, replicates, config.get("clock", "cpu"))
