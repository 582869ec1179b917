"""From the settings of stratification to cuts of the unit cube."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mcpipe import values
from mcpipe.config.settings import MOST_STRATA
from mcpipe.errors import Inapplicable, InputError, suggestion
from mcpipe.estimators.recipe import Strata
from mcpipe.integrands.formulas.compiler import Scope
from mcpipe.integrands.integrand import Integrand
from mcpipe.integrands.measures.distributions.base import Distribution

KEYS = ("strata", "edges", "counts", "allocation", "stratify")


def read_strata(
    settings: Mapping[str, Any],
    integrand: Integrand,
    proposal: Mapping[str, Distribution],
    scope: Scope,
) -> Strata:
    axes = _axes(settings["stratify"], integrand) if "stratify" in settings else (0,)
    counts = tuple(settings.get("counts", ()))
    if "edges" in settings:
        if len(axes) > 1:
            raise InputError("edges cut one coordinate. Use strata for several.")
        variable = next(v for v, place in integrand.coordinates() if axes[0] < place.stop)
        edges = np.array([values.number(edge, scope, finite=False) for edge in settings["edges"]])
        cuts = _cuts(edges, proposal.get(variable.name, variable.sampler), variable.name)
        if settings.get("strata", len(cuts) - 1) != len(cuts) - 1:
            raise InputError(
                f"edges make {len(cuts) - 1} strata, but strata is {settings['strata']}."
            )
    elif number := settings.get("strata") or round(len(counts) ** (1 / len(axes))):
        cuts = tuple((np.arange(number + 1) / number).tolist())
    else:
        raise InputError("allocation and stratify need strata, edges or counts.")
    if len(axes) * np.log(len(cuts) - 1) > np.log(MOST_STRATA + 0.5):
        raise Inapplicable(f"that makes more strata than the limit of {MOST_STRATA:,}.")
    if counts and len(counts) != (total := (len(cuts) - 1) ** len(axes)):
        raise InputError(f"counts has {len(counts)} entries for {total} strata.")
    if counts and "allocation" in settings:
        raise InputError("give counts or allocation, not both.")
    return Strata(axes, cuts, counts, settings.get("allocation") == "neyman")


def _axes(names: list[str], integrand: Integrand) -> tuple[int, ...]:
    known: dict[str, range] = {}
    for variable, place in integrand.coordinates():
        known[variable.name] = span = range(place.start, place.stop)
        known |= {f"{variable.name}[{i}]": span[i : i + 1] for i in range(variable.length or 0)}
    if unknown := [name for name in names if name not in known]:
        raise InputError(
            f'stratify: "{unknown[0]}" is not a variable. {suggestion(unknown[0], known)}'
        )
    return tuple(sorted({axis for name in names for axis in known[name]}))


def _cuts(edges: np.ndarray[Any, Any], sampler: Distribution, name: str) -> tuple[float, ...]:
    low, high = sampler.support
    if not (np.diff(edges) > 0).all():
        raise InputError("edges must increase.")
    if edges[0] < low or edges[-1] > high:
        raise InputError(f"edges must lie where {name} is drawn, from {low:g} to {high:g}.")
    inner = edges[((edges > low) | sampler.discrete) & (edges < high)]
    cuts = np.concatenate([[0.0], sampler.cdf(inner), [1.0]])
    if np.diff(cuts).min() < 1e-12:
        raise InputError("edges leave a stratum with no probability, or less than 1e-12.")
    return tuple(cuts.tolist())
