"""Recipes: everything that determines an estimator's numbers, and nothing that does not.

A cell's key is a hash of its recipe, so names and labels are kept out of comparison.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from mcpipe.integrands.integrand import Control, Function, Integrand
from mcpipe.integrands.measures.distributions.base import Distribution
from mcpipe.integrands.user_code.code import UserCode


@dataclass(frozen=True)
class Strata:
    """The grid that cuts each of `axes` at `cuts`, given as probabilities from 0 to 1."""

    axes: tuple[int, ...]
    cuts: tuple[float, ...]
    counts: tuple[int, ...] = ()
    neyman: bool = False


@dataclass(frozen=True)
class Sampling:
    """A random estimator: transforms of `integrand`, a design, and how the reducer works."""

    integrand: Integrand
    #: "conditional" or "region", when `integrand` stands in for the `declared` one.
    stand_in: str | None = field(default=None, compare=False)
    declared: Integrand | None = None
    proposal: Mapping[str, Distribution] = field(default_factory=dict)
    self_normalize: bool = False
    adapt: str | None = None
    #: For cross-entropy: a score, and the value above which the event holds.
    event: tuple[Function, float] | None = None
    darts: bool = False
    height: float | None = None
    mirror: bool = False
    antithetic: bool = False
    members: tuple["Sampling", ...] = ()
    weights: tuple[float, ...] = ()
    controls: tuple[Control, ...] = ()
    control_names: tuple[str, ...] = field(default=(), compare=False)
    #: Of the polynomial controls; 0 for none.
    degree: int = 0
    coefficients: tuple[float, ...] = ()
    fit: str = "same"
    strata: Strata | None = None
    points: str = "independent"
    scrambles: int | None = None
    pilot: float | None = None
    bootstrap: bool = False


@dataclass(frozen=True)
class Race:
    """`auto`: the best of `candidates`, judged on a pilot."""

    integrand: Integrand
    candidates: tuple[Sampling, ...]
    names: tuple[str, ...] = field(compare=False)
    pilot: float | None = None


@dataclass(frozen=True)
class Plugin:
    """A user's own estimator."""

    integrand: Integrand
    code: UserCode
    settings: Mapping[str, Any]


@dataclass(frozen=True)
class Rule:
    """A deterministic rule. What is left as None is chosen to fill n."""

    integrand: Integrand
    method: str
    degree: int | None = None
    panels: int | None = None
    family: str | None = None
    nodes: int | None = None


Recipe: TypeAlias = Sampling | Race | Plugin | Rule
